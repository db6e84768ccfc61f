import numpy as np
import pytest

from orchestrator.inputs import validate
from orchestrator.mesh import Mesh
from orchestrator.observe import (
    ObservationSettings,
    WellSettings,
    load_observations,
    load_wells,
)

WELLS = """name,x,y,z,total_depth,feed_depth
WK1,150,250,0,900,450
WK21,420,130,0,800,650
Ōhaaki 2,300,300,-10,700,500
"""


class Field:
    """Writes tables into a folder, and reads them as a problem would."""

    def __init__(self, folder):
        self.folder = folder

    def save(self, tables, name):
        tables = tables if isinstance(tables, dict) else {name: tables}
        for file, content in tables.items():
            raw = content if isinstance(content, bytes) else content.encode()
            (self.folder / file).write_bytes(raw)
        return list(tables)

    def wells(self, tables=WELLS, /, **settings):
        settings["file"] = self.save(tables, "wells.csv")
        checked = validate(WellSettings, settings, "problem.toml", "wells")
        return load_wells(checked, self.folder.joinpath)

    def observations(self, tables, /, wells=None, planned=False, timed=True, **settings):
        settings["file"] = self.save(tables, "logs.csv")
        checked = validate(ObservationSettings, settings, "problem.toml", "observations")
        wells = self.wells() if wells is None else wells
        return load_observations(checked, wells, self.folder.joinpath, planned=planned, timed=timed)


@pytest.fixture
def field(tmp_path):
    return Field(tmp_path)


@pytest.fixture(scope="session")
def box():
    """Makes a rectangular mesh from the coordinates of its lines; `keep` drops cells by centre."""

    def make(xs, ys, zs, keep=None, move=None):
        points = np.stack(np.meshgrid(xs, ys, zs, indexing="ij"), axis=-1).astype(float)
        numbers = np.arange(points[..., 0].size).reshape(points.shape[:3])
        ring = ((0, 0), (1, 0), (1, 1), (0, 1))
        corners = [
            numbers[i : len(xs) - 1 + i, j : len(ys) - 1 + j, k : len(zs) - 1 + k].ravel()
            for k in (0, 1)
            for i, j in ring
        ]
        cells, points = np.column_stack(corners), points.reshape(-1, 3)
        if keep:
            cells = cells[keep(*points[cells].mean(axis=1).T)]
        return Mesh(move(points) if move else points, (("hexahedron", cells),))

    return make


@pytest.fixture(scope="session")
def workbook():
    """Makes the bytes of an .xlsx file from rows by sheet name."""
    import io

    import openpyxl

    def make(sheets, hidden=()):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for row in rows:
                sheet.append(row)
        book.save(file := io.BytesIO())
        return file.getvalue()

    return make
