"""The short cut to a steady state, beside ordinary steps and real Waiwera."""

import os
from unittest.mock import patch

import numpy as np
import pytest
from simulator.kit import events, merged, run, write_grid

from orchestrator import load_problem
from orchestrator.simulator.layout import Pattern, layout_of
from orchestrator.simulator.refusals import understand
from orchestrator.simulator.reservoir import Reservoir
from orchestrator.simulator.solvers.pace import Pace
from orchestrator.simulator.solvers.settling import steady_step
from orchestrator.simulator.solvers.stepping import Stepper
from orchestrator.simulator.solvers.strides import Stride, find_kinks
from orchestrator.waiwera.log import Log, StallRule
from orchestrator.waiwera.run_control import goal_of
from orchestrator.waiwera.verdict import Reason, judge

WAIWERA = os.environ.get("WAIWERA")
TOP, CELLS = list(range(36)), list(range(360))
CURVES = {"type": "linear", "liquid": [0.3, 1.0], "vapour": [0.0, 0.7]}
ROCK = {"types": [{"cells": CELLS, "permeability": 1e-14}], "relative_permeability": CURVES}
FIELD = {
    "mesh": "m.msh",
    "eos": "wae",
    "gravity": 9.8,
    "initial": {"primary": [1e5, 0.6, 0.98e5], "region": 4},
    "rock": ROCK,
    "boundaries": [
        {"primary": [1e5, 15, 0.99e5], "region": 2, "faces": {"cells": TOP, "normal": [0, 0, 1]}}
    ],
    "source": [
        {"cells": TOP, "rate": 0.02, "enthalpy": 63e3},
        {"cell": 345, "rate": 1.5, "enthalpy": 1.1e6},
        {"cells": [144, 150, 156, 162], "recharge": {"coefficient": 1e-5, "pressure": 6e5}},
    ],
    "time": {
        "step": {
            "size": 1e6,
            "adapt": {"on": True},
            "maximum": {"number": 300},
            "stop": {"size": {"maximum": 1e15}},
        }
    },
    "output": {"frequency": 0, "initial": False},
}
WITH_CO2 = {
    "eos": "wce",
    "initial": {"primary": [1e5, 15, 0], "region": 1},
    "boundaries": [FIELD["boundaries"][0] | {"primary": [1e5, 15, 0], "region": 1}],
    "source": [
        {"cell": 345, "rate": 1.5, "enthalpy": 1.1e6},
        {"cell": 345, "rate": 0.01, "enthalpy": 3e5, "component": 2},
    ],
}
WITH_MINC = {
    "mesh": {
        "filename": "m.msh",
        "zones": {"deep": {"z": [-400, -200]}},
        "minc": {
            "geometry": {"fracture": {"volume": 0.1}, "matrix": {"volume": [0.3, 0.6]}},
            "rock": {"zones": "deep", "fracture": {"type": "open"}, "matrix": {"type": "tight"}},
        },
    },
    "rock": {
        "types": [ROCK["types"][0] | {"name": "open"}, {"name": "tight", "permeability": 1e-17}]
    },
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """With a small mesh that is solved as a large one would be."""
    monkeypatch.setattr("orchestrator.simulator.solvers.newton._FEWEST_CELLS_FOR_SHORT_CUTS", 0)
    monkeypatch.setattr("orchestrator.simulator.layout._DIRECT_CELLS", 0)
    across = np.linspace(0, 1200, 7)
    write_grid(tmp_path / "m.msh", across, across, np.linspace(0, -400, 11))
    return tmp_path


def stepped(model):
    return merged(model, {"output": {"frequency": 1000}})


def solves(log):
    found = events(log, "settling") + events(log, "nonlinear_solver")
    return sum(event == "iteration" for event, _ in found)


@pytest.mark.parametrize("changes", [{}, WITH_CO2], ids=["air", "CO2"])
def test_it_ends_where_ordinary_steps_do_and_sooner(folder, changes):
    model = merged(FIELD, changes)
    short, long = run(folder, model, "short"), run(folder, stepped(model), "long")
    assert events(folder / "short.yaml", "settling")[-1][1]["converged"]
    taken = [event for event, _ in events(folder / "short.yaml")]
    assert taken == ["start", "stop_size_maximum_reached", "end"]
    assert events(folder / "long.yaml")[-2][0] == "stop_size_maximum_reached"
    assert not events(folder / "long.yaml", "settling")
    assert {1, 4} <= set(long["region"][-1]) and long["temperature"][-1].max() > 150
    for name, within in ("temperature", 1e-4), ("pressure", 1.0), ("vapour_saturation", 1e-6):
        assert short[name][-1] == pytest.approx(long[name][-1], abs=within)
    assert solves(folder / "short.yaml") < solves(folder / "long.yaml")


@pytest.mark.skipif(not WAIWERA, reason="set WAIWERA to a Waiwera 1.5 executable")
def test_waiwera_finds_its_end_steady(folder):
    ours = run(folder, FIELD, "ours")
    again = merged(FIELD, {"time": {"step": {"size": 1e15}}}) | {"initial": {"filename": "ours.h5"}}
    theirs = run(folder, again, "theirs", WAIWERA)
    assert theirs["time"][-1] == pytest.approx(1e15)
    assert theirs["temperature"][-1] == pytest.approx(ours["temperature"][-1], abs=1e-4)


def test_if_it_gives_up_the_steps_start_from_the_beginning(folder, monkeypatch):
    monkeypatch.setattr("orchestrator.simulator.solvers.settling._MOST_ITERATIONS", 5)
    run(folder, FIELD, "short"), run(folder, stepped(FIELD), "long")
    assert not events(folder / "short.yaml", "settling")[-1][1]["converged"]
    assert not Log(folder / "short.yaml").read().stalled
    watched = Log(folder / "short.yaml", StallRule()).read()
    failure = judge(watched, folder / "short.h5", "", 0, goal_of(FIELD, steady=True))
    assert failure.reason == Reason.STALLED and "no steady state was found" in failure.detail
    assert events(folder / "short.yaml")[:10] == events(folder / "long.yaml")[:10]
    assert events(folder / "short.yaml")[-2][0] == "stop_size_maximum_reached"


def test_it_soon_names_a_spring_that_takes_more_than_its_rock_can_give(folder):
    spring = {"cell": 230, "rate": -30.0}
    limit = {"time": {"step": {"maximum": {"number": 31}}}}
    run(folder, merged(FIELD | {"source": [*FIELD["source"], spring]}, limit), "dry")
    assert events(folder / "dry.yaml", "settling")[-1][1]["iterations"] < 80
    watched = Log(folder / "dry.yaml", StallRule()).read()
    failure = judge(watched, folder / "dry.h5", "", 0, goal_of(FIELD, steady=True))
    assert "more is taken from cell 230" in failure.detail


@pytest.mark.slow
def test_a_volcano_whose_steam_vents_swing_comes_to_rest():
    """Without patches, this draw is still swinging when the iterations run out."""
    problem = load_problem("volcano")
    white = np.random.default_rng(124).standard_normal(problem.prior.size)
    with patch("orchestrator.simulator.solvers.stepping.Stepper._step", only_the_last_step):
        assert np.isfinite(problem.predict(white)).all()


def only_the_last_step(stepper, number, step=Stepper._step):
    assert number == 1, "the short cut gave up"
    return step(stepper, number)


@pytest.mark.parametrize(("shrinking", "is_held"), [(1.0, True), (0.7, False)])
def test_a_cell_that_circles_goes_back_to_true_time_and_one_that_converges_does_not(
    shrinking, is_held
):
    pace, held = Pace(1e16, 1e16, Pattern(np.arange(4), np.arange(3))), np.zeros(3, bool)
    for count in range(10):
        change = np.outer([1, 0], [0, 0.02 * (-shrinking) ** count, 1e-4])
        pace.follow(Stride(change, np.abs(change[0]), np.zeros(3, bool)))
        held |= pace.steps < 1e11
    assert held.tolist() == [False, is_held, False]


def test_it_gives_up_if_a_cell_keeps_its_past(folder):
    """A cell that is open only to one side is steady at any saturation."""
    types = [ROCK["types"][0], {"cells": [200], "permeability": [1e-14, 0, 0]}]
    types.append({"cells": [199], "permeability": [0, 1e-14, 1e-14]})
    model = merged(FIELD, {"rock": {"types": types}})
    short, long = run(folder, model, "short"), run(folder, stepped(model), "long")
    assert not events(folder / "short.yaml", "settling")[-1][1]["converged"]
    assert not Log(folder / "short.yaml", StallRule()).read().restless_cell
    assert 0.01 < long["vapour_saturation"][-1, 200] < 0.5
    assert short["vapour_saturation"][-1] == pytest.approx(long["vapour_saturation"][-1], abs=1e-4)


def test_a_history_keeps_its_long_steps_where_the_reservoir_boils(folder, monkeypatch):
    curves = {"liquid": [0.7, 1.0], "vapour": [0.0, 0.3]}
    rock = {"cells": CELLS, "permeability": 1e-13, "porosity": 0.2}
    rain, upflow, sides = FIELD["source"]
    sides = merged(sides, {"recharge": {"pressure": 12e5}})
    sources = [rain, upflow | {"rate": 15, "enthalpy": 1.15e6}, sides]
    model = merged(FIELD, {"rock": {"types": [rock], "relative_permeability": curves}})
    run(folder, model | {"source": sources}, "natural")
    model |= {
        "initial": {"filename": "natural.h5"},
        "time": {"stop": 6e8, "step": {"size": 6e7}},
        "source": [*sources, {"cell": 309, "rate": -25}],
        "output": {},
    }
    assert run(folder, model)["time"] == pytest.approx(6e7 * np.arange(11))
    monkeypatch.setattr(
        "orchestrator.simulator.solvers.newton.move_warily",
        lambda equations, update, kinks, floor: equations.move(update, floor, limited=True),
    )
    assert len(run(folder, model)["time"]) > 11  # plain updates swing, and steps are cut


def timed(**step):
    return {"time": {"step": step}}


SEALED = {"cells": [200], "permeability": 0}
NO_STOP_SIZE = {"stop": {"size": {"maximum": None}}}


@pytest.mark.parametrize(
    ("changes", "last"),
    [
        ({}, 1e15),
        ({"time": {"stop": 3e15, "step": NO_STOP_SIZE}}, 3e15),
        ({"time": {"stop": 1e13}}, None),
        (timed(**NO_STOP_SIZE), None),
        (timed(stop={"size": {"maximum": 1e12}}), None),
        (timed(maximum={"number": 10}), None),
        (timed(maximum={"size": 1e13}), None),
        (timed(adapt={"on": False}), None),
        (timed(method="bdf2"), None),
        ({"output": {"frequency": 5}}, None),
        ({"output": {"checkpoint": {"time": [1e9]}}}, None),
        ({"source": [{"cell": 345, "rate": [[0, 1], [1e12, 2]]}]}, None),
        ({"source": [{"cell": 345, "rate": 1, "factor": {"time": [[0, 1], [1e12, 2]]}}]}, None),
        ({"source": [{"cell": 345, "rate": -1, "deliverability": {"threshold": 1e5}}]}, None),
        ({"tracer": {"name": "dye"}}, None),
        (WITH_MINC, None),
        ({"boundaries": []}, None),
        ({"rock": {"types": [*ROCK["types"], SEALED]}}, None),
    ],
)
def test_it_is_not_taken_where_the_way_matters(folder, changes, last):
    model = merged(FIELD, changes)
    given = understand(model)
    assert steady_step(given, Reservoir(model, given, layout_of(folder / "m.msh"))) == last


def test_kinks_are_where_each_phase_starts_to_flow(folder):
    model = merged(FIELD, {"rock": {"relative_permeability": {"vapour": [0.05, 0.7]}}})
    reservoir = Reservoir(model, understand(model), layout_of(folder / "m.msh"))
    assert find_kinks(reservoir.medium) == pytest.approx([0.05, 0.7])
