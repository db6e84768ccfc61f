"""Against runs of Waiwera 1.5.1."""

import json
from pathlib import Path

import numpy as np
import pytest
from simulator.kit import events, read, run, unpack

from orchestrator.simulator import simulate

SLOW = pytest.mark.slow


@pytest.fixture
def replay(recordings, tmp_path, monkeypatch):
    def replay(name, *stages):
        unpack(recordings / name, tmp_path)
        monkeypatch.chdir(tmp_path)
        for stage in stages:
            assert simulate(Path(f"{stage}.json")) == 0

    return replay


def assert_matches(stage):
    ours, theirs = read(f"{stage}.h5"), read(f"waiwera/{stage}.h5")
    assert {name: (a.shape, a.dtype) for name, a in ours.items()} == {
        name: (a.shape, a.dtype) for name, a in theirs.items()
    }
    assert np.abs(ours["temperature"] - theirs["temperature"]).max() < 0.01
    assert np.abs(ours["pressure"] - theirs["pressure"]).max() < 0.005e5
    assert np.allclose(ours["source_enthalpy"], theirs["source_enthalpy"], rtol=1e-4)
    assert np.allclose(ours["source_rate"], theirs["source_rate"], rtol=1e-4)


def ends(log):
    return [facts["time"] for event, facts in events(Path(log)) if event == "end"]


@pytest.mark.parametrize("draw", range(12))
def test_slice_draws_match_and_keep_the_requested_steps(replay, draw):
    replay(f"slice-prior-{draw:02}", "ns", "pr")
    assert_matches("ns")
    assert len(ends("pr.yaml")) == 24
    if draw not in (5, 6, 8, 11):  # in these, Waiwera cuts a step
        assert_matches("pr")


@pytest.mark.parametrize(
    ("name", "stages"),
    [
        ("slice-truth", ["ns", "pr_maxit9"]),
        ("slice-two-steady-states", ["ns", "warm_1e6"]),
        ("slice-warm-start", ["warm_1e10"]),
        ("volcano-wae", ["ns"]),
        ("fault-prior-01", ["ns"]),
        pytest.param("fault-prior-00", ["ns"], marks=SLOW),
        pytest.param("fault-prior-02", ["ns"], marks=SLOW),
        pytest.param("fault-truth", ["ns", "pr"], marks=SLOW),
    ],
)
def test_other_recordings_match(replay, name, stages):
    replay(name, *stages)
    for stage in stages:
        assert_matches(stage)


def test_a_start_file_from_two_ranks_is_read_through_its_index(replay, tmp_path):
    replay("slice-2ranks")
    model = json.loads(Path("pr.json").read_text())
    model |= {"initial": {"filename": "waiwera/ns.h5"}, "time": {"stop": 0}}
    assert (run(tmp_path, model)["pressure"][0] == read("waiwera/ns.h5")["pressure"][-1]).all()


@pytest.mark.parametrize(
    ("name", "stages", "event", "cell"),
    [
        ("slice-stalls-natural-state", ["ns"], "phase_properties_not_found", 624),
        ("slice-stalls-production", ["ns", "pr"], "out_of_range", 212),
    ],
)
def test_particles_fail_where_and_when_they_do_in_waiwera(replay, name, stages, event, cell):
    replay(name, *stages)
    log = Path(f"{stages[-1]}.yaml")
    last, facts = events(log, "fluid")[-1]
    assert (last, facts["cell"]) == (event, cell)
    assert events(log)[-2][0] == "max_timesteps_reached"
    assert ends(log)[-1] == pytest.approx(ends("waiwera" / log)[-1], rel=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "steady-state",
        "end-time",
        "end-time-and-max-steps",
        "max-steps",
        "max-steps-overdrawn-well",
        "min-step-size",
        "min-step-size-converged",
        "aborted",
        "aborted-after-end-time-message",
    ],
)
def test_runs_end_with_waiweras_messages_in_waiweras_order(replay, name):
    replay(f"endings/{name}", "run")
    ours, theirs = events(Path("run.yaml")), events(Path("waiwera/run.yaml"))
    assert ours == theirs
