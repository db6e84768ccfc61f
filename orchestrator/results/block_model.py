"""Values in cells, resampled on the regular grid that Leapfrog needs of a block model."""

from collections.abc import Mapping

import numpy as np

from orchestrator.mesh import Mesh
from orchestrator.mesh.locate import find_cells
from orchestrator.results.table import Table

MOST_BLOCKS = 250_000


def block_model(mesh: Mesh, axes: list[int], arrays: Mapping[str, np.ndarray]) -> Table:
    """A row for each block whose centre lies in a cell, with that cell's values.

    `axes` says which of x, y and z the mesh's own are. Each array is (N,) or (N, 3).
    """
    (lower, upper), (least, most) = mesh.bounds, mesh.cell_bounds
    # As fine as the smaller cells, where the data are.
    counts = np.maximum(np.round((upper - lower) / np.percentile(most - least, 10, axis=0)), 1)
    while counts.prod() > MOST_BLOCKS:
        counts = np.maximum(np.floor(0.95 * counts), 1)
    sizes = (upper - lower) / counts
    steps = np.indices(counts[::-1].astype(int)).reshape(mesh.dimension, -1)[::-1].T
    points = lower + (steps + 0.5) * sizes
    cells = find_cells(mesh, points)
    points, cells = points[cells >= 0], cells[cells >= 0]

    grid = np.tile([0.0, 0.0, 0.0, 1.0, 1.0, 1.0], (len(cells), 1))
    grid[:, axes], grid[:, np.add(axes, 3)] = points, sizes
    table = Table(zip(("X", "Y", "Z", "dX", "dY", "dZ"), grid.round(6).T.tolist(), strict=True))
    table["cell"] = cells.tolist()
    if mesh.names:
        table["block"] = [mesh.names[cell] for cell in cells]
    for name, values in arrays.items():
        suffixes = ("_x", "_y", "_z") if values.ndim > 1 else ("",)
        rounded = np.char.mod("%.6g", values.reshape(mesh.cell_count, -1)).astype(float)
        table |= zip((name + s for s in suffixes), rounded[cells].T.tolist(), strict=True)
    return table
