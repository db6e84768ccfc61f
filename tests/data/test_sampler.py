import gzip
import json
from contextlib import ExitStack

import h5py
import numpy as np
import pytest

from orchestrator.errors import InputError
from orchestrator.mesh import Mesh, read_mesh
from orchestrator.observe import Sampler, feed_cells, load_observations
from orchestrator.waiwera.output import OutputError, open_output

DAY = 86400.0
LONG = "well,quantity,depth,time_d,value,unit\n"


@pytest.fixture(scope="module")
def mesh(box):
    return box(range(0, 601, 100), range(0, 401, 100), range(-1000, 1, 100))


def cell(mesh, *point):
    return int(np.linalg.norm(mesh.centroids - point, axis=1).argmin())


def stages(*sources):
    return {"natural_state": {}, "production": {"time": {"stop": 100 * DAY}, "source": [*sources]}}


def temperature(points, days):
    return 20 + 0.1 * points[..., 0] - 0.2 * points[..., 2] - 0.5 * days


def pressure(points, days):
    return 1e5 - 9e3 * points[..., 2] - 1e4 * days


@pytest.fixture
def outputs(mesh, tmp_path):
    """Opens output with fields linear in space and time, shuffled as several ranks leave it."""
    with ExitStack() as stack:

        def make(rates=(-1,), enthalpies=(1e6,), days=(0, 10, 45, 100)):
            found = {}
            for stage, times in (("natural_state", [50, 0]), ("production", days)):
                times = np.array(times, dtype=float)[:, None]
                cells = np.random.default_rng(0).permutation(mesh.cell_count)
                with h5py.File(path := tmp_path / f"{stage}.h5", "w") as file:
                    file["time"] = times * DAY
                    file["cell_index"] = np.argsort(cells)[:, None]
                    file["source_index"] = np.arange(np.shape(rates)[-1])[::-1, None]
                    file["cell_fields/fluid_temperature"] = temperature(
                        mesh.centroids[cells], times
                    )
                    file["cell_fields/fluid_pressure"] = pressure(mesh.centroids[cells], times)
                    flows = np.broadcast_to(rates, (len(days), np.shape(rates)[-1]))
                    file["source_fields/source_rate"] = flows[: len(times), ::-1].astype(float)
                    file["source_fields/source_enthalpy"] = 1e3 * times + enthalpies[::-1]
                found[stage] = stack.enter_context(open_output(path))
            return found

        yield make


def sampler_for(field, mesh, rows, models, wells=None, **settings):
    wells = wells or field.wells()
    return Sampler(mesh, wells, field.observations(LONG + rows, wells, **settings), models)


def test_data_and_curves_are_interpolated_in_space_and_time(field, mesh, outputs):
    rows = """WK21,temperature,333,,100,degC
WK21,pressure,10,,1,MPa
WK21,temperature,333,20,100,degC
WK21,temperature,555,20,100,degC
WK1,pressure,777,60,5,MPa
WK1,pressure,777,70,5,MPa
Ōhaaki 2,pressure,,100,5,MPa"""
    sampler = sampler_for(field, mesh, rows, stages())
    prediction = sampler.predict(outputs(), stages())
    fields = {"temperature": temperature, "pressure": pressure}
    data = sampler.observations
    points = np.vstack([data.points[:-1], [350, 350, -550]])  # a feed zone reads its own cell
    days = np.nan_to_num(data.time) / DAY
    expected = [fields[q](p, d) for q, p, d in zip(data.quantity, points, days, strict=True)]
    np.testing.assert_allclose(prediction.data, expected)

    drawn = {}
    for curve, values in zip(sampler.curves, prediction.curves, strict=True):
        drawn[tuple(curve.rows)] = (curve.kind, curve.time, curve.elevation)
        if curve.kind == "profile":
            truth = fields[curve.quantity](curve.points, (curve.time or 0) / DAY)
            np.testing.assert_allclose(values, truth)
        else:
            np.testing.assert_allclose(np.diff(values), -1e4 * np.diff(curve.axis) / DAY)
            assert (curve.axis[0], curve.axis[-1]) == (0, 100 * DAY)
    assert drawn[2, 3] == ("profile", 20 * DAY, None)
    assert drawn[4, 5] == ("history", None, -777)
    assert drawn[6,] == ("history", None, None)
    assert list(sampler.curves[0].axis[[0, -1]]) == [0, -900]


