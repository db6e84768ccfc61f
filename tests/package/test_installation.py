import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]


@pytest.mark.slow
def test_installed_from_a_wheel_it_inverts_the_slice_far_from_the_checkout(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, CHECKOUT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", "--no-deps", "--target", tmp_path / "site", wheel], check=True)

    def geoeki(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        command = [tmp_path / "site" / "bin" / "geoeki", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    (tmp_path / "site" / "orchestrator" / "bundled" / "slurm" / "marker.toml").write_text(
        'executor = "slurm"'
    )
    assert "--requeue" in geoeki("submit", "slice", "--profile", "marker", "--dry-run")
    geoeki("run", "slice", "--particles", "8")
    assert json.loads(geoeki("status", "runs/slice", "--json"))["state"] == "converged"
    assert (tmp_path / "runs" / "slice" / "report.html").is_file()


def test_status_and_the_job_wrapper_load_no_heavy_library():
    script = (
        "import sys, orchestrator.cli, orchestrator.results.status, orchestrator.jobs.wrapper;"
        "print({'numba', 'matplotlib', 'scipy'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
