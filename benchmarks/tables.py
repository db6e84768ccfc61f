"""CPU time to load 50,000 observation rows on a 100,000-cell mesh, and to predict them.

    python benchmarks/tables.py

The mesh has 2,500 irregular columns of 40 layers. Each of 100 deviated wells has a log of 250
depths with temperature and pressure, one value to a row.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import h5py
import meshio
import numpy as np
import openpyxl

from orchestrator.mesh import read_mesh
from orchestrator.observe import (
    ObservationSettings,
    Sampler,
    WellSettings,
    load_observations,
    load_wells,
)
from orchestrator.waiwera.output import open_output

WELLS, DEPTHS = 100, 250
Result = TypeVar("Result")


def write_mesh(path: Path) -> None:
    line = 5000 * np.sinh(np.linspace(-2, 2, 51)) / np.sinh(2)
    levels = -np.cumsum([0, *np.geomspace(20, 200, 40)])[::-1]
    points = np.stack(np.meshgrid(line, line, levels, indexing="ij"), axis=-1)
    numbers = np.arange(points[..., 0].size).reshape(points.shape[:3])
    points[..., :2] += np.random.default_rng(0).uniform(-20, 20, (51, 51, 1, 2))
    ring = ((0, 0), (1, 0), (1, 1), (0, 1))
    corners = [numbers[i : 50 + i, j : 50 + j, k : 40 + k].ravel() for k in (0, 1) for i, j in ring]
    cells = np.column_stack(corners)
    tags = {key: [np.zeros(len(cells), int)] for key in ("gmsh:physical", "gmsh:geometrical")}
    mesh = meshio.Mesh(points.reshape(-1, 3), [("hexahedron", cells)], cell_data=tags)
    meshio.write(path, mesh, "gmsh22")


def write_tables(folder: Path) -> None:
    rng = np.random.default_rng(0)
    wells = ["name,x,y,z,depth,inclination,azimuth"]
    rows: list[list[object]] = [["well", "quantity", "depth [m]", "value", "std", "unit"]]
    for number in range(WELLS):
        x, y, azimuth = *rng.uniform(-3000, 3000, 2), rng.uniform(0, 360)
        wells += [f"W{number},{x},{y},0,{d},{d / 80},{azimuth}" for d in range(0, 2501, 50)]
        for depth in np.linspace(10, 2500, DEPTHS).tolist():
            rows.append(
                [f"W{number}", "temperature", depth, round(rng.uniform(20, 300), 3), 5, "C"]
            )
            rows.append([f"W{number}", "pressure", depth, round(rng.uniform(1, 200), 3), 2, "barg"])
    (folder / "wells.csv").write_text("\n".join(wells))
    lines = "\n".join(";".join(map(str, row)) for row in rows)
    (folder / "plain.csv").write_text(lines.replace(";", ","))
    (folder / "decimal commas.csv").write_text(lines.replace(".", ","), encoding="utf-16")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(folder / "workbook.xlsx")


def timed(work: Callable[..., Result], *arguments: object) -> tuple[Result, float]:
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def main(folder: Path) -> None:
    write_mesh(folder / "mesh.msh")
    write_tables(folder)
    models: dict[str, dict] = {"natural_state": {}}
    print(f"{'CPU seconds':20}{'mesh':>8}{'wells':>8}{'table':>8}{'locate':>8}{'total':>8}")
    for file in ("plain.csv", "decimal commas.csv", "workbook.xlsx"):
        mesh, for_mesh = timed(read_mesh, folder / "mesh.msh")
        wells, for_wells = timed(load_wells, WellSettings(file="wells.csv"), folder.joinpath)
        settings = ObservationSettings(file=file, correlation_length=200)
        observations, for_table = timed(load_observations, settings, wells, folder.joinpath)
        sampler, for_points = timed(Sampler, mesh, wells, observations, models)
        parts = (for_mesh, for_wells, for_table, for_points)
        print(f"{file:20}" + "".join(f"{part:8.2f}" for part in (*parts, sum(parts))))

    with h5py.File(folder / "state.h5", "w") as state:
        state["time"], state["cell_index"] = [[0.0]], np.arange(mesh.cell_count)[:, None]
        for name in ("fluid_temperature", "fluid_pressure"):
            state[f"cell_fields/{name}"] = mesh.centroids[None, :, 2]
    with open_output(folder / "state.h5") as output:
        prediction, seconds = timed(sampler.predict, {"natural_state": output}, models)
    error = np.abs(prediction.data - observations.points[:, 2]).max()
    print(
        f"Predicting {len(observations):,} rows on {mesh.cell_count:,} cells: {seconds:.3f} s; "
        f"elevation is interpolated to within {error:.1g} m."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
