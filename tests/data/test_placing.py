"""Rows placed by block, above the mesh and between steps, on whole problems."""

import json
from pathlib import Path

import numpy as np
import pytest
import tough2_model

from orchestrator import load_problem
from orchestrator.errors import InputError
from orchestrator.observe.blocks import BlockFinder

FAULTS = Path(__file__).parents[1] / "faults" / "sampler"


def predict(problem):
    return problem.predict(np.zeros(problem.prior.size))


def test_a_steps_rate_holds_for_the_whole_step():
    assert predict(load_problem(FAULTS / "rate-across-step")).tolist() == [12, 0, 0, 6]


def test_a_wellhead_above_a_thin_cell_takes_the_surface_value():
    problem = load_problem(FAULTS / "wellhead-over-thin-cell")
    assert problem.observations.fitted.all() and predict(problem)[0] == pytest.approx(20, abs=0.1)
    assert any("1 point up to 3 m above it" in line for line in problem.warnings)


def test_a_blocks_name_may_be_typed_as_tough2_reads_it():
    finder = BlockFinder(["AB105", " a  1", "BJ 10", "BJ 10", "bj 10", "  c 1", "c   1"])
    typed = ("AB1 5", "ab105", "a 1", "a01", "BJ10", "bj 10", "Bj10", "c1", "XX 1")
    assert [finder.cells(name) for name in typed] == [[0], [0], [1], [1], [2, 3], [4], [], [], []]
    assert "may be any of" in finder.fault("c1") and "no block" in finder.fault("XX 1")


@pytest.mark.parametrize("split", [False, True])
def test_on_a_tough2_model_blocks_are_read_and_all_that_enters_leaves(tmp_path, split):
    geo = tough2_model.geometry()
    imported, _ = tough2_model.imported(tmp_path, tough2_model.model(geo), geo, split=split)
    five_sided = next(column for column in geo.columnlist if column.num_nodes == 5)
    block = geo.block_name(geo.layerlist[5].name, five_sided.name)
    cells = np.flatnonzero(np.array(imported.mesh.names) == block)
    assert (len(cells) > 1) == split
    tables = {
        "a.csv": "area,heat flow [MW],spring discharge [kg/s]\nall,10,10",
        "b.csv": f"block,temperature [degC]\n{block},100\nZZ 99,100",
        "c.csv": "cell,temperature [degC]\n" + "".join(f"{cell},100\n" for cell in cells),
    }
    for name, text in tables.items():
        (imported.folder / name).write_text(text)
    with imported.file.open("a") as file:
        file.write(f"\n[areas.all]\n[observations]\nfile = {json.dumps([*tables])}\n")
    with pytest.raises(InputError, match=r'b.csv, row 3: the mesh has no block "ZZ 99"'):
        load_problem(imported.folder)
    problem = load_problem(imported.folder, {"observations.outside_mesh": "exclude"})
    heat, discharge, in_block, unknown, *in_cells = predict(problem)

    sources = problem.base_models["natural_state"]["source"]
    assert heat == pytest.approx(sum(s["rate"] * s.get("enthalpy", 1) for s in sources), rel=1e-4)
    assert discharge >= 0.9999 * sum(s["rate"] for s in sources if "enthalpy" in s)
    assert in_block == pytest.approx(np.average(in_cells, weights=problem.mesh.volumes[cells]))
    assert np.isnan(unknown) and in_block > 30
    assert problem.observations.points[2, 2] == pytest.approx(geo.layerlist[5].centre)
