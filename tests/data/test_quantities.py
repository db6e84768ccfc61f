"""Each quantity against a value worked by hand from Waiwera 1.5.1's output for `evidence`."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import evidence
import h5py
import numpy as np
import pytest

from orchestrator import load_problem
from orchestrator.errors import InputError
from orchestrator.observe import write_observations
from orchestrator.waiwera.output import open_output

TOP, DAY = 200 * 200, evidence.DAY
HEADER = "well,quantity,depth [m],cell,time [d],since [d],unit,value,std\n"
NS = "natural state"
OWN = """
[areas.warm]
polygon = [[0, 0], [190, 0], [210, 200], [0, 200]]
ambient = 15

[quantities.superheat]
file = "own.py"
function = "superheat"
unit = "bar"
fields = ["fluid_pressure", "fluid_temperature"]

[quantities.gravity]
file = "own.py"
function = "gravity"
on = "points"
unit = "microgal"
fields = ["fluid_vapour_saturation", "cell_geometry_volume", "cell_geometry_centroid"]

[quantities.silica]
file = "own.py"
function = "silica"
on = "sources"
unit = "ppm"
fields = ["source_enthalpy"]
"""
CODE = """
def superheat(output, mesh):
    return output["fluid_pressure"] / 1e5 - (output["fluid_temperature"] / 100) ** 4

def gravity(output, mesh, points):
    void = output["fluid_vapour_saturation"] * output["cell_geometry_volume"]
    return [void @ (1 / (z - output["cell_geometry_centroid"][:, 2]) ** 2) for z in points[:, 2]]

def silica(output, mesh):
    return (output["source_enthalpy"] / 5e4) ** 2
"""
LIQUID, VAPOUR = 0.93853351 * 912.3879, 0.061466492 * 3.4929437
# Outputs are 30 days apart. Fluxes are for each m2 of a top face, upwards.
BY_HAND = {
    f"west,heat_flow,,,{NS},,MW": 42.246666 * TOP + 315141.07,
    f"field,heat flow,,,{NS},,MW": (42.246666 + 0.81324079) * TOP + 315141.07,
    f"field,heat flux,,,{NS},,mW/m2": (42.246666 + 0.81324079 + 315141.07 / TOP) / 2,
    f"warm,heat_flow,,,{NS},,kW": (42.246666 - 4.6532718e-05 * 4186 * 15) * TOP
    + (315141.07 - 0.4787897 * 4186 * 15),
    f"field,spring discharge,,,{NS},,l/s": (4.6532718e-05 + 1.0772221e-06) * TOP + 0.4787897,
    f"P1,vapour saturation,20,,{NS},,%": 0.061466492,
    f"P1,CO2,30,,{NS},,wt%": (LIQUID * 0.00018368832 + VAPOUR * 0.17539007) / (LIQUID + VAPOUR),
    f",temperature,,2,{NS},,degC": 191.31642,
    f"P1,superheat,,,{NS},,bara": 1514258.1 - 1e5 * 1.9131642**4,
    f"M1,gravity,0,,{NS},,microgal": 4e6 * 0.061466492 / 50**2
    + 4e5 * 0.016657215 / 150**2
    + 4e6 * 0.0050579215 / 250**2,
    "west,heat_flow,,,45,,MW": 44.002581 * TOP + 307634.65,
    "west,spring_discharge,,,60,,kg/s": 4.6290781e-05 * TOP + 0.4664146,
    "P1,steam flow,,,45,,t/h": 0.041671329 + 0.42255711,
    "P1,CO2,,,60,,ppm": (0.00045379292 + 0.0075814351) / 2.8,
    "P1,NDS,,,60,,ppb": (1.2835066e-07 + 1.3877341e-09) / 2.8,
    "P1,NDS,,,75,,ppb": (1.2835066e-07 + 1.3877341e-09 + 2.6441003e-07 + 3.8251801e-09) / 5.6,
    "P1,tracer rhodamine,,,60,,ppb": (3.8505199e-09 + 4.1632024e-11) / 2.8,
    "M1,NDS,,,60,,ppb": 8.1471866e-08,
    "P1,silica,,,60,,ppm": (243146.98**2 / 0.3 + 2191993.4**2 / 2.5) / 2.8 / 5e4**2 * 1e-6,
    "P1,pressure change,,,60,,bar": 1472900.2 - 1514258.1,
    "P1,pressure change,,,120,60,bar": 1446837.8 - 1472900.2,
    "M1,drawdown,,,120,60,bar": 2485074.8 - 2466102.6,
    ",pressure,,3,120,,bara": 1553982.1,
    "P1,enthalpy,,,60,,kJ/kg": (243146.98 + 2191993.4) / 2.8,
    "I1,rate,,,60,,kg/s": 1.0,
}
TABLE = HEADER + "".join(f"{row},0.5,0.1\n" for row in BY_HAND)


def load(folder, table=TABLE, settings=OWN, code=CODE, **models):
    (folder / "own.py").write_text(code)
    return load_problem(evidence.write_problem(folder, table, settings, **models))


def simulate(problem, folder, command):
    """Both stages at the prior's centre, with the output that the problem asks for."""
    shutil.copy(problem.mesh_file, folder / "mesh.msh")
    models = {stage: problem.render(stage, problem.centre) for stage in problem.stages}
    models["production"]["initial"] = {"filename": "natural_state.h5", "minc": True}
    for stage, model in models.items():
        model["output"]["filename"] = f"{stage}.h5"
        (folder / f"{stage}.json").write_text(json.dumps(model))
        subprocess.run([*command, f"{stage}.json"], cwd=folder, check=True, timeout=300)
    return models