FLOWS = "WK1,enthalpy,,20,1000,kJ/kg\nWK1,rate,,20,4,kg/s"


def test_named_sources_are_a_wells_feeds_and_their_enthalpy_is_weighted_by_rate(
    field, mesh, outputs
):
    feeds = [{"name": "WK 1", "cell": 5, "rate": -1}, {"name": "wk1_deep", "cell": 6, "rate": -3}]
    others = [
        {"name": "WK10", "cell": 7, "rate": -9},
        {"cell": cell(mesh, 150, 250, -450), "rate": -9},
    ]
    sampler = sampler_for(field, mesh, FLOWS, stages(*feeds, *others))
    # This particle has two more sources than the base model, ahead of the wells.
    models = stages({"cells": [0, 1], "rate": 2}, *feeds, *others)
    found = outputs([2, 2, -1, -3, -9, -9], [0, 0, 1e6, 2e6, 0, 0])
    np.testing.assert_allclose(sampler.predict(found, models).data, [1.75e6 + 2e4, 4])


@pytest.mark.parametrize("wells", [None, "name,x,y,z\nWK1,150,250,0"])
def test_unnamed_producers_in_a_well_are_its_sources(field, mesh, outputs, wells):
    feed = cell(mesh, 150, 250, -450)
    models = stages(
        {"cell": feed, "rate": 5},
        {"cell": feed, "rate": -7, "component": "energy"},
        {"cell": feed, "deliverability": {}},
    )
    rows = FLOWS + "\nWK1,pressure,,0,4,MPa"
    sampler = sampler_for(field, mesh, rows, models, wells and field.wells(wells))
    found = sampler.predict(outputs([5, -7, -2], [1, 2, 1e6]), models).data
    np.testing.assert_allclose(found, [1.02e6, 2, 1e5 + 9e3 * 450])
    assert sampler.observations.points.tolist() == [[150, 250, -450]] * 3


def test_a_shut_well_has_the_mean_enthalpy_of_its_feeds(field, mesh, outputs):
    models = stages({"name": "WK1", "cells": [5, 6], "rate": 0})
    found = sampler_for(field, mesh, FLOWS, models).predict(outputs([0, 0], [1e6, 2e6]), models)
    np.testing.assert_allclose(found.data, [1.52e6, 0])


def test_a_rate_holds_for_the_step_that_ends_at_its_output(field, mesh, outputs):
    days = (0, 5, 10, 10.000001, 10.1, 45, 46, 100)
    models = stages({"name": "WK1", "cell": 5, "rate": [[0, -12]]})
    sampler = sampler_for(field, mesh, "".join(f"WK1,rate,,{d},1,kg/s\n" for d in days), models)
    found = sampler.predict(outputs([[-1], [-12], [0], [6]]), models)
    assert found.data.tolist() == [1, 12, 12, 12, 0, 0, 6, 6]
    assert set(found.curves[[c.quantity for c in sampler.curves].index("rate")]) == {1, 12, 0, 6}


@pytest.mark.parametrize(
    ("source", "flow", "datum"),
    [
        ({"deliverability": {}}, -3, 3),
        ({"deliverability": {}}, 3, -3),
        ({"injectivity": {}}, 3, 3),
        ({"injectivity": {}}, -3, -3),
        ({"rate": 3}, 3, 3),
    ],
)
def test_a_well_that_flows_the_wrong_way_is_negative(field, mesh, outputs, source, flow, datum):
    models = stages({"name": "WK1", "cell": 5} | source)
    sampler, found = sampler_for(field, mesh, FLOWS, models), outputs([flow])
    assert sampler.predict(found, models).data[1] == datum
    histories = sampler.histories(models["production"], [DAY])
    curves, values = histories.read(found["production"], models["production"])
    assert [v[0] for c, v in zip(curves, values, strict=True) if c.quantity == "rate"] == [-flow]


