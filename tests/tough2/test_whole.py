"""An imported model through every command, as docs/tough2.md types them."""

import csv
import json
import shutil

import meshio
import numpy as np
import pytest
import tough2_decks
import tough2_model
from command import geoeki
from manual import CHECKOUT, commands

from orchestrator import InputError, load_problem, open_run
from orchestrator.jobs.executors import check_simulator
from orchestrator.jobs.profile import Profile

INIT, CHECK, RUN, _, EXPORT = commands("tough2.md")


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(CHECKOUT / "example", tmp_path / "example")
    geoeki(tmp_path, *INIT)
    return tmp_path


@pytest.mark.slow
def test_from_the_data_file_to_a_posterior_and_back(folder):
    assert "0 of 4 failed" in geoeki(folder, *CHECK)
    quickly = ["--particles", "12", "--set", "eki.localisation=true", "--set", "eki.cold_checks=0"]
    geoeki(folder, *RUN, *quickly)
    run = open_run(folder / "runs/field")
    last, observations = run.iterations[-1], run.problem.observations
    assert last.misfit < run.iterations[0].misfit / 5
    assert (run.path / "report.html").exists()

    misfits = (((last.predictions - observations.value) / observations.std) ** 2).mean(axis=1)
    best, median = np.argsort(misfits)[[0, (last.succeeded.sum() - 1) // 2]]
    assert f"Particle {median} has" in geoeki(folder, *EXPORT[:-1], "median")
    said = geoeki(folder, *EXPORT)
    assert f"Particle {best} has" in said
    assert "Warning" not in said
    out = said.splitlines()[0].removeprefix("Wrote ")
    again = ["init", "again", "--from", f"{out}/model.dat", *INIT[4:], "--start", f"{out}/INCON"]
    geoeki(folder, *again)
    base = json.loads(geoeki(folder, "check", "again", "--json", "--draws", "0"))["base_run"]
    np.testing.assert_allclose(base["predictions"], last.predictions[best], atol=0.02)
    assert base["from_start"]["rms"] < 0.01

    geoeki(folder, "export", "runs/field")
    means = last.values["log_permeability"][last.succeeded].mean(axis=0)
    cells = meshio.read(run.path / "exports/cells.vtu")
    order, found = (
        np.concatenate(cells.cell_data[k]) for k in ("cell", "log_permeability_posterior_mean")
    )
    np.testing.assert_allclose(found, means[order.astype(int)])
    with (run.path / "exports/block-model.csv").open() as file:
        rows = list(csv.DictReader(file))
    geo = tough2_model.geometry()
    for row in rows[::7]:
        assert row["block"] == geo.block_name_containing_point(
            np.array([float(row[k]) for k in "XYZ"])
        )
        mean = float(row["log_permeability_posterior_mean_z"])
        assert mean == pytest.approx(means[int(row["cell"]), 2], abs=1e-4)
    for axis in "XYZ":  # Leapfrog takes only regular grids
        steps = np.diff(np.unique([float(row[axis]) for row in rows]))
        np.testing.assert_allclose(steps, float(rows[0][f"d{axis}"]), atol=1e-5)


def test_waiwera_is_refused_a_model_that_is_not_split(folder):
    (folder / "waiwera.toml").write_text('command = ["waiwera"]')
    for command in (CHECK, RUN):
        refusal = geoeki(folder, *command, "--profile", "waiwera.toml", code=2)
        assert "Import it again with `geoeki init --split`" in refusal
    assert not (folder / "runs").exists()


def test_a_failure_names_the_block_and_its_source(folder):
    path = folder / "field/natural_state.json"
    model = json.loads(path.read_text())
    model["source"].append({"name": "drain", "cell": 30, "rate": -1e4})
    path.write_text(json.dumps(model))
    name = load_problem(path.parent).mesh.names[30]
    assert f'cell 30 (block "{name}") at source "drain"' in geoeki(folder, *CHECK, code=1)


@pytest.mark.slow
@pytest.mark.parametrize("features", [("MINC", "weighting"), ("no centres", "pores")], ids=str)
def test_a_deck_with_no_geometry_goes_through_run_forecast_and_export(tmp_path, features):
    (tmp_path / "model.dat").write_text(tough2_decks.deck(features))
    (tmp_path / "data.csv").write_text(
        "well,block,quantity,value,std,unit\nW1,bx 3,pressure,50,0.5,bara\n"
        "W1,bx 2,pressure,43,0.5,bara\nW2,ax 3,temperature,209,1,degC\n"
    )
    (tmp_path / "plan.toml").write_text(
        'years = 2\n[plant]\nseparator_pressure = "3 bara"\nsteam_per_megawatt = "2 kg/s"\n'
        '[wells.W1]\nblock = "bx 3"\nrate = "1 kg/s"\n'
    )
    geoeki(tmp_path, "init", "field", "--from", "model.dat", "--observations", "data.csv")
    (tmp_path / "waiwera.toml").write_text('command = ["waiwera"]')
    assert "Waiwera needs a mesh" in geoeki(tmp_path, *RUN, "--profile", "waiwera.toml", code=2)
    geoeki(tmp_path, *RUN, "--particles", "10", "--set", "eki.max_updates=3")
    run = open_run(tmp_path / "runs/field")
    last = run.iterations[-1]
    assert last.misfit < run.iterations[0].misfit
    assert (run.path / "report.html").exists()
    if "MINC" in features:
        assert all(last.values[f"fracture_{key}"].std() > 0 for key in ("spacing", "volume"))
    assert "MW" in geoeki(tmp_path, "forecast", "runs/field", "plan.toml")
    geoeki(tmp_path, "export", "runs/field")
    assert (run.path / "exports/block-model.csv").exists() == ("no centres" not in features)

    said = geoeki(tmp_path, "export", "runs/field", "--particle", "0")
    assert "Warning" not in said
    out = said.splitlines()[0].removeprefix("Wrote ")
    geoeki(tmp_path, "init", "again", "--from", f"{out}/model.dat", "--observations", "data.csv")
    base = json.loads(geoeki(tmp_path, "check", "again", "--json", "--draws", "0"))["base_run"]
    np.testing.assert_allclose(base["predictions"], last.predictions[0], rtol=1e-4)


def test_physics_that_waiwera_lacks_is_refused_until_it_is_accepted_by_name(tmp_path):
    geo = tough2_model.rectangles(2)
    dat = tough2_model.model(geo)
    dat.parameter["option"][11] = 0
    problem, notes = tough2_model.imported(tmp_path, dat, geo, split=True)
    assert "Waiwera lacks some of this model's physics: weighting." in notes
    profile = Profile(command=("waiwera",))
    with pytest.raises(InputError, match=r'add \["weighting"\] to `accept` under \[tough2\]'):
        check_simulator(problem.mesh_file, problem.base_models.values(), profile)
    accepted = load_problem(problem.folder, {"tough2.accept": ["weighting"]})
    check_simulator(accepted.mesh_file, accepted.base_models.values(), profile)
    assert "weighting" not in accepted.render("natural_state", accepted.centre)
