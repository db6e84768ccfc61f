import shutil

import fault_cases
import pytest

from orchestrator import open_run
from orchestrator.cli import results


@pytest.fixture(scope="session")
def inverted(tmp_path_factory):
    """Each case's run with three particles, made once."""
    folders = {}

    def of(case):
        if case not in folders:
            folders[case] = tmp_path_factory.mktemp("case")
            fault_cases.start(folders[case], case)
            fault_cases.invert(folders[case])
        return folders[case]

    return of


@pytest.fixture
def forecast(inverted, tmp_path):
    """Runs a file on a copy of a case's run: one of the case's own, or one with this `text`."""

    def run(case, name, text=None, command=None, **options):
        if not (tmp_path / "run").exists():
            shutil.copytree(inverted(case), tmp_path, dirs_exist_ok=True)
        file = tmp_path / "given" / name
        if text is not None:
            file.write_text(text)
        profile = fault_cases.profile(tmp_path, command)
        results.forecast(tmp_path / "run", str(file), profile=profile, **options)
        return open_run(tmp_path / "run").forecasts[file.stem]

    return run
