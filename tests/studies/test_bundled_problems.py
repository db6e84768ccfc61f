import gzip
import json
from collections import Counter
from functools import cache

import numpy as np
import pytest
from prior_tools import draw

from orchestrator import eki, load_problem
from orchestrator.inputs import bundled
from orchestrator.waiwera.rocks import cell_log_permeability

problem_named = cache(load_problem)
SMALL = ["slice", "fault-small", "volcano-small"]
LARGE = [pytest.param(name, marks=pytest.mark.slow) for name in ("fault", "volcano")]


@pytest.fixture(scope="module")
def published_fault(shared):
    folder = shared / "published" / "fault"
    files = {"mesh": "gFL8788.msh", "observations": "observations.csv", "truth": "truth.csv"}
    return load_problem("fault", {f"{key}.file": str(folder / name) for key, name in files.items()})


def recorded_model(folder, name):
    if (path := folder / f"{name}.json").exists():
        return json.loads(path.read_text())
    return json.loads(gzip.decompress((folder / f"{name}.json.gz").read_bytes()))


def rounded(value):
    """To nine digits, as JSON with sorted keys."""
    text = json.dumps(value, sort_keys=True)
    return json.dumps(json.loads(text, parse_float=lambda digits: float(f"{float(digits):.9g}")))


def meaning(model):
    """A model without its names, the grouping of its cells or the order of its sources."""
    rock = {}
    for rock_type in model["rock"]["types"]:
        properties = {k: v for k, v in rock_type.items() if k not in ("cells", "name")}
        rock |= dict.fromkeys(rock_type["cells"], rounded(properties))
    (boundary,) = model["boundaries"]
    return {
        "rock": rock,
        "sources": Counter(rounded(source | {"name": ""}) for source in model["source"]),
        "boundary": boundary
        | {"faces": boundary["faces"] | {"cells": {*boundary["faces"]["cells"]}}},
        **{key: model[key] for key in ("eos", "gravity", "time")},
    }


def assert_same_models(problem, values, folder):
    for stage, name in (("natural_state", "ns"), ("production", "pr")):
        ours, theirs = problem.render(stage, values), recorded_model(folder, name)
        assert meaning(ours) == meaning(theirs)
        if stage == "natural_state":
            assert ours["initial"] == theirs["initial"]


def test_our_slice_gives_the_recorded_model_for_the_recorded_parameters(recordings):
    problem, folder = problem_named("slice"), recordings / "slice-prior-03"
    *log_permeability, flux = np.load(folder / "p.npy")
    values = draw(problem.prior)
    values["basal_upflow"] *= flux * 60**2 / values["upflow"]
    assert_same_models(problem, values | {"log_permeability": np.array(log_permeability)}, folder)


def test_our_fault_gives_the_recorded_model_on_the_published_mesh(published_fault, recordings):
    folder, mesh = recordings / "fault-prior-00", published_fault.mesh
    recorded = recorded_model(folder, "ns")
    upflow = np.zeros(mesh.columns.count)
    for source in recorded["source"]:
        if source["component"] == "water":
            upflow[mesh.columns.of_cell[source["cell"]]] = source["rate"]
    values = {"log_permeability": cell_log_permeability(recorded, mesh), "basal_upflow": upflow}
    assert_same_models(published_fault, published_fault.centre | values, folder)
    assert published_fault.truth["log_permeability"].shape == (8788,)


def feed_cells(problem):
    sources = problem.base_models["production"]["source"]
    return [source["cell"] for source in sources if source.get("name") in problem.wells]


def test_the_feed_cells_are_those_of_the_paper_s_code(published_fault):
    assert feed_cells(published_fault) == [3393, 3150, 3161, 3274, 3237, 3287, 3248, 7859, 3090]


def test_the_slice_s_wells_draw_from_the_ninth_layer():
    assert feed_cells(problem_named("slice")) == [203, 207, 212, 217, 221]


@pytest.mark.parametrize("name", ["slice", "fault-small"])
def test_our_data_are_taken_where_and_when_the_published_ones_were(name, shared):
    file = shared / "published" / name.removesuffix("-small") / "observations.csv"
    ours = problem_named(name).observations
    theirs = load_problem(name, {"observations.file": str(file)}).observations
    for column in ("well", "quantity", "points", "time"):
        np.testing.assert_equal(getattr(ours, column), getattr(theirs, column))


