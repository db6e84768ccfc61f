import numpy as np
import pytest
from bench import TINY
from controller.test_jacobians import PARTICLES, ask, run  # noqa: F401

from orchestrator import load_problem

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("slurm")]


def test_jacobians_run_as_an_array_and_give_the_local_numbers(cluster, run, monkeypatch):  # noqa: F811
    monkeypatch.setenv("SLURM_CONF", str(cluster / "slurm.conf"))
    found = ask(run, executor="slurm", particles_per_job=2, poll_interval="2s")
    problem = load_problem(TINY)
    assert all(np.array_equal(found[j], problem.jacobian(PARTICLES[j])) for j in (0, 1))
    assert all("-array-" in job.job()["log"] for job in run.iteration(0).jacobian_jobs())
