"""The law: a plan that changes nothing gives what one unbroken simulation gives."""

import json

import numpy as np
import pytest
from fault_cases import start
from hypothesis import given, settings
from hypothesis import strategies as st
from planning.kit import CASE, HEAD, PLANT, YEAR, centre, flash
from simulator.kit import read

from orchestrator import InputError
from orchestrator.planning import plan as planning
from orchestrator.planning.origin import Origin

CONTINUE = PLANT % 'other_wells = "continue"'
TIGHT = {
    "nonlinear": {"tolerance": {"function": {"relative": 1e-9}}, "maximum": {"iterations": 20}}
}
TIME = {"stop": 5 * YEAR, "step": {"size": YEAR / 2, "solver": TIGHT}}
UPFLOW = {"name": "upflow", "cell": 10, "rate": 5, "enthalpy": 1e6}
STEADY = {"name": "P2", "cell": 7, "rate": -2, "separator": {"pressure": 0.3e5}}
SEPARATOR = {"separator": {"pressure": [1e5, 0.3e5]}}


def table(*values):
    """With rows in the history and in the plan."""
    return [[years * YEAR, value] for years, value in zip((0, 3, 7, 12), values, strict=True)]


# How a producer's rate is set; then what may be added to any of them.
LAWS = {
    "fixed": {"rate": -3},
    "table": {"rate": table(-1, -3, -2, -4)},
    "steps": {"rate": {"time": table(-1, -3, 0, -4)}, "interpolation": "step"},
    "smooth table": {"rate": table(-1, -3, -2, -4), "interpolation": "pchip"},
    "deliverability": {"deliverability": {"productivity": 3e-13, "pressure": 2e6}},
    "fitted": {"rate": -4, "deliverability": {"pressure": 3e6}},
    "tables in time": {
        "deliverability": {
            "productivity": {"time": table(3e-13, 4e-13, 2e-13, 5e-13)},
            "pressure": {"time": table(2e6, 3e6, 1e6, 2e6)},
        }
    },
    "by enthalpy": {
        "deliverability": {"productivity": 3e-13, "pressure": {"enthalpy": [[0, 3e6], [2e6, 1e6]]}}
    },
    "threshold": {"rate": -4, "deliverability": {"pressure": 3e6, "threshold": 4.68e6}},
    "far threshold": {"rate": -2, "deliverability": {"pressure": 1e6, "threshold": 2e6}},
}
EXTRAS = {
    "limiter": {"limiter": {"total": 2.5}},
    "steam limiter": SEPARATOR | {"limiter": {"steam": table(0.2, 0.1, 0.3, 0.1)}},
    "factor": {"factor": table(1, 0.6, 0.9, 0.5)},
    "direction": {"direction": "production"},
    "separator": SEPARATOR,
    "unused enthalpy": {"enthalpy": 4e5},
}
OTHERS = {
    "recharge": {"cell": 8, "recharge": {"pressure": "initial", "coefficient": 1e-6}},
    "inward recharge": {
        "cells": [8, 11],
        "recharge": {"pressure": "initial", "coefficient": table(1e-6, 2e-6, 0, 1e-6)},
        "direction": "injection",
    },
    "injectivity": {"name": "I", "cell": 3, "injectivity": {"pressure": 6e6, "coefficient": 2e-7}},
    "injection": {
        "name": "I",
        "cells": [3, 4],
        "rate": table(0, 0.5, 0.2, 0.6),
        "enthalpy": table(1e5, 2e5, 3e5, 1e5),
    },
    "later well": {"name": "N", "cell": 9, "rate": table(0, 0, -1, -1), "interpolation": "step"},
}
GROUP = {"name": "station", "in": ["P2", "P1"]}
BRINE = [{"name": "R1", "cell": 3}, {"name": "R2", "cell": 5, "rate": 0.3}, {"name": "river"}]
REINJECTOR = {
    "in": "station",
    "water": [{"out": "R2"}, {"out": "R1", "proportion": table(0.2, 0.4, 0.1, 0.3)}],
    "overflow": "river",
}
NETWORKS = {
    "uniform group": {"group": [GROUP | {"limiter": {"total": table(3, 3.5, 4, 3)}}]},
    "progressive group": {"group": [GROUP | {"scaling": "progressive", "limiter": {"total": 3}}]},
    "reinjector": {"group": [GROUP | SEPARATOR], "reinject": [REINJECTOR]},
}
# Each part is in one of these, where it bears on the flow.
KINDS = [
    "fixed, injectivity, later well",
    "table, limiter, factor, uniform group",
    "steps, inward recharge",
    "smooth table, injection",
    "deliverability, unused enthalpy, separator, recharge",
    "tables in time, steam limiter",
    "by enthalpy, direction, progressive group",
    "fitted, limiter",
    "fitted, factor, reinjector",
    "fitted, uniform group",
    "threshold",
    "threshold, factor",
    "far threshold, limiter",
]


def field_with(folder, parts):
    well, sources, changes = {"name": "P1", "cell": 6}, [], {"time": TIME}
    for part in parts:
        well |= (LAWS | EXTRAS).get(part, {})
        sources += [OTHERS[part]] if part in OTHERS else BRINE if part == "reinjector" else []
        changes |= {"network": NETWORKS[part]} if part in NETWORKS else {}
    sources = [UPFLOW, *sources, well, STEADY]
    return start(folder, CASE, ns={"source": [UPFLOW]}, pr=changes | {"source": sources})


