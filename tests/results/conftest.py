import csv
import os
import shutil

import pytest
from bench import TINY, Bench
from made_up_run import MadeUpRun

from orchestrator import load_problem


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """A real run of the tiny problem, with the built-in simulator. Read it; do not change it."""
    bench = Bench(tmp_path_factory.mktemp("simulated"))
    bench.profile(command=None, max_running=1, report=None)
    bench.output = bench.run()
    return bench


@pytest.fixture
def copied(simulated, bench):
    """A bench with its own copy of that run."""
    shutil.copytree(simulated.run_folder, bench.run_folder)
    bench.profile(command=None, max_running=1)
    return bench


@pytest.fixture
def made_up(tmp_path):
    return MadeUpRun(tmp_path / "run", load_problem(TINY))


@pytest.fixture(scope="module")
def browser():
    file = shutil.which("chromium") or shutil.which("chromium-browser")
    if file is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=file)
        yield browser
        browser.close()


@pytest.fixture(scope="session")
def read_csv():
    def read(path):
        with path.open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    return read
