"""Simulations that go wrong, and what the controller makes of them."""

import numpy as np
import pytest
from bench import Bench, is_alive, wait_until

from orchestrator import open_run
from orchestrator.inputs import bundled

FAULTS = {
    "abort": "aborted",
    "crash": "crashed",
    "crawl": "stalled",
    "absurd": "implausible prediction",
    "memory": "out of memory",
    "truncate": "unreadable output",
    "kill": "killed",
    "hang": "timed out",
}


@pytest.fixture(scope="module")
def ravaged(tmp_path_factory):
    """Eight of eleven particles (73 %) fail in the prior, each in its own way."""
    bench = Bench(tmp_path_factory.mktemp("ravaged"))
    bench.profile(timeout="4s", cluster_retries=1)
    bench.simulator.fail({f"00/00{at}.*/": fault for at, fault in enumerate(FAULTS)})
    bench.run("--particles", 11, "--set", "eki.warm_start=none")
    return bench


def test_each_failure_costs_one_particle_and_has_its_own_reason(ravaged):
    prior, *later = ravaged.status()["iterations"]
    assert [each["reason"] for each in prior["failures"]] == list(FAULTS.values())
    assert prior["succeeded"] == 3
    assert all(each["succeeded"] == 11 for each in later)
    assert all((ravaged.folder / each["log"]).is_file() for each in prior["failures"])


def test_only_failures_that_are_not_the_models_are_repeated_and_they_are_counted_apart(ravaged):
    prior = ravaged.status()["iterations"][0]
    assert prior["cluster_failures"] == {"unreadable output": 1, "killed": 1}
    repeats = {place.split("/")[2] for place in ravaged.simulator.calls() if "." in place}
    assert repeats == {"005.2", "006.2"}


def test_a_failed_particle_is_a_row_of_nan_and_the_step_stays_sane(ravaged):
    prior, second, *_ = open_run(ravaged.run_folder).iterations
    assert list(prior.succeeded) == [False] * 8 + [True] * 3
    assert np.isnan(prior.predictions[:8]).all()
    assert np.abs(second.particles).max() < 8


def test_a_crawl_is_ended_at_once_and_put_in_a_modellers_words(ravaged):
    assert ravaged.attempt_file("00/002/natural_state.outcome.json")["seconds"] < 4
    output = ravaged.geoeki("logs", "runs/tiny", "--failed")
    assert "stalled: W1's feed zone boiled dry at day 111" in output
    assert not is_alive(ravaged.simulator.pid("iterations/00/007/natural_state"))


def test_with_the_stall_watch_off_a_crawl_runs_to_its_time_limit(bench):
    bench.profile(stall_watch=False, timeout="2s")
    bench.simulator.fail({"single": "crawl"})
    assert "timed out" in bench.geoeki("check", "tiny", "--profile", "profile.toml", code=1)


@pytest.mark.parametrize("survivors", [0, 2])
def test_too_few_survivors_stop_the_run_and_a_resume_tries_the_rest_again(
    bench, undisturbed, survivors
):
    bench.simulator.fail({f"01/00[{survivors}-5]/production": "abort"})
    assert f"{survivors} of 6 succeeded ({6 - survivors} aborted)" in bench.run(code=1)
    status = bench.status()
    assert status["state"] == "stopped"
    assert status["iterations"][1]["failed"] == {"aborted": 6 - survivors}
    bench.simulator.fail({})
    bench.run()
    assert bench.numbers() == undisturbed.numbers()
    assert not [place for place in bench.simulator.calls() if ".2/natural_state" in place]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": ["/no/such/waiwera"]}, '"/no/such/waiwera": No such file'),
        ({"setup": ["no_such_module_command"]}, "no_such_module_command: command not found"),
        ({"ranks": 2, "launcher": []}, "ran on 1 MPI rank(s), not 2"),
    ],
)
@pytest.mark.slow
def test_when_nothing_launches_the_run_stops_with_the_real_error(bench, undisturbed, keys, message):
    bench.profile(**keys)
    assert message in bench.run(code=1)
    bench.profile()
    bench.run()
    assert bench.numbers() == undisturbed.numbers()


