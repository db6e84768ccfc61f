"""goPEST's three forms of observation file load unedited, on the model that they came with."""

import numpy as np
import pytest
import tomlkit

from orchestrator import load_problem
from orchestrator.problem.init_tough2 import Tough2Files, init_from_tough2

YEAR = 365.25 * 86400
MEANINGS = {
    "ex_obs_temp.dat": {"columns": ["elevation [m]", "temperature [degC]"], "well": "TM  1"},
    "ex_obs_temp_by_block.dat": {"columns": ["block", "temperature [degC]"]},
    "ex_obs_hist.dat": {"columns": ["year", "pressure [bara]"], "add_columns": {"block": "BJ 10"}},
}


@pytest.fixture
def wairakei(shared):
    return shared / "field-data" / "wairakei"


def test_the_files_read_as_gopest_reads_them(field, wairakei):
    files = {name: (wairakei / name).read_bytes() for name in MEANINGS}
    wells = field.wells("name,x,y,z\nTM  1,0,0,420")
    found = field.observations(files, wells, tables=MEANINGS, start="1953-01-01")
    assert list(found.value) == [100, 100, 200, 200, 25, 100, 52, 100e5, 200e5, 300e5]
    assert list(found.points[:4, 2]) == [410, 390, 300, 100]
    assert list(found.block[4:]) == ["BO993", "BK900", *["BJ 10"] * 4]
    np.testing.assert_allclose(found.time / YEAR, [np.nan] * 7 + [17, 22, 32])


@pytest.mark.slow
def test_their_rows_are_placed_on_the_wairakei_model(wairakei, tmp_path):
    names = ("wai6307ns_021.dat", "gwai6307_06.dat", "wai6307ns_021.listing")
    given = Tough2Files(*(wairakei / f"{name}.gz" for name in names))
    init_from_tough2(tmp_path, given)
    document = tomlkit.parse((tmp_path / "problem.toml").read_text())
    files = [str(wairakei / name) for name in MEANINGS]
    tables = MEANINGS | {"ex_obs_hist.dat": MEANINGS["ex_obs_hist.dat"] | {"time": "natural state"}}
    document["observations"] = {"file": files, "tables": tables}
    (tmp_path / "problem.toml").write_text(tomlkit.dumps(document))
    problem = load_problem(tmp_path)
    rows, mesh = problem.observations, problem.mesh
    assert list(rows.points[:4, 2]) == pytest.approx([410, 390, 300, 100])
    centres = [mesh.centroids[mesh.names.index(name)] for name in ("BO993", "BK900", "BJ 10")]
    np.testing.assert_allclose(rows.points[4:7], centres)
