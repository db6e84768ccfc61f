import iapws
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erfc, exp1
from simulator.kit import YEAR, events, run, write_grid

TIGHT = {"nonlinear": {"tolerance": {"function": {"relative": 1e-10}}}}
STEADY = {
    "step": {
        "size": 1e6,
        "adapt": {"on": True},
        "maximum": {"number": 300},
        "stop": {"size": {"maximum": 1e15}},
    }
}


def water(pressure, celsius):
    return iapws.IAPWS97(P=pressure / 1e6, T=celsius + 273.15)


def rock(cells, **keys):
    return {"types": [{"cells": list(range(cells)), **keys}]}


def equal_steps(stop, count):
    return {
        "stop": stop,
        "step": {"size": stop / count, "maximum": {"number": None}, "solver": TIGHT},
    }


def test_drawdown_round_a_well_follows_theis(tmp_path):
    edges = np.append(0, np.geomspace(0.5, 2e4, 120))
    write_grid(tmp_path / "m.msh", edges, [0, 100])
    model = {
        "mesh": {"filename": "m.msh", "radial": True},
        "initial": {"primary": [100e5, 20]},
        "rock": rock(120, permeability=1e-13, porosity=0.2),
        "source": [{"cell": 0, "rate": -5}],
        "time": equal_steps(1e5, 200),
        "output": {"frequency": 0},
    }
    found = run(tmp_path, model)
    fluid, radii = water(100e5, 20), found["cell_geometry_centroid"][:, 0]
    diffusivity = 1e-13 / (fluid.mu * 0.2 * fluid.xkappa / 1e6)
    theis = 5 * fluid.nu / (4 * np.pi * 1e-13 * 100) * exp1(radii**2 / (4 * diffusivity * 1e5))
    near = (radii > 2) & (radii < 400)
    assert 100e5 - found["pressure"][-1, near] == pytest.approx(theis[near], rel=0.01)


def test_heat_is_conducted_into_a_half_space_as_the_error_function_says(tmp_path):
    write_grid(tmp_path / "m.msh", np.linspace(0, 40, 101), [0, 1])
    model = {
        "mesh": "m.msh",
        "initial": {"primary": [10e5, 20]},
        "rock": rock(100, porosity=0.01, wet_conductivity=2, density=2500, specific_heat=800),
        "boundaries": [{"primary": [10e5, 30], "faces": {"cells": [0], "normal": [-1, 0]}}],
        "time": equal_steps(YEAR, 200),
        "output": {"frequency": 0},
    }
    found = run(tmp_path, model)
    diffusivity = 2 / (0.99 * 2500 * 800 + 0.01 * 998 * 4182)
    depth = found["cell_geometry_centroid"][:, 0] / (2 * np.sqrt(diffusivity * YEAR))
    assert found["temperature"][-1] == pytest.approx(20 + 10 * erfc(depth), abs=0.02)


def test_a_heated_column_becomes_hydrostatic_on_the_conductive_gradient(tmp_path):
    write_grid(tmp_path / "m.msh", [0, 10], [0, 10], np.linspace(0, -2000, 41))
    model = {
        "mesh": "m.msh",
        "boundaries": [{"primary": [1e5, 20], "faces": {"cells": [0], "normal": [0, 0, 1]}}],
        "source": [{"cell": 39, "component": "energy", "rate": 0.2 * 100}],
        "time": STEADY,
    }
    found = run(tmp_path, model)
    depths = -found["cell_geometry_centroid"][:, 2]
    column = solve_ivp(
        lambda z, p: [9.8 * water(p[0], 20 + 0.08 * z).rho],
        (0, 2000),
        [1e5],
        t_eval=depths,
        rtol=1e-8,
    )
    assert found["temperature"][-1] == pytest.approx(20 + 0.2 / 2.5 * depths, abs=1e-3)
    assert found["pressure"][-1] == pytest.approx(column.y[0], rel=2e-5)


@pytest.mark.parametrize("eos", ["we", "wae"])
def test_a_closed_reservoir_that_boils_loses_just_what_its_sources_take(tmp_path, eos):
    write_grid(tmp_path / "m.msh", [0, 40, 100, 200], [0, 50, 100], [0, -30, -80, -100])
    model = {
        "mesh": "m.msh",
        "eos": eos,
        "initial": {"primary": [60e5, 250, 5e5][: len(eos)]},
        "rock": rock(18, porosity=0.1, density=2200, specific_heat=1000, permeability=1e-14),
        "source": [
            {"cell": 0, "rate": -3},
            {"cell": 17, "rate": 1, "enthalpy": 3e5},
            {"cell": 8, "rate": 1e6, "component": "energy"},
        ],
        "time": equal_steps(2e7, 20),
        "output": {"fields": {"fluid": "all", "source": "all"}},
    }
    found = run(tmp_path, model)
    assert set(found["region"][-1]) >= {4} and set(found["region"][0]) == {1}
    contents = {"water": "water_mass_fraction", "heat": "internal_energy"}
    for name, content in (
        contents | {"air": "air_mass_fraction"} if eos == "wae" else contents
    ).items():
        held = 0.1 * sum(
            found[f"{phase}_saturation"] * found[f"{phase}_density"] * found[f"{phase}_{content}"]
            for phase in ("liquid", "vapour")
        )
        if name == "heat":
            held += 0.9 * 2200 * 1000 * found["temperature"]
        totals = held @ found["cell_geometry_volume"]
        supplied = np.diff(found["time"]) * found[f"source_{name}_flow"][1:].sum(axis=1)
        scale = np.maximum(held[0], 1) @ found["cell_geometry_volume"]  # as the solver measures
        assert np.diff(totals) == pytest.approx(supplied, abs=1e-9 * scale)
        assert abs(supplied.sum()) > 1e-3 * totals[0]


