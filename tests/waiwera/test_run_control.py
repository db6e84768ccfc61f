import copy

import pytest

from orchestrator.waiwera.run_control import depends_on_start, goal_of, starting_from, with_files

ADAPTIVE = {"size": 1e6, "adapt": {"on": True}}


@pytest.mark.parametrize(
    ("step", "first"),
    [
        (ADAPTIVE, 1e10),
        (ADAPTIVE | {"size": 1e12}, 1e12),
        (ADAPTIVE | {"maximum": {"size": 1e8}}, 1e8),
        (ADAPTIVE | {"size": [1e3, 1e4]}, [1e3, 1e4]),
        ({"size": 1e6}, 1e6),
    ],
)
def test_a_warm_start_enlarges_only_a_first_step_that_can_adapt(step, first):
    model = {"time": {"step": step}, "initial": {"primary": [1e5, 20], "index": 3}}
    before = copy.deepcopy(model)
    warm = starting_from(model, "start.h5", False, 1e10)
    assert warm["time"]["step"]["size"] == first
    assert warm["initial"] == {"filename": "start.h5"}
    assert model == before


def test_a_tracer_keeps_the_initial_output_without_which_waiwera_loses_it():
    for tracer, kept in (({"name": "a"}, True), (None, False)):
        assert with_files({"tracer": tracer}, "m.msh", True)["output"]["initial"] is kept


def test_a_models_own_file_names_give_way_and_the_rest_stays():
    model = {"mesh": "a.exo", "logfile": False, "output": {"filename": "b.h5", "frequency": 5}}
    assert with_files(model, "mesh.exo", only_final_output=False) == {
        "mesh": {"filename": "mesh.exo"},
        "logfile": {"echo": False},
        "output": {"frequency": 5, "final": True},
    }


def test_a_history_that_stops_at_a_large_step_has_not_reached_its_goal():
    model = {"time": {"stop": 1e9, "step": {"stop": {"size": {"maximum": 1e8}}}}}
    assert goal_of(model, steady=False).stop_messages == ("end_time_reached",)
    assert len(goal_of(model, steady=True).stop_messages) == 2


@pytest.mark.parametrize(
    ("source", "depends"),
    [
        ({"recharge": {"pressure": "initial"}}, True),
        ({"deliverability": {"pressure": "Initial", "productivity": 1e-12}}, True),
        ({"deliverability": {"pressure": 1e5}, "rate": -1}, True),
        ({"deliverability": {"pressure": 1e5}}, False),
        ({"recharge": {"pressure": 1e5}}, False),
    ],
)
def test_physics_that_depends_on_the_start_is_recognised(source, depends):
    assert bool(depends_on_start({"source": [{"rate": 1}, source]})) == depends