def read(sampler_method, folder, models):
    with ExitStack() as stack:
        outputs = {s: stack.enter_context(open_output(folder / f"{s}.h5")) for s in models}
        return sampler_method(outputs, models)


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    return load(tmp_path_factory.mktemp("evidence"))


@pytest.fixture(scope="module")
def built_in(problem, tmp_path_factory):
    folder = tmp_path_factory.mktemp("built-in")
    return folder, simulate(problem, folder, [sys.executable, "-m", "orchestrator", "simulate"])


@pytest.mark.skipif("WAIWERA" not in os.environ, reason="set WAIWERA to Waiwera's path")
def test_from_waiwera_each_quantity_is_the_value_worked_by_hand(problem, tmp_path):
    models = simulate(problem, tmp_path, [os.environ["WAIWERA"]])
    found = read(problem.sampler.predict, tmp_path, models).data
    assert dict(zip(BY_HAND, found, strict=True)) == pytest.approx(BY_HAND, rel=1e-5, abs=0)


def test_from_the_built_in_simulator_too(problem, built_in):
    found = read(problem.sampler.predict, *built_in)
    assert dict(zip(BY_HAND, found.data, strict=True)) == pytest.approx(BY_HAND, rel=1e-3, abs=0)
    rows, drawn = problem.observations, []
    for curve, values in zip(problem.sampler.curves, found.curves, strict=True):
        assert np.isfinite(values).all()
        for row in curve.rows if curve.kind == "history" else ():
            drawn.append(row)
            assert values[curve.axis == rows.time[row]] == pytest.approx([found.data[row]])
    assert sorted(drawn) == np.flatnonzero(np.isfinite(rows.time)).tolist()