def test_a_killed_worker_and_a_late_file_change_no_number(bench, undisturbed):
    bench.simulator.fail({"01/002/production": "kill wrapper", "00/001/natural": "late"})
    bench.run()
    assert bench.numbers() == undisturbed.numbers()
    assert [place for place in bench.simulator.calls() if "." in place] == [
        "iterations/01/002.2/production"
    ]
    assert bench.status()["iterations"][1]["cluster_failures"] == {"lost": 1}
    assert "iterations/01/packed-1.zip/002/production.yaml" in bench.geoeki("status", "runs/tiny")


@pytest.mark.slow
def test_a_straggler_is_ended_only_when_the_profile_asks(bench):
    bench.profile(straggler_factor=3)
    bench.simulator.fail({"00/001/natural": "hang"})
    bench.run()
    assert bench.status()["iterations"][0]["failed"] == {"straggler": 1}


@pytest.mark.slow
def test_the_built_in_simulator_is_killed_at_its_time_limit_and_serves_the_next_particle(bench):
    template = (bundled("templates") / "natural_state.json.j2").read_text()
    endless = '{"step": {"size": 1, "maximum": {"number": null}}, "stop": 1e15}'
    choice = (
        f"{{% if upflow > 0.02 %}}{endless}{{% else %}}{{{{ parts.until_steady() }}}}{{% endif %}}"
    )
    template = template.replace("{{ parts.until_steady() }}", choice)
    (bench.problem / "natural_state.json.j2").write_text(template)
    bench.profile(command=None, timeout="2s", max_running=1)
    process = bench.start(
        "run", "tiny", "--profile", "profile.toml", "--particles", 8, "--set", "eki.warm_start=none"
    )
    wait_until(lambda: (bench.run_folder / "iterations/00/summary.json").exists() or process.poll())
    (prior, *_) = open_run(bench.run_folder).iterations
    endless_ones = prior.values["upflow"] > 0.02
    assert list(prior.succeeded) == list(~endless_ones)
    assert prior.failed == {"timed out": endless_ones.sum()}


@pytest.mark.slow
def test_a_simulator_that_finds_the_disk_full_stops_the_run_and_costs_no_particle(
    bench, undisturbed
):
    bench.simulator.fail({"01/002.*/production": "disk full"})
    assert "The disk is full" in bench.run(code=1)
    bench.simulator.fail({})
    bench.run()
    assert bench.numbers() == undisturbed.numbers()


@pytest.mark.slow
def test_many_particles_that_die_before_writing_a_log_are_no_reason_to_stop(bench):
    bench.simulator.fail({"00/00.*/": "exit silently"})
    bench.run("--particles", 14)
    assert bench.status()["iterations"][0]["failed"] == {"crashed": 10}


@pytest.mark.slow
def test_a_resume_under_a_profile_that_cannot_run_the_model_resamples_nothing(bench, undisturbed):
    bench.simulator.fail({"01/004/production": "disk full"})
    bench.run(code=1)
    bench.profile(command=["sh", "-c", "echo MINC is not supported; exit 2"])
    assert "MINC is not supported" in bench.run(code=1)
    bench.profile()
    bench.run()
    assert bench.numbers() == undisturbed.numbers()


def test_a_launcher_inside_a_script_has_time_to_clear_its_ranks(bench):
    inner = f"trap 'sleep 0.3; touch {bench.folder}/cleared; exit' TERM; sleep 60 & wait"
    bench.profile(command=["sh", "-c", f'sh -c "{inner}"; true'], timeout="1s")
    assert "timed out" in bench.geoeki("check", "tiny", "--profile", "profile.toml", code=1)
    assert (bench.folder / "cleared").exists()
