"""Each quantity against a value worked by hand from Waiwera 1.5.1's output for `evidence`."""

import csv
import json
import re
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import evidence
import h5py
import numpy as np
import pytest
from bench import GEOEKI
from command import geoeki
from evidence import BY_HAND, CODE, DAY, HEADER, OWN, TABLE, TOP, load

from orchestrator import load_problem, open_run
from orchestrator.errors import InputError
from orchestrator.observe import write_observations
from orchestrator.observe.areas import AreaSettings
from orchestrator.observe.quantities import QUANTITIES
from orchestrator.waiwera.output import open_output

TRUTH = "\n[truth]\nnoise = 0.3\n"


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
    return folder, simulate(problem, folder, [*GEOEKI, "simulate"])


def test_from_waiwera_each_quantity_is_the_value_worked_by_hand(problem, tmp_path, waiwera):
    models = simulate(problem, tmp_path, [waiwera])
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
    assert len(found) == len(curves) and found.keys().isdisjoint(
        {("I1", "steam_flow"), ("I1", "co2")}
    )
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


def test_the_manual_has_every_quantity_and_key_and_its_examples_work(built_in, tmp_path):
    page = (Path(__file__).parents[2] / "docs/quantities.md").read_text(encoding="utf-8")
    assert [
        key for key in (*QUANTITIES, *AreaSettings.model_fields) if f"`{key}`" not in page
    ] == []
    areas, own, code = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    rows = [row for row in BY_HAND if "warm" in row or "superheat" in row]
    table = HEADER + "".join(f"{row.replace('warm', 'valley')},0.5,0.1\n" for row in rows)
    problem = load(tmp_path, table, areas.replace("[areas.field]", "") + own, code)
    found = read(problem.sampler.predict, *built_in).data
    assert found == pytest.approx([BY_HAND[row] for row in rows], rel=1e-3)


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
    assert frozen.differences(problem) == []
    edited = load(tmp_path, TABLE, OWN.replace("= 15", "= 10"), CODE.replace("5e4", "6e4"))
    assert frozen.differences(edited)[0] == "areas.warm.ambient: 15.0 -> 10.0"
    assert "quantities.silica: own.py has been edited" in frozen.differences(edited)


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


@pytest.mark.slow
def test_every_quantity_goes_through_synthesis_a_run_a_forecast_and_the_results(tmp_path):
    (tmp_path / "p").mkdir()
    load(tmp_path / "p", HEADER + "".join(f"{row},,\n" for row in BY_HAND), OWN + TRUTH)
    (tmp_path / "profile.toml").write_text("max_running = 1\nreport = false")
    scenario = {key: evidence.PRODUCTION[key] for key in ("source", "time")}
    (tmp_path / "more.json").write_text(json.dumps(scenario))
    options = ["--profile", "profile.toml"]
    quick = ["--set", "eki.cold_checks=0", "--set", "eki.max_updates=3"]
    for arguments in (
        ["synthesise", "p", *options],
        ["run", "p", "--particles", "4", "--out", "run", *quick, *options],
        ["forecast", "run", "more.json", *options],
        ["export", "run"],
        ["report", "run"],
    ):
        geoeki(tmp_path, *arguments)
    run = open_run(tmp_path / "run")
    rows = run.problem.observations
    assert (np.abs(run.iterations[-1].predictions.mean(axis=0) - rows.value) < 4 * rows.std).all()
    for name in ("predictions", "forecast-more"):
        with (tmp_path / f"run/exports/{name}.csv").open(encoding="utf-8-sig") as file:
            units = {row["quantity"]: row["unit"] for row in csv.DictReader(file)}
        assert units.keys() >= set(rows.quantity) - {"temperature"}
        assert (units["heat_flow"], units["gravity"]) == ("W", "microgal")
    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert "Heat flux (W/m²): single values" in page and "well-west" in page