def test_solving_the_worst_cells_alone_saves_iterations_and_changes_no_answer(
    tmp_path, monkeypatch
):
    write_grid(tmp_path / "m.msh", np.linspace(0, 2000, 21), [0, 100], np.linspace(0, -300, 16))
    top = list(range(20))
    model = {
        "mesh": "m.msh",
        "eos": "wae",
        "initial": {"primary": [1e5, 0.6, 0.98e5], "region": 4},
        "rock": rock(300, permeability=2e-14),
        "boundaries": [{"primary": [1e5, 15, 0.99e5], "region": 2, "faces": {"cells": top}}],
        "source": [
            {"cells": top, "rate": 0.008, "enthalpy": 63e3},
            {"cells": [280, 260, 240], "recharge": {"coefficient": 1e-6, "pressure": 5e5}},
        ],
        "time": STEADY,
        "output": {"frequency": 1000},  # which rules out the short cut to a steady state
    }
    answers, iterations = [], []
    for fewest in 10**9, 0:
        monkeypatch.setattr(
            "orchestrator.simulator.solvers.newton._FEWEST_CELLS_FOR_SHORT_CUTS", fewest
        )
        answers.append(run(tmp_path, model))
        assert events(tmp_path / "run.yaml")[-2][0] == "stop_size_maximum_reached"
        iterations.append(len(events(tmp_path / "run.yaml", "nonlinear_solver")))
    assert set(answers[0]["region"][-1]) == {1, 4}
    assert answers[1]["pressure"][-1] == pytest.approx(answers[0]["pressure"][-1], rel=1e-6)
    assert iterations[1] < 0.8 * iterations[0]


def test_minc_drains_a_slab_as_the_diffusion_equation_says(tmp_path):
    write_grid(tmp_path / "m.msh", [0, 10], [0, 10])
    rocks = {"fracture": {"type": "f"}, "matrix": {"type": "m"}, "cells": [0]}
    geometry = {"fracture": {"volume": 0.01, "spacing": 40}, "matrix": {"volume": [0.033] * 30}}
    fluid = water(100e5, 20)
    diffusivity = 1e-19 / (fluid.mu * 0.1 * fluid.xkappa / 1e6)
    model = {
        "eos": "w",
        "mesh": {"filename": "m.msh", "minc": {"geometry": geometry, "rock": rocks}},
        "rock": {"types": [{"name": "f"}, {"name": "m", "permeability": 1e-19}]},
        "initial": {"primary": 100e5},
        "boundaries": [{"primary": 99e5, "faces": {"cells": [0], "normal": [1, 0]}}],
        "time": equal_steps(0.2 * 20**2 / diffusivity, 200),
        "output": {"frequency": 0},
    }
    odd = np.arange(1, 20, 2)
    left = (8 / (np.pi * odd) ** 2 * np.exp(-0.2 * (np.pi * odd / 2) ** 2)).sum()
    assert run(tmp_path, model)["pressure"][-1, 1:].mean() - 99e5 == pytest.approx(
        1e5 * left, 0.005
    )


def test_a_group_scales_the_make_up_wells_inside_it_too(tmp_path):
    """Waiwera 1.5.1 scales only what such an inner group reports, and not its wells."""
    write_grid(tmp_path / "m.msh", [0, 1000], [0, 1000])
    groups = [
        {"in": ["p", "inner"], "limiter": {"total": 3}},
        {"name": "inner", "in": ["q", "r"], "limiter": {"total": 5}, "scaling": "progressive"},
    ]
    model = {
        "mesh": "m.msh",
        "initial": {"primary": [100e5, 200]},
        "source": [{"name": n, "cell": 0, "rate": -r} for n, r in (("p", 1), ("q", 4), ("r", 4))],
        "network": {"group": groups},
        "time": {"stop": 1},
    }
    assert run(tmp_path, model)["source_rate"][-1] == pytest.approx([-0.5, -2, -0.5])


def test_a_restart_keeps_its_tracer_with_or_without_a_first_output(tmp_path):
    write_grid(tmp_path / "m.msh", [0, 10], [0, 10])
    model = {"mesh": "m.msh", "tracer": {"decay": 1e-6}, "time": equal_steps(1e6, 100)}
    run(tmp_path, model | {"initial": {"tracer": 1e-3}}, "first")
    second = run(
        tmp_path, model | {"initial": {"filename": "first.h5"}, "output": {"initial": False}}
    )
    assert second["tracer_tracer"][-1] == pytest.approx(1e-3 * np.exp(-2), rel=0.011)
