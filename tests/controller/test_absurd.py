"""Predictions that are finite, but so far off that they can only be a breakdown."""

import shlex
import sys

import numpy as np
import pytest
from bench import numbers

from orchestrator import FunctionProblem, invert, open_run


@pytest.mark.parametrize("method", ["eki", "mcmc"])
@pytest.mark.parametrize("absurd", [1e19, -1e7])
def test_they_are_failures_with_a_reason_and_steer_no_more_than_nan_does(method, absurd, tmp_path):
    def run(value, name):
        toy = FunctionProblem(lambda w: w if w[0] < 1 else [w[0], value], 2, [0.7, 0.1], [0.1, 0.1])
        return invert(toy, method, particles=20, moves=8, out=tmp_path / name)

    with_absurd = run(absurd, "absurd")
    run(np.nan, "nan")
    assert numbers(tmp_path / "absurd") == numbers(tmp_path / "nan")
    assert with_absurd.iterations[0].failed
    for iteration in with_absurd.iterations:
        broken = iteration.particles[:, 0] >= 1
        assert list(iteration.succeeded) == list(~broken)
        assert iteration.failed == ({"implausible prediction": broken.sum()} if any(broken) else {})


@pytest.mark.slow
def test_a_pressure_that_is_possible_but_absurd_for_its_error_shows_in_the_logs(bench, undisturbed):
    usual = open_run(undisturbed.run_folder).iterations[0].predictions[0, 3]
    (bench.problem / "observations.csv").write_text(
        f"well,quantity,time [d],value,std,unit\nW1,pressure,28,{usual},1e4,Pa\n"
    )
    edit = "import h5py; h5py.File('production.h5', 'r+')['cell_fields/fluid_pressure'][:] = 2e8"
    script = (
        f'{shlex.join(bench.simulator.command)} "$0"; '
        f'[[ $PWD/$0 != */00/002/production.json ]] || {sys.executable} -c "{edit}"'
    )
    bench.profile(command=["bash", "-c", script])
    bench.run("--particles", 4)
    assert bench.status()["iterations"][0]["failed"] == {"implausible prediction": 1}
    assert "it predicts 2e+08 for a datum" in bench.geoeki("logs", "runs/tiny", "--failed")