def test_a_feed_that_takes_fluid_in_adds_no_enthalpy_to_what_is_produced(field, mesh, outputs):
    models = stages({"name": "WK1", "cells": [5, 6], "deliverability": {}})
    found = sampler_for(field, mesh, FLOWS, models).predict(outputs([-5, 1], [1e6, 8e4]), models)
    np.testing.assert_allclose(found.data, [1.02e6, 4])


@pytest.mark.parametrize("wells", [None, "name,x,y,z\nWK1,150,250,0"])
@pytest.mark.parametrize(
    "spring", [{"name": "pool", "rate": -2}, {"rate": -2}, {"deliverability": {}}]
)
def test_a_spring_in_a_wells_cell_is_not_the_wells(field, mesh, outputs, wells, spring):
    spring = spring | {"cell": cell(mesh, 150, 250, -450)}
    wells, natural = wells and field.wells(wells), {"natural_state": {"source": [spring]}}
    with pytest.raises(InputError, match=r"WK1 has no enthalpy .* no source for it"):
        sampler_for(field, mesh, FLOWS, stages(spring) | natural, wells)

    models = stages({"cell": spring["cell"], "rate": -7}, spring) | natural
    sampler = sampler_for(field, mesh, FLOWS, models, wells)
    found = outputs([-7, -2], [1e6, 4e5])
    assert sampler.predict(found, models).data.tolist() == [1.02e6, 7]
    idle = stages(spring)["production"]
    curves, _ = sampler.histories(idle, [DAY]).read(found["production"], idle)
    assert {curve.quantity for curve in curves} == {"pressure"}


def test_a_new_source_that_an_idle_well_only_crosses_is_a_well_of_its_own(field, mesh):
    wells = field.wells("name,x,y,z\nWK1,150,250,0")
    sampler = sampler_for(field, mesh, "WK1,temperature,100,,50,degC", stages(), wells)
    model = stages({"name": "NEW", "cell": cell(mesh, 150, 250, -450), "rate": -1})["production"]
    assert list(sampler.histories(model, [DAY]).finder.find(model)) == ["NEW"]


def test_wells_that_share_a_producer_get_a_warning(field, mesh):
    wells = field.wells("name,x,y,z,feed_depth\nWK1,150,250,0,450\nWK2,160,250,0,460")
    models = stages({"cell": cell(mesh, 150, 250, -450), "rate": -1})
    warnings = sampler_for(field, mesh, FLOWS, models, wells).observations.warnings
    assert sum("share a feed cell" in line for line in warnings) == 1


def test_an_isothermal_model_has_no_curves_of_heat_and_refuses_such_data(field, mesh):
    source = {"name": "WK1", "cell": 5, "rate": -1}
    models = {stage: model | {"eos": "w"} for stage, model in stages(source).items()}
    sampler = sampler_for(field, mesh, "WK1,pressure,100,,5,MPa", models)
    assert {curve.quantity for curve in sampler.curves} == {"pressure"}
    assert "fields" not in sampler.required_output["production"].added_to(models["production"])
    for row in ("WK1,temperature,100,,50,degC", FLOWS):
        with pytest.raises(InputError, match="it is isothermal"):
            sampler_for(field, mesh, row, models)


def test_a_calendar_year_may_end_hours_after_the_models(field, mesh):
    models = stages() | {"production": {"time": {"stop": 15 * 365.25 * DAY}}}
    sampler = sampler_for(field, mesh, "WK1,pressure,,5479,5,MPa", models)
    assert sampler.observations.time.tolist() == [15 * 365.25 * DAY]
    with pytest.raises(InputError, match="past the end"):
        sampler_for(field, mesh, "WK1,pressure,,5480,5,MPa", models)


