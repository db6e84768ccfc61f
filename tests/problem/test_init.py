import json
import re
import shutil

import h5py
import numpy as np
import own_model
import pytest
from own_model import HOSTILE, write_files

from orchestrator.errors import InputError
from orchestrator.problem import load_problem
from orchestrator.problem.init import init_example, init_from_model


def init(tmp_path, model=None, **options):
    source = tmp_path / "source"
    if model or not source.exists():
        write_files(source, model)
    tables = {"wells": [source / "wells.csv"], "observations": [source / "logs.csv"]}
    return init_from_model(tmp_path / "new", source / "ns.json", **(tables | options))


def write_state(path, cells, times=1):
    with h5py.File(path, "w") as file:
        file["time"], file["cell_index"] = np.ones((times, 1)), np.arange(cells)[:, None]
        file["cell_fields/fluid_pressure"] = np.full((times, cells), 1e5)


def test_the_new_problem_stands_alone_and_its_centre_is_the_model(tmp_path):
    model = own_model.natural_state() | {"title": HOSTILE + "\n[eki]"}
    model["source"][1]["name"] = HOSTILE
    init(tmp_path, model)
    shutil.rmtree(tmp_path / "source")
    problem = load_problem(tmp_path / "new")
    problem.require_data()
    assert problem.title == model["title"]
    assert problem.about["upflow"].labels == (HOSTILE, "UP 2")
    assert problem.about["permeability"].labels == ("top 1", "cap 1", "up  1", HOSTILE)
    assert problem.render("natural_state", problem.centre) | {"output": False} == model


def test_every_commented_block_works_once_uncommented(tmp_path):
    init(tmp_path, production=tmp_path / "source/pr.json")
    path = tmp_path / "new/problem.toml"
    text = path.read_text().replace("CAP", "cap 1").replace("FAULT", "up  1")
    text = text.replace('["NAME"]', '["top 1"]').replace('"NAME"', '"it*"')
    path.write_text(re.sub(r"(?m)^# (\[|[\w.\" ]+ = )", r"\1", text))
    problem = load_problem(path)
    assert problem.stages == ("natural_state", "production")
    assert {"porosity", "upflow_enthalpy", "anything"} < problem.centre.keys()
    assert len(problem.settings.prior["permeability"]["rules"]) == 2


def test_hundreds_of_unnamed_sources_still_give_a_short_file(tmp_path):
    model = own_model.natural_state()
    model["source"] += [{"cell": 36 + n % 12, "rate": 1e-4, "enthalpy": 1e6} for n in range(300)]
    init(tmp_path, model)
    problem = load_problem(tmp_path / "new")
    assert len(problem.file.read_text().splitlines()) < 70
    assert len(problem.centre["upflow"]) == 302
    sources = problem.render("natural_state", problem.values(np.ones(problem.prior.size)))["source"]
    unchanged = [new == old for new, old in zip(sources, model["source"], strict=True)]
    assert np.flatnonzero(unchanged).tolist() == [0, 3]


def test_the_start_file_is_found_beside_the_model_and_frozen(tmp_path):
    model = own_model.natural_state() | {"initial": {"filename": "/old/disk/start.h5", "index": 1}}
    write_state(write_files(tmp_path / "source", model) / "start.h5", 48, times=3)
    init(tmp_path)
    problem = load_problem(tmp_path / "new")
    problem.freeze(tmp_path / "frozen")
    frozen = load_problem(tmp_path / "frozen")
    assert frozen.start_file.parent == tmp_path / "frozen"
    assert frozen.start_file.read_bytes() == (tmp_path / "source/start.h5").read_bytes()
    write_state(problem.start_file, 48, times=2)
    assert frozen.differences(problem) == ["stages.natural_state: the start file is not the same"]