def test_the_slice_s_prior_is_the_paper_s():
    problem = problem_named("slice")
    draws = [draw(problem.prior, seed) for seed in range(400)]
    k, base, upflow = (
        np.array([values[name] for values in draws])
        for name in ("log_permeability", "cap_base", "upflow")
    )
    clay = (k < -15.5).reshape(-1, 25, 25)
    z = -30 - 60 * np.arange(25)[:, None]
    assert np.array_equal(clay, (z <= -60) & (z > base[:, None]))
    assert np.unique(k).tolist() == [-17, -16.5, -16, -15, -14.5, -14, -13.5, -13]
    assert (base.mean(), base.std()) == pytest.approx((-350, 80), abs=8)
    assert (upflow.min(), upflow.max()) == pytest.approx((0.1, 0.2), abs=0.002)
    # The middle rock is P(|field| < 0.5), averaged over a std from 0.75 to 1.25.
    assert (k[:, 300:] == -14).mean() == pytest.approx(0.389, abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_the_fault_s_upflow_and_rock_follow_its_geometry(published_fault, seed):
    values, columns = draw(published_fault.prior, seed), published_fault.mesh.columns
    k, cap, fault = values["log_permeability"], values["clay_cap"], values["fault"]
    assert np.array_equal(k <= -16, cap)
    assert (k[fault[columns.of_cell] & ~cap] >= -13.5).all()
    assert (k[~fault[columns.of_cell]] <= -13.5).all()
    assert not values["basal_upflow"][~fault].any()
    fading = np.exp(-((columns.centres - 3000) ** 2).sum(axis=1) / 1600**2)
    expected = (2.5e-4 * fading * columns.areas)[fault].sum()
    assert values["upflow"] == pytest.approx(expected, rel=0.3)


def test_the_volcano_has_rain_open_sides_basal_heat_and_upflow():
    problem = problem_named("volcano-small")
    mesh, model = problem.mesh, problem.render("natural_state", draw(problem.prior))
    sides = [s["cell"] for s in model["source"] if "recharge" in s]
    heat = [s for s in model["source"] if s["component"] == "energy"]
    rain = [s for s in model["source"] if s.get("enthalpy") == 63e3]
    upflow = [s for s in model["source"] if s.get("enthalpy", 0) > 1e6]

    assert model["eos"]["name"] == "wae"
    assert {*model["initial"]["region"]} == {1, 4}
    assert {*problem.observations.std} == {15, 10e5}
    assert sum(s["rate"] for s in rain) == pytest.approx(3.2e-6 * 400e6)
    assert np.abs(mesh.centroids[sides, :2]).max(axis=1).min() > 7000
    assert mesh.centroids[sides, 2].min() > -400
    assert sorted(s["cell"] for s in heat + upflow) == mesh.columns.bottom_cells.tolist()
    areas = mesh.columns.areas[mesh.columns.of_cell[[s["cell"] for s in heat]]]
    assert [s["rate"] for s in heat] == pytest.approx(0.08 * areas)
    assert sum(s["rate"] for s in upflow) == pytest.approx(30)
    assert len({s["enthalpy"] for s in upflow}) == len(upflow) > 1


@pytest.mark.parametrize("name", SMALL + LARGE)
def test_the_stored_data_are_the_stored_truth_s_predictions_plus_noise(name):
    problem = problem_named(name)
    rows = problem.observations
    misfit = eki.misfits(problem.truth["predictions"][None], rows.value, rows.noise)[0]
    assert misfit == pytest.approx(1, abs=3 * np.sqrt(2 / len(rows)))
    assert problem.truth["log_permeability"].shape == problem.centre["log_permeability"].shape
    assert problem.warnings == []


@pytest.mark.parametrize(
    ("name", "size", "checksum"),
    [
        ("slice", 2388, -8.4983119),
        ("fault-small", 26253, 2.3343199),
        ("volcano-small", 4561, 0.9508498),
    ],
)
def test_a_stored_particle_keeps_its_meaning(name, size, checksum):
    """These figures are a record of this release. If they move, every stored run is misread."""
    prior = problem_named(name).prior
    k = prior.transform(np.sin(np.arange(size) ** 2.0))["log_permeability"]
    assert k.ravel() @ np.cos(np.arange(k.size)) == pytest.approx(checksum, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cells", "particles"), [("fault", 8800, 100), ("volcano", 4e4, 200)]
)
def test_the_large_problems_have_the_paper_s_size(name, cells, particles):
    problem = problem_named(name)
    assert problem.mesh.cell_count == pytest.approx(cells, rel=0.03)
    assert problem.eki.particles == particles
    assert problem.prior.layout == problem_named(f"{name}-small").prior.layout


def test_every_bundled_file_is_small():
    assert max(path.stat().st_size for path in bundled("problems").rglob("*")) < 500_000
