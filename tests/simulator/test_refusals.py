import json
from pathlib import Path

import h5py
import pytest
from simulator.features import BASE, write_meshes
from simulator.kit import merged, run, unpack

from orchestrator.errors import InputError
from orchestrator.simulator import simulate


def source(**keys):
    return {"source": [{"cell": 0}, {"cell": 1, **keys}]}


def rock(**keys):
    return {"rock": {"types": [{"cells": [0], **keys}]}}


def network(group=(), reinject=(), **keys):
    wells = [{"name": name, "cell": 0, "separator": True} for name in "pqi"]
    return {
        "source": [wells[0] | keys, *wells[1:]],
        "network": {"group": group, "reinject": reinject},
    }


def minc(*cells, geometry=None, **fractures):
    rocks = [{"fracture": {"type": "f"}, "matrix": {"type": "m"}, "cells": c} for c in cells]
    types = [{"name": "f", **fractures}, {"name": "m"}]
    return {"mesh": {"minc": {"geometry": geometry or {}, "rock": rocks}}, "rock": {"types": types}}


STEAM = {"limiter": {"steam": 1}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_meshes(folder := tmp_path_factory.mktemp("refusals"))
    run(folder, BASE, "good")
    h5py.File(folder / "empty.h5", "w").close()
    return folder


def refusal(folder, changes):
    with pytest.raises(InputError) as caught:
        run(folder, merged(BASE, changes))
    assert not (folder / "run.yaml").exists() and not (folder / "run.h5").exists()
    assert str(caught.value).startswith("run.json, ")
    return str(caught.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"eos": "wse"}, "has no salt"),
        ({"eos": {"name": "wsce"}}, "not 'wsce'"),
        ({"time": {"step": {"method": "directss"}}}, "time.step.method"),
        ({"gravty": 9}, 'Did you mean "gravity"?'),
        ({"mesh": {"zones": {"a": {"w": [0, 1]}}}}, "mesh.zones.a.w: "),
        (rock(porosty=0.2), "rock.types[0].porosty"),
        (rock(porosity=[[0, 0.1], [9, 0.2]]), "cannot change with time"),
        (rock(permeability=[[0, 1e-14], [9, 1e-15]]), "cannot change with time"),
        (
            {
                "source": [{"name": str(n), "cell": 0} for n in range(1001)],
                "network": {"group": [{"in": list(map(str, range(1001)))}]},
            },
            "joins 1,001 sources",
        ),
        ({"output": {"jacobian": True}}, "output.jacobian"),
        ({"output": {"fields": {"flux": ["air", "salt"]}}}, 'no field "air", "salt"'),
    ],
)
def test_what_is_not_simulated_is_refused_by_name_with_a_pointer_to_waiwera(folder, changes, words):
    message = refusal(folder, changes)
    assert words in message
    assert "use Waiwera itself" in message