@pytest.mark.parametrize(
    ("cells", "times", "message"),
    [(45, 1, "has 45 cells, but field.msh has 48"), (48, 0, "cannot start from it")],
)
def test_a_start_file_that_waiwera_would_misread_is_refused(tmp_path, cells, times, message):
    model = own_model.natural_state() | {"initial": {"filename": "start.h5"}}
    write_state(write_files(tmp_path / "source", model) / "start.h5", cells, times)
    with pytest.raises(InputError, match=f"start.h5: .*{message}"):
        init(tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rock": {"types": [{"cells": [*range(51)]}]}}, "names cell 50, but field.msh has 48"),
        ({"rock": {"types": [{"cells": [*range(45)]}]}}, "lists 45 cells, but field.msh has 48"),
        ({"initial": {"primary": [[1e5, 20]] * 51}}, "initial.primary: has 51 rows"),
        ({"source": [{"name": "up", "cell": 48}]}, r'source\[0\] "up": names cell 48'),
        ({"source": [{"zones": "vnt"}]}, 'Did you mean "vent"'),
        ({"boundaries": [{"faces": [{"cells": [-1]}]}]}, r"boundaries\[0\].faces: names cell -1"),
        ({"rock": {"types": {"name": "a"}}}, "rock.types: expected a valid list"),
        ({"rock": {}, "source": []}, "nothing to make uncertain"),
        ({"mesh": "other.msh"}, '"other.msh" is neither beside the model'),
        ({"initial": {"filename": "gone.h5"}}, '"gone.h5" is neither beside the model'),
    ],
)
def test_a_model_that_does_not_fit_its_mesh_is_refused_and_nothing_is_written(
    tmp_path, changes, message
):
    with pytest.raises(InputError, match=f"source/ns.json.*{message}"):
        init(tmp_path, own_model.natural_state() | changes)
    assert not (tmp_path / "new").exists()


def test_what_waiwera_would_pass_over_in_silence_gets_a_warning(tmp_path):
    model = own_model.natural_state() | {"time": {"step": {"size": 1e9}}}
    model["rock"]["types"][0]["cells"].remove(5)
    model["mesh"]["zones"]["late"] = [1]
    notes = "\n".join(init(tmp_path, model))
    assert "1 of 48 cells have no rock type (the first is cell 5)" in notes
    assert 'loses the zone "late"' in notes
    assert "ends only after a number of steps" in notes


def test_a_bad_table_is_refused_unless_its_mend_is_a_setting(tmp_path):
    logs = write_files(tmp_path / "source") / "logs.csv"
    logs.write_text(own_model.OBSERVATIONS.replace("WK2", "WK22"))
    with pytest.raises(InputError, match=r"logs.csv, row 4"):
        init(tmp_path)
    assert not (tmp_path / "new").exists()
    logs.write_text("depth [m],temperature [degC]\n100,50\n")
    assert "Before it can run: logs.csv, row 1: no well is named" in init(tmp_path)[-1]
    assert len(load_problem(tmp_path / "new", {"observations.well": "WK1"}).observations) == 1


def test_no_file_is_overwritten(tmp_path):
    source = write_files(tmp_path / "source")
    (tmp_path / "logs.csv").write_text(own_model.OBSERVATIONS.replace("WK1", "WK2"))
    tables = [source / "wells.csv"], [tmp_path / "logs.csv", source / "logs.csv"]
    init_from_model(source, source / "ns.json", *tables)
    assert (source / "logs.csv").read_text() == own_model.OBSERVATIONS
    assert load_problem(source).observations.well.tolist().count("WK2") == 4
    with pytest.raises(InputError, match="already holds a problem"):
        init_example(source, "slice")


def test_a_full_disk_leaves_nothing_behind(tmp_path, monkeypatch):
    def copy(source, target):
        if source.name == "wells.csv":
            raise OSError(28, "No space left on device")
        target.write_bytes(source.read_bytes())

    monkeypatch.setattr(shutil, "copyfile", copy)
    with pytest.raises(InputError, match="No space left"):
        init(tmp_path)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("name", ["slice", "fault-small"])
def test_a_copied_example_is_the_same_problem_and_its_own_files_count(tmp_path, name):
    init_example(tmp_path, name)
    assert load_problem(name).differences(load_problem(tmp_path)) == []
    own_model.edit(tmp_path / "natural_state.json.j2", "Natural state", "Mine")
    assert load_problem(tmp_path).base_models["natural_state"]["title"] == "Mine"


@pytest.mark.parametrize("case", ["volcano-wae", "slice-prior-00"])
def test_a_recorded_model_comes_back_unchanged_at_the_centre(tmp_path, recordings, case):
    init_from_model(tmp_path, recordings / case / "ns.json")
    problem = load_problem(tmp_path)
    rendered = problem.render("natural_state", problem.values(np.zeros(problem.prior.size)))
    assert json.dumps(rendered) == json.dumps(
        json.loads((recordings / case / "ns.json").read_text())
    )
