"""Warm starts, second tries and the cold check."""

import json
import re

import numpy as np
import pytest
from bench import Bench

from orchestrator import open_run


def best_of(run, index):
    data = run.problem.observations
    return np.nanargmin((((run.iterations[index].predictions - data.value) / data.std) ** 2).sum(1))


def test_by_default_all_start_from_the_last_best_fit_with_a_larger_step(undisturbed):
    run = open_run(undisturbed.run_folder)
    assert set(run.iterations[0].starts) == {"cold"}
    for index, iteration in enumerate(run.iterations[1:]):
        assert set(iteration.starts) == {f"iteration {index}, particle {best_of(run, index)}"}
    cold, warm = (undisturbed.attempt_file(f"0{i}/000/natural_state.json") for i in (0, 1))
    assert (cold["time"]["step"]["size"], warm["time"]["step"]["size"]) == (1e6, 1e10)
    assert warm["initial"] == {"filename": f"../../00/{best_of(run, 0):03d}/natural_state.h5"}


def test_under_own_a_particle_keeps_its_state_and_a_resampled_one_borrows(bench):
    bench.simulator.fail({"00/002/production": "abort"})
    bench.run("--set", "eki.warm_start=own")
    starts = [int(start.split()[-1]) for start in open_run(bench.run_folder).iterations[1].starts]
    assert starts.pop(2) != 2
    assert starts == [0, 1, 3, 4, 5]


def test_a_failed_natural_state_gets_one_try_from_another_start(bench):
    bench.simulator.fail({"00/00[12]/natural|00/002-rescue|01/00[345]/natural": "abort"})
    bench.run("--set", "eki.rescue_budget=0.34")
    run = open_run(bench.run_folder)
    prior, second, *_ = run.iterations
    assert list(prior.succeeded) == [True, True, False, True, True, True]
    assert re.fullmatch("iteration 0, particle [0345]", prior.starts[1])
    assert list(second.succeeded) == [True] * 5 + [False]  # the budget is two
    for particle in (3, 4):
        own = "cold" if particle == best_of(run, 0) else f"iteration 0, particle {particle}"
        assert second.starts[particle] == own


@pytest.mark.slow
def test_second_tries_end_once_they_have_shown_that_they_rescue_nothing(bench):
    bench.simulator.fail({"0[01]/00.*/natural": "abort"})
    bench.run("--particles", 14)
    assert [each["rescues_tried"] for each in bench.status()["iterations"][:2]] == [10, 0]


def test_a_model_whose_physics_depends_on_its_start_always_starts_cold(bench):
    template = (
        '{% import "macros.j2" as parts with context %}{"eos": {"name": "we"},'
        '"rock": {"types": {{ parts.rock_types() }}}, "time": {{ parts.until_steady() }},'
        '"source": {{ parts.sources([{"cell": 0, "recharge": {"pressure": "initial"}}]) }}}'
    )
    (bench.problem / "natural_state.json.j2").write_text(template)
    assert '"pressure": "initial"' in bench.run()
    assert {s for each in open_run(bench.run_folder).iterations for s in each.starts} == {"cold"}


def test_the_last_of_three_times_in_a_start_file_is_named_outright(tmp_path):
    bench = Bench(tmp_path, natural_outputs=3)
    bench.run()
    for stage in ("natural_state", "production"):
        assert bench.attempt_file(f"01/000/{stage}.json")["initial"]["index"] == 2


def test_the_cold_check_counts_the_particles_that_find_another_state(bench, undisturbed):
    assert "0 of 2 cold reruns differ" in undisturbed.output
    bench.simulator.fail({"cold-check/00[14]/natural": "other state"})
    assert "2 of 6 cold reruns differ" in bench.run("--set", "eki.cold_checks=50")
    summary = json.loads((bench.run_folder / "cold-check" / "summary.json").read_text())
    assert summary["differ"] == [1, 4]