def test_the_derivative_by_each_field_is_that_of_the_predictions(problem, built_in, tmp_path):
    folder, models = built_in
    rng, slopes = np.random.default_rng(0), read(problem.sampler.linearise, folder, models)
    for stage in models:
        shutil.copy(folder / f"{stage}.h5", tmp_path)
    reached = np.zeros(len(BY_HAND), dtype=bool)
    for stage in models:
        with h5py.File(folder / f"{stage}.h5") as file:
            groups = [file[f"{kind}_fields"] for kind in ("cell", "source", "face")]
            fields = {
                d.name: d[()] for g in groups for d in g.values() if "timestepping" in d.attrs
            }
        for path, field in fields.items():
            if (slope := slopes[stage].get(path.split("/")[-1])) is None:
                continue
            change, sides = 1e-5 * field * rng.uniform(0.5, 1, field.shape), []
            for sign in (1, -1, 0):
                with h5py.File(tmp_path / f"{stage}.h5", "r+") as file:
                    file[path][...] = field + sign * change
                sides += [read(problem.sampler._of_data.read, tmp_path, models)] if sign else []
            expected, size = (sides[0] - sides[1]) / 2, np.abs(sides[0])
            np.testing.assert_allclose(slope @ change.ravel() / size, expected / size, atol=1e-9)
            reached |= expected != 0
    assert reached.all()


def test_a_forecast_has_what_was_observed_where_the_scenario_can_give_it(problem, built_in):
    folder, models = built_in
    model, times = models["production"], np.array([60, 120]) * DAY
    with open_output(folder / "production.h5") as output:
        curves, values = problem.sampler.histories(model, times).read(output, model)
    found = {(c.well, c.quantity): v for c, v in zip(curves, values, strict=True)}
    assert len(found) == len(curves) and ("I1", "steam_flow") not in found
    expected = {
        ("west", "heat_flow"): BY_HAND["west,heat_flow,,,45,,MW"],
        ("P1", "steam_flow"): BY_HAND["P1,steam flow,,,45,,t/h"],
        ("P1", "tracer_NDS"): BY_HAND["P1,NDS,,,60,,ppb"],
        ("I1", "rate"): -1,
    }
    assert {key: found[key][0] for key in expected} == pytest.approx(expected, rel=1e-3, abs=0)
    assert found["M1", "drawdown"] == pytest.approx([0, 2485074.8 - 2466102.6], rel=1e-3)
    plain = evidence.NATURAL | {"time": {"stop": times[1]}}
    fields = problem.sampler.histories(plain, times).output.added_to(plain)["fields"]
    assert "energy" in fields["flux"] and "NDS_flow" not in fields.get("source", ())


def test_written_rows_read_back_the_same(problem, tmp_path):
    rows, values = problem.observations, np.array([*BY_HAND.values()])
    write_observations(tmp_path / "out.csv", rows, values, np.abs(values) / 10)
    again = load(tmp_path, (tmp_path / "out.csv").read_text()).observations
    for key in ("well", "quantity", "cell", "at_feed", "time", "since", "points"):
        np.testing.assert_equal(getattr(again, key), getattr(rows, key))
    np.testing.assert_allclose([again.value, again.std], [values, np.abs(values) / 10])


def test_only_the_stage_that_needs_fluxes_is_asked_for_them(tmp_path):
    problem = load(tmp_path, "area,heat flow [MW],std\nwest,2,0.1")
    assert problem.render("natural_state", problem.centre)["output"]["fields"] == {
        "flux": ["energy"],
        "face_geometry": ["area", "normal"],
    }
    assert "fields" not in problem.render("production", problem.centre)["output"]


WATER = {"eos": "we", "source": [{"name": "P1", "cell": 2, "rate": -1}], "boundaries": []}
WATER |= {"initial": {"primary": [1e5, 15], "region": 1}}