def both_ways(problem, waiwera=None):
    """The pressures and each cell's inflow, over the plan's years: by the plan, and unbroken."""

    def compared(fields):
        cells, rates = fields["source_natural_cell_index"].ravel(), fields["source_rate"][-100:]
        inflows = np.column_stack([rates[:, cells == cell].sum(axis=1) for cell in range(12)])
        return np.hstack([fields["pressure"][-100:] / 1e6, inflows])[::9]

    with centre(problem, waiwera) as particle:
        course = particle.forecast(CONTINUE)
        plan, whole = particle.model, problem.render("production", particle.values)
        step = plan["time"]["step"] | {"size": [YEAR / 2] * 10 + plan["time"]["step"]["size"]}
        whole |= {"time": {"stop": plan["time"]["stop"], "step": step}, "output": plan["output"]}
        unbroken = particle.simulate(whole, "natural_state")
    steam = course.wells["P1", "rate"].clip(0) * flash(course.wells["P1", "enthalpy"], 1.2)[0]
    np.testing.assert_allclose(course.wells["P1", "power"], 1e6 * steam / 2, rtol=0.01, atol=300)
    return {"plan": compared(particle.fields), "unbroken": compared(unbroken)}


@pytest.mark.parametrize("kind", KINDS)
def test_the_law_holds_in_both_simulators(kind, tmp_path, from_waiwera):
    problem = field_with(tmp_path, kind.split(", "))
    ours, theirs = both_ways(problem), from_waiwera(lambda real: both_ways(problem, real))
    for found in (ours, theirs):
        np.testing.assert_allclose(found["plan"], found["unbroken"], rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(ours["plan"], theirs["plan"], rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "table" in kind or "factor" in kind])
def test_leaps_do_not_lag_behind_a_table(kind, tmp_path, monkeypatch):
    with centre(field_with(tmp_path, kind.split(", "))) as particle:
        whole = particle.forecast(CONTINUE)
        monkeypatch.setattr(planning, "_FEWEST_CELLS_FOR_LEAPS", 0)
        leapt = particle.forecast(CONTINUE)
    assert len(particle.fields["time"]) < 90
    for key, values in whole.wells.items():
        np.testing.assert_allclose(leapt.wells[key], values, rtol=2e-3, atol=1e-6, err_msg=key)


@pytest.mark.slow
@settings(max_examples=12)
@given(
    law=st.sampled_from([*LAWS]),
    extras=st.lists(st.sampled_from([*EXTRAS]), max_size=3, unique=True),
    other=st.sampled_from(["", *OTHERS]),
    network=st.sampled_from(["", *NETWORKS]),
)
def test_the_law_holds_for_any_mix_of_controls(tmp_path_factory, law, extras, other, network):
    found = both_ways(field_with(tmp_path_factory.mktemp("law"), [law, *extras, other, network]))
    np.testing.assert_allclose(found["plan"], found["unbroken"], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("name", ["plan.toml", "scenario.json"])
def test_a_natural_state_stays_as_it_is(name, tmp_path):
    """Its tables are not replayed, and recharge keeps the pressure that it began with."""
    natural = [
        UPFLOW | {"rate": [[0, 0], [1e12, 0], [1e12 + 0.01, 5]]},
        {"cell": 8, "recharge": {"pressure": "initial", "coefficient": 1e-7}},
        {"cells": [4, 5], "rate": -0.1, "deliverability": {"pressure": 1e6}},
    ]
    initial = {"primary": [3e6, 15], "region": 1}
    problem = start(tmp_path, "forecasts/backflow", model={"source": natural, "initial": initial})
    well = {"name": "P1", "cell": 6, "rate": -1e-6}
    text = {
        "plan.toml": HEAD
        + '[wells.P1]\nrate = "0.000001 kg/s"\nfeed_depth = 500\ncutoff_pressure = "2 bara"',
        "scenario.json": json.dumps({"source": [well], "time": {"stop": 10 * YEAR}}),
    }
    with centre(problem) as particle:
        before = read(particle.files.output("natural_state"))["source_rate"][-1]
        course = particle.forecast(text[name], name)
    assert (np.abs(before) > 0.01).all()
    assert before[0] == pytest.approx(5)
    for rates in particle.fields["source_rate"][[0, 1, -1]]:
        np.testing.assert_allclose(rates[:4], before, rtol=1e-3)
    np.testing.assert_allclose(course.totals["rate"], 1e-6)


def test_a_network_goes_on_without_a_well_that_stops(tmp_path):
    with centre(field_with(tmp_path, ["fixed", "reinjector"])) as particle:
        course = particle.forecast(HEAD + "[wells.P2]\n[wells.R1]\n[wells.R2]")
    assert ("P1", "rate") not in course.wells
    brine = 2 * (1 - flash(course.wells["P2", "enthalpy"][-1], 0.3)[0])
    assert course.totals["injection"][-1] == pytest.approx(0.3 + 0.3 * brine, rel=0.01)


def test_a_row_of_zero_that_only_closes_the_history_does_not_shut_the_well(tmp_path):
    well = STEADY | {"rate": [[0, -2], [5 * YEAR, 0]], "interpolation": "step"}
    with centre(start(tmp_path, CASE, pr={"source": [UPFLOW, well], "time": TIME})) as particle:
        np.testing.assert_allclose(particle.forecast(CONTINUE).totals["rate"], 2)


def test_with_salt_a_free_well_is_fitted_to_its_last_rate_and_a_limited_one_is_refused(tmp_path):
    with centre(problem := field_with(tmp_path, ["fitted"])) as particle:
        origin, file = Origin(problem, "production"), particle.files.output("production")
        state = origin.end_state({**origin.model, "eos": "wse"}, file, origin.clock)
        well = origin.sources[1]
        (carried,) = state.carried([well])
        assert -3.9 < carried["rate"] == read(file)["source_rate"][-1, 1]
        with pytest.raises(InputError, match="P1 cannot go on as it was"):
            list(state.carried([well._replace(entry=well.entry | EXTRAS["limiter"])]))