@pytest.mark.parametrize(
    ("width", "levels", "valley", "reach"),
    [
        (10, [-100, -50, -2, 0], None, 48),  # a sliver on top of a whole layer
        (1000, [-100, -4, -2, 0], None, 50),  # ground that slopes across a wide column
        (10, range(-100, 31, 2), 0, 30),  # a step up to the next column
    ],
)
def test_a_wellhead_may_stand_as_far_above_its_column_as_the_ground_could(
    field, box, width, levels, valley, reach
):
    keep = None if valley is None else lambda x, y, z: (x > width) | (z < valley)
    mesh = box([0, width, 2 * width], [0, width], levels, keep)
    rows, models = "A,temperature,0,,20,degC", {"natural_state": {}}
    near, far = (field.wells(f"name,x,y,z\nA,5,5,{z}") for z in (reach - 1, reach + 1))
    warnings = sampler_for(field, mesh, rows, models, near).observations.warnings
    assert f"1 point up to {reach - 1} m above it" in warnings[-1]
    with pytest.raises(InputError, match=f"{reach + 1} m above its top there"):
        sampler_for(field, mesh, rows, models, far)


def test_a_forecast_has_each_wells_histories(field, mesh, outputs):
    model = stages({"name": "WK21", "cell": 3, "rate": -2})["production"]
    times = np.array([0, 50, 200]) * DAY
    histories = sampler_for(field, mesh, "WK1,pressure,,,5,MPa", stages()).histories(model, times)
    curves, values = histories.read(outputs([-2])["production"], model)
    found = {(curve.well, curve.quantity): v for curve, v in zip(curves, values, strict=True)}
    assert len(found) == 5
    np.testing.assert_allclose(found["WK21", "enthalpy"], [1e6, 1.05e6, np.nan])
    np.testing.assert_allclose(found["WK1", "pressure"], [4.15e6, 3.65e6, np.nan])


@pytest.mark.parametrize(
    ("row", "models", "message"),
    [
        ("WK1,temperature,1200,,99,degC", stages(), "is outside the mesh .*z -1000 to 0"),
        ("WK1,pressure,,101,5,MPa", stages(), "101 days, is past the end .* 100 days"),
        ("WK1,pressure,,-1,5,MPa", stages(), "before the start"),
        ("WK1,pressure,,1,5,MPa", {"natural_state": {}}, "only a natural state"),
        ("WK1,enthalpy,,1,900,kJ/kg", stages(), "has no source for it"),
    ],
)
def test_a_row_that_the_model_cannot_predict_is_refused_unless_excluded(
    field, mesh, outputs, row, models, message
):
    rows = f"WK21,temperature,100,,50,degC\n{row}"
    with pytest.raises(InputError, match=f"logs.csv, row 3: .*{message}"):
        sampler_for(field, mesh, rows, models)
    sampler = sampler_for(field, mesh, rows, models, exclude=[{"well": "WK1", "reason": "bad"}])
    np.testing.assert_allclose(sampler.predict(outputs(), models).data, [82, np.nan])


def test_a_log_may_start_a_little_above_the_mesh_and_the_rest_can_be_excluded(field, mesh, outputs):
    wells = field.wells("name,x,y,z\nWK1,150,250,150")
    rows = "WK1,temperature,0,,20,degC\nWK1,temperature,100,,20,degC"
    sampler = sampler_for(field, mesh, rows, stages(), wells, outside_mesh="exclude")
    np.testing.assert_allclose(sampler.predict(outputs(), stages()).data, [np.nan, 35])
    assert list(sampler.observations.reason) == ["outside the mesh", ""]
    assert sum("the mesh" in line for line in sampler.observations.warnings) == 2


def test_a_feed_zone_outside_the_mesh_is_refused_by_its_row(field, mesh):
    with pytest.raises(InputError, match=r"wells.csv, row 2: the feed zone of A .* outside"):
        feed_cells(mesh, field.wells("name,x,y,z,feed_depth\nA,700,0,0,100"))


def test_output_that_stops_early_is_an_output_error(field, mesh, outputs):
    sampler = sampler_for(field, mesh, "WK1,pressure,,50,5,MPa", stages())
    with pytest.raises(OutputError, match=r"production.h5 has results from 0 to 3.888e"):
        sampler.predict(outputs(days=(0, 45)), stages())


