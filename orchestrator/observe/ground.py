"""The top of a mesh, which is stepped where the ground is smooth."""

import numpy as np

from orchestrator.mesh import Mesh
from orchestrator.mesh.locate import find_cells

_SLOPE = 0.1  # of ordinary ground, across a column


def top_cells_under(mesh: Mesh, plan: np.ndarray) -> np.ndarray:
    """(P,) the top cell of the column at each of `plan` (P, dimension - 1), or -1."""
    columns, found = mesh.columns, np.full(len(plan), -1)
    for level in np.quantile(mesh.centroids[columns.bottom_cells, -1], (0.5, 0, 0.25, 0.75, 1)):
        lost = np.flatnonzero(found < 0)
        found[lost] = find_cells(mesh, np.column_stack([plan[lost], np.full(len(lost), level)]))
    return np.where(found < 0, -1, columns.top_cells[columns.of_cell[found]])


def headroom(mesh: Mesh) -> np.ndarray:
    """(C,) how far above its column the ground may be, in m.

    The most of: its top two cells' heights, the step to a neighbour's top, and a slope's rise.
    """
    columns, (lower, upper) = mesh.columns, mesh.cell_bounds
    sizes, roofs = upper - lower, upper[columns.top_cells, -1]
    room = _SLOPE * sizes[columns.top_cells, :-1].max(axis=1) / 2
    np.maximum(room, sizes[columns.top_cells, -1], out=room)
    pairs = mesh.faces.cells[mesh.faces.cells[:, 1] >= 0]
    for cells, beside in (pairs.T, pairs.T[::-1]):
        own, other = columns.of_cell[cells], columns.of_cell[beside]
        under_top = columns.top_cells[own] == beside
        np.maximum.at(room, own, np.abs(roofs[other] - roofs[own]))
        np.maximum.at(room, own[under_top], sizes[cells[under_top], -1])
    return room
