"""Plans whose steps leap over quiet times, against the same plans in shorter steps."""

import numpy as np
import pytest
from manual import EXAMPLE
from planning.kit import YEAR, centre

from orchestrator import InputError, load_problem
from orchestrator.field.network import PLANT
from orchestrator.planning import plan, schedule
from orchestrator.problem.init import init_from_model
from orchestrator.simulator.solvers import leaping

DECLINING, MAKE_UP = ((EXAMPLE / name).read_text() for name in ("plan.toml", "make-up.toml"))
# So small and short that nothing bends, if a leap averages it.
BRIEF = """
[wells.BRIEF]
x = 1250
y = 1750
z = 0
feed_depth = "1200 m"
inject = "0.01 kg/s"
temperature = "40 degC"
from = "20.25 years"
until = "20.5 years"
"""
PLANS = {
    "declining": DECLINING,
    "make-up": MAKE_UP,
    "target lost": MAKE_UP.replace('"7 MW"', '"7.8 MW"'),
    "brief well": DECLINING + BRIEF,
}


@pytest.fixture(scope="module")
def particle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    init_from_model(folder, EXAMPLE / "model.json", [EXAMPLE / "wells.csv"])
    with centre(load_problem(folder)) as particle:
        yield particle


@pytest.fixture
def both(particle, monkeypatch):
    """A plan's course in every step, and with leaps."""

    def run(text):
        whole = particle.forecast(text)
        assert len(particle.fields["time"]) == 101
        with monkeypatch.context() as patch:
            patch.setattr(plan, "_FEWEST_CELLS_FOR_LEAPS", 0)
            return whole, particle.forecast(text)

    return run


@pytest.mark.parametrize("name", PLANS)
def test_leaps_halve_the_steps_and_keep_the_answer(particle, both, name):
    whole, leapt = both(PLANS[name])
    assert len(particle.fields["time"]) < 50
    assert (leapt.wells.keys(), leapt.notes) == (whole.wells.keys(), whole.notes)
    for (well, quantity), values in whole.wells.items():
        if most := {"pressure": 0.5e5, "temperature": 0.5}.get(quantity):
            np.testing.assert_allclose(leapt.wells[well, quantity], values, rtol=0, atol=most)
        elif quantity == "rate":
            np.testing.assert_array_equal(abs(leapt.wells[well, "rate"]) > 1e-6, abs(values) > 1e-6)
    assert leapt.totals["power"].sum() == pytest.approx(whole.totals["power"].sum(), rel=0.003)


def test_leaps_stay_near_the_answer_of_much_finer_steps(particle, both, monkeypatch):
    """The worst moment is when a cell starts to boil. Every step misses that by 1 % too."""
    power = both(DECLINING)[1].totals["power"]
    monkeypatch.setattr(schedule, "_INTERVALS", 800)
    finer = particle.forecast(DECLINING).totals["power"][::8]
    np.testing.assert_allclose(power, finer, rtol=0.025)
    assert power.sum() == pytest.approx(finer.sum(), rel=0.005)


def test_a_target_is_lost_at_the_same_time_and_met_between_the_ends_of_a_leap(particle, both):
    whole, leapt = both(PLANS["target lost"])
    is_met = whole.totals["power"] > 0.999 * 7.8e6
    assert 10 < is_met.sum() < 90
    np.testing.assert_array_equal(leapt.totals["power"] > 0.999 * 7.8e6, is_met)
    np.testing.assert_array_equal(leapt.totals["make_up"], whole.totals["make_up"])
    (plant,) = (group for group in particle.model["network"]["group"] if group["name"] == PLANT)
    assert "steam" in plant["limiter"]  # so it was not run again, with limits on mass


def test_a_refused_leap_leaves_nothing_behind(both, monkeypatch):
    tried = []
    monkeypatch.setattr(leaping.Leaps, "holds", lambda *_: tried.append(1))
    whole, leapt = both(MAKE_UP)
    assert len(tried) > 10
    np.testing.assert_allclose(leapt.totals["rate"], whole.totals["rate"], rtol=1e-5)


def test_only_a_plan_that_may_leap_differs_from_ordinary_input(particle, both):
    both(DECLINING)
    start = particle.files.output("natural_state")
    ordinary = particle.case.in_every_step().render(particle.values, start, 0)
    assert particle.model["output"]["checkpoint"].pop("watch")["wells"]
    assert ordinary == particle.model
    assert np.diff(particle.fields["time"].ravel()).max() == pytest.approx(YEAR)


@pytest.mark.parametrize("watch", [{"cells": [9999]}, {"wells": [[9999]]}])
def test_watching_what_is_not_there_is_refused(particle, watch):
    particle.forecast(DECLINING)
    particle.model["output"]["checkpoint"]["watch"] = watch
    with pytest.raises(InputError, match=r"output\.checkpoint\.watch"):
        particle.simulate(particle.model, "natural_state")