def test_a_problem_may_have_no_data_yet(mesh):
    sampler = Sampler(mesh, {}, load_observations(None, {}, None), stages())
    assert sampler.predict({}, stages()).data.shape == (0,)


def test_a_2d_mesh_is_a_vertical_slice_or_without_gravity_a_plan(field):
    points = np.array([[0.0, -500], [500, -500], [0, 0], [500, 0], [0, 500], [500, 500]])
    mesh = Mesh(points, (("quad", np.array([[0, 1, 3, 2], [2, 3, 5, 4]])),))
    wells = field.wells("name,x,y,z,feed_depth\nA,100,200,0,300")
    assert feed_cells(mesh, wells, {"gravity": 9.8}) == {"A": [0]}
    assert feed_cells(mesh, wells, {}) == {"A": [1]}


@pytest.mark.parametrize(("days", "frequency"), [(30, 0), (31, 1)])
def test_every_step_is_written_unless_checkpoints_meet_the_data(field, mesh, days, frequency):
    sampler = sampler_for(field, mesh, f"WK1,pressure,,{days},5,MPa", stages())
    own = {"frequency": 0, "checkpoint": {"step": [10 * DAY], "repeat": True}}
    model = {"output": own | {"fields": {"fluid": ["region"]}}}
    assert sampler.required_output["production"].added_to(model) == own | {
        "frequency": frequency,
        "initial": True,
        "final": True,
        "fields": {"fluid": ["region", "temperature", "pressure"]},
    }


def published_wells(field, positions, bottom, feed):
    rows = [f"W{i},{x},{y},0,{bottom},{feed}" for i, (x, y) in enumerate(positions, 1)]
    return field.wells("\n".join(["name,x,y,z,bottom_elevation,feed_elevation", *rows]))


@pytest.mark.parametrize("case", ["slice-truth", *(f"slice-prior-{i:02}" for i in range(12))])
def test_predictions_from_recorded_slices_are_the_authors(field, shared, recordings, case):
    wells = published_wells(field, [(x, 30) for x in range(200, 1301, 275)], -1300, -500)
    data = field.observations((shared / "published/slice/observations.csv").read_bytes(), wells)
    folder, names = recordings / case, {"natural_state": "ns", "production": "pr"}
    models = {stage: json.loads((folder / f"{n}.json").read_text()) for stage, n in names.items()}
    sampler = Sampler(read_mesh(next(folder.glob("*.msh"))), wells, data, models)
    with open_output(folder / "ns.h5") as steady, open_output(folder / "pr.h5") as produced:
        found = sampler.predict({"natural_state": steady, "production": produced}, models)
    scales = np.select([data.quantity == "pressure", data.quantity == "enthalpy"], [1e6, 1e3], 1)
    np.testing.assert_allclose(found.data, np.load(folder / "G.npy") * scales, rtol=1e-9)
    assert np.isfinite(np.concatenate(found.curves)).all()


def test_on_the_authors_fault_mesh_feed_cells_and_temperatures_are_theirs(
    field, shared, recordings
):
    xs = (1800, 3000, 4000, 2800, 2100, 3800, 3300, 1400, 4600)
    ys = (3100, 3000, 3000, 1900, 3900, 2100, 4100, 1500, 4600)
    wells = published_wells(field, zip(xs, ys, strict=True), -2600, -1200)
    mesh = read_mesh(shared / "published/fault/gFL8788.msh")
    cells = [3393, 3150, 3161, 3274, 3237, 3287, 3248, 7859, 3090]
    assert list(feed_cells(mesh, wells).values()) == [[cell] for cell in cells]

    table = (shared / "published/fault/observations.csv").read_text().splitlines()[:64]
    data = field.observations("\n".join(table), wells)
    folder = recordings / "fault-prior-00"
    models = {"natural_state": json.loads(gzip.decompress((folder / "ns.json.gz").read_bytes()))}
    with open_output(folder / "ns.h5") as steady:
        found = Sampler(mesh, wells, data, models).predict({"natural_state": steady}, models)
    assert (np.abs(found.data - np.load(folder / "G.npy")[:63]) < data.std / 2).all()
