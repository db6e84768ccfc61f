import os
import re
import shutil
import subprocess
import sys

import pytest
from manual import CHECKOUT, EXAMPLE, commands

from orchestrator import open_run


@pytest.mark.slow
def test_installed_from_git_by_a_wheel_it_takes_tough2_to_megawatts(tmp_path):
    clone, site = tmp_path / "clone", tmp_path / "site"
    shutil.copytree(CHECKOUT, clone, ignore=shutil.ignore_patterns(".*", "runs", "__pycache__"))
    git = ["git", "-C", clone, "-c", "user.name=geoeki", "-c", "user.email="]
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "All"]):
        subprocess.run([*git, *words], check=True)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    url = f"git+{clone.as_uri()}"
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, url], check=True)
    shutil.rmtree(clone)
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", "--no-deps", "--target", site, wheel], check=True)

    def geoeki(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        command = [site / "bin" / "geoeki", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    (site / "orchestrator" / "bundled" / "slurm" / "marker.toml").write_text('executor = "slurm"')
    assert "--requeue" in geoeki("submit", "slice", "--profile", "marker", "--dry-run")
    shutil.copytree(EXAMPLE, tmp_path / "example")
    init, _, run, forecast, _ = commands("tough2.md")
    geoeki(*init)
    geoeki(*run, "--particles", "8", "--set", "eki.cold_checks=0")
    assert re.search(r"\d MW", geoeki(*forecast))
    assert open_run(tmp_path / "runs/field").forecasts["plan"].field["power"].min() > 1e5
    assert (tmp_path / "runs/field/report.html").is_file()


def test_status_and_the_job_wrapper_load_no_heavy_library():
    script = (
        "import sys, orchestrator.cli, orchestrator.results.status, orchestrator.jobs.wrapper;"
        "print({'numba', 'matplotlib', 'scipy'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