@pytest.mark.parametrize(
    ("row", "settings", "message"),
    [
        ("P1,steam flow,,,30,,kg/s", "", 'Give each of the well\'s producers "separator"'),
        ("P1,CO2,,,30,,%", "", 'it has no CO2. Give it "eos": "wce"'),
        ("P1,tracer,,,30,,ppm", "", 'it has no tracer "tracer"'),
        ("P1,drawdown,,,,,bar", "", "needs a time"),
        ("P1,drawdown,,,30,60,bar", "", 'later than its "since"'),
        ("P1,heat flow,,,,,MW", "", r'"P1" is not under \[areas\]'),
        ("west,rate,,,,,kg/s", "", "west is an area, which has no rate. .*spring_discharge"),
        ("west,heat flow,,,,,MW", "", "nothing can leave west"),
        ("pond,heat flow,,,,,MW", '[areas.pond]\nsprings = "x*"', "areas.pond.springs"),
        (",temperature,,6,,,degC", "", "cells 0 to 5, not 6"),
        ("P1,pressure,,,,,MPa", "[areas.far]\nx = [0, 50]", "areas.far: .* centre of no column"),
        ("P1,pressure,,,,,MPa", "[areas.p1]", "areas.p1: a well or area has that name"),
        ("P1,pressure,,,,,MPa", OWN.replace("s.silica", "s.depth"), "that name means depth"),
        ("P1,pressure,,,,,MPa", OWN.replace('"source_e', '"e'), "as Waiwera's output does"),
    ],
)
def test_what_the_model_cannot_predict_is_refused_with_the_mend(tmp_path, row, settings, message):
    natural = evidence.NATURAL | WATER
    production = natural | {"time": evidence.PRODUCTION["time"]}
    with pytest.raises(InputError, match=message):
        load(tmp_path, f"{HEADER}{row},0.5,0.1", settings, natural=natural, production=production)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('["source_enthalpy"] /', '["source_x"] /', r"silica.. in own.py, line 10, .* List each"),
        ("return (output[", "return 1.0 # (", r"returned shape \(\), but .* needs \(6,\)"),
    ],
)
def test_a_fault_in_a_users_function_is_named(built_in, tmp_path, old, new, message):
    problem = load(tmp_path, code=CODE.replace(old, new))
    with pytest.raises(InputError, match=f"quantities.silica: .*{message}"):
        read(problem.sampler.predict, *built_in)


def test_a_users_function_and_areas_are_frozen_and_their_edits_seen(problem, tmp_path):
    problem.freeze(tmp_path / "frozen")
    frozen = load_problem(tmp_path / "frozen")
    assert frozen.differences(problem) == [] and "own.py" in frozen.hashes()
    edited = load(tmp_path, TABLE, OWN.replace("= 15", "= 10"), CODE.replace("5e4", "6e4"))
    assert frozen.differences(edited)[0] == "areas.warm.ambient: 15.0 -> 10.0"
    assert "quantities.silica: own.py has been edited" in frozen.differences(edited)


def test_a_stored_run_of_format_1_still_passes_over_the_columns_that_it_did(tmp_path):
    table = "well,time [d],pressure [MPa],steam flow [kg/s]\nP1,30,1.5,0.4"
    load(tmp_path, table, "").freeze(tmp_path / "frozen")
    assert len(load_problem(tmp_path / "frozen").observations) == 2
    file = tmp_path / "frozen/problem.toml"
    file.write_text(file.read_text().replace("format = 2", "format = 1"))
    assert list(load_problem(file.parent).observations.quantity) == ["pressure"]


@pytest.mark.parametrize(
    ("area", "columns"),
    [
        ("centre = [390, 10]", 1),
        ("centre = [200, 100]\nradius = 101", 2),
        ("x = [400, 250]\ny = [0, 200]", 1),
        ("polygon = [[0, 0], [400, 0], [400, 300], [200, 50], [0, 50]]", 1),
    ],
)
def test_an_area_is_the_columns_whose_centres_it_holds(tmp_path, area, columns):
    problem = load(tmp_path, "area,heat flow [MW],std\na,2,0.1", f"[areas.a]\n{area}")
    assert problem.areas["a"].size == pytest.approx(columns * TOP) and problem.areas["a"].holds[5]
    assert any("has 0.032 km2" in line for line in problem.warnings) == ("radius" in area)