def test_all_that_is_refused_is_named_in_one_message_and_each_kind_once(folder):
    changes = rock(porosity=[[0, 0.1], [9, 0.2]]) | {
        "eos": {"name": "wse", "permeability_modifier": {}},
        "source": [{"cell": cell, "rte": -1} for cell in range(8)],
        "time": {"step": {"method": "directss"}},
    }
    heading, *lines, mend = refusal(folder, changes).splitlines()
    assert "5 things" in heading and "use Waiwera itself" in mend
    assert [line.split(":")[0].strip() for line in lines] == [
        "eos.name",
        "eos.permeability_modifier",
        "rock.types[0].porosity",
        "source[0].rte (and 7 more)",
        "time.step.method",
    ]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"mesh": {"filename": "none.msh"}}, "none.msh: there is no such mesh file"),
        ({"mesh": {"faces": [{"cells": [0, 7]}]}}, "mesh.faces[0]"),
        ({"gravity": "down"}, "gravity: expected a valid number"),
        ({"gravity": [0, -9.8]}, "three components"),
        ({"initial": {"filename": "none.h5"}}, "none.h5 is missing"),
        ({"initial": {"filename": "empty.h5"}}, "empty.h5 has no time"),
        ({"initial": {"filename": "box.msh"}}, "not valid HDF5"),
        ({"initial": {"filename": "good.h5", "index": 5}}, "has results 0 to 4, not 5"),
        ({"initial": {"filename": "good.h5"}, "eos": "wae"}, "fluid_air_partial_pressure"),
        ({"initial": {"filename": "run.h5"}}, "output.filename: this run also needs run.h5"),
        ({"initial": {"primary": [[1e5, 20]] * 3}}, "3 states for 8 cells"),
        ({"initial": {"primary": [1e5, 20, 0]}}, "2 values in a state, not 3"),
        ({"initial": {"primary": [-1e5, 20]}}, "outside the steam tables"),
        ({"initial": {"primary": [300e5, 355]}}, "outside the steam tables"),
        ({"initial": {"primary": [1e5, 20], "region": 4}}, "in region 4"),
        ({"initial": {"region": [1, 1]}}, "2 values for 8 cells"),
        ({"boundaries": [{"primary": [1e5, 400]}]}, "boundaries[0]"),
        ({"boundaries": [{"faces": {"cells": [8]}}]}, "there is no cell 8"),
        (rock(cells=[9]), "rock.types[0].cells: there is no cell 9"),
        (rock(zones="cap"), 'no zone "cap"'),
        (rock(porosity=10), "rock.types[0].porosity"),
        (rock(permeability=-14), "rock.types[0].permeability"),
        ({"rock": {"relative_permeability": {"type": "grant", "slr": 0.5}}}, "leave a range"),
        (source(cell=8), "source[1]: there is no cell 8"),
        (source(cell=None), "source[1]: it lies in no cell"),
        (source(cell=None, cells=[2, 2]), "listed twice"),
        (source(component="air"), "has no component 'air', only 1 (water), 2 (energy)"),
        (source(rate=[[0, 1], [0, 2]]), "same time twice"),
        (source(rate=[[0, 1, 2]]), "source[1].rate[0]"),
        (source(recharge={}, deliverability={}), "Keep one"),
        (source(separator={"pressure": 5.5}), "source[1]: water does not boil"),
        (source(limiter={"limit": 1, "steam": 2}), "Keep one form"),
        (source(deliverability={"threshold": 5e5}), 'no "rate" to keep'),
        (
            source(component="energy")
            | {"eos": "w", "initial": {"primary": 1e5}, "boundaries": []},
            "only 1 (water)",
        ),
        (network([{"in": ["p", "Q"]}]), 'is named "Q". Did you mean "q"?'),
        (network([{"in": []}]), '"in" lacks a name'),
        (network([{"in": ["q"]}], name="q"), '"q" names source[0] and source[1]'),
        (network([{"in": ["p"]}], cell=None, cells=[1, 2]), "not in one cell"),
        (network([{"in": ["p"]}, {"in": ["q", "p"]}]), 'group[1]: "p" already has a place'),
        (network([{"name": "a", "in": ["b"]}, {"name": "b", "in": ["a"]}]), "leads back here"),
        (network([{"in": ["p"], **STEAM}], separator=False), "does nothing"),
        (
            network([{"in": ["p"], "separator": True, "scaling": "progressive", **STEAM}]),
            "Give the separators to its inputs",
        ),
        (network([], [{"in": "p"}], separator=False), '"p" has no separator'),
        (network([], [{"water": [{"out": "i"}]}]), "needs one inflow"),
        (network([{"in": ["i"]}], [{"in": "p", "overflow": "i"}]), "already has a place"),
        (network([], [{"in": "q"}], cell=None), "no reinjector feeds it"),
        (minc([8]), "mesh.minc.rock.cells: there is no cell 8"),
        (minc([1, 2], [2]), "cell 2 is in two entries"),
        (minc([1], name="g"), 'no rock type is named "f"'),
        (minc([1], geometry={"matrix": {"volume": [40, 50]}}), "leave none"),
        (minc([1], geometry={"fracture": {"volume": 0.5}}, porosity=0.9), "porosity of -0.7"),
        (minc([1]) | {"initial": {"filename": "good.h5", "minc": True}}, "has no matrix cells"),
        ({"tracer": [{"name": "a"}, {"name": "A"}]}, "a name of its own"),
        ({"tracer": {}, "initial": {"tracer": [0, 0]}}, "2 values for 1 tracers"),
        ({"tracer": {"name": "dye"}} | source(tracer={"die": 1}), 'Did you mean "dye"?'),
        ({"time": {"start": 5e6}}, "before the start"),
        ({"time": {"start": "initial"}}, "needs initial.filename"),
        ({"time": {"stop": None, "step": {"maximum": {"number": None}}}}, "nothing would end"),
        ({"time": {"step": {"size": 0, "maximum": {"number": None}}}}, "time.step.size"),
        ({"output": {"checkpoint": {"time": [0], "repeat": True}}}, "cannot repeat"),
        ({"output": {"checkpoint": {"time": [5, 1]}}}, "out of order"),
        ({"output": {"filename": "no/such.h5"}}, "folder that exists"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(folder, changes, words):
    assert words in refusal(folder, changes)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("missing-initial", "is missing"),
        ("initial-wrong-mesh", "cells, but the mesh has"),
        ("initial-bad-index", "initial.index"),
        ("restart-from-killed-file", "has no time"),
        ("initial-out-of-range", "outside the steam tables"),
        ("invalid-json", "not valid JSON"),
        ("invalid-json-nan", "NaN is not a number"),
        ("invalid-json-wrong-type", "but found"),
        ("missing-input", "no such file"),
        ("missing-mesh", "no such mesh file"),
        ("no-mesh-key", "mesh: this key is missing"),
    ],
)
def test_the_recorded_bad_inputs_are_refused(recordings, tmp_path, monkeypatch, name, words):
    unpack(recordings / "endings" / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=words):
        simulate(Path("run.json"))


def test_results_go_beside_the_input_and_the_mesh_is_found_from_here(folder, monkeypatch):
    (folder / "inner").mkdir()
    (folder / "inner" / "m.json").write_text(json.dumps(BASE))
    monkeypatch.chdir(folder)
    simulate(Path("inner/m.json"))
    assert {file.name for file in (folder / "inner").iterdir()} == {"m.json", "m.yaml", "m.h5"}
