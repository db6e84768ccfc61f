"""The vertical stacks of cells that make up a layered mesh."""

from dataclasses import dataclass

import numpy as np

from orchestrator.mesh.geometry import Faces

_NEARLY_LEVEL = 0.7


@dataclass(frozen=True)
class Columns:
    """Numbered in the order of their bottom cells. The last axis of the mesh points up."""

    of_cell: np.ndarray  # (N,)
    top_cells: np.ndarray  # (C,)
    bottom_cells: np.ndarray  # (C,)
    centres: np.ndarray  # (C, dimension - 1)
    areas: np.ndarray  # (C,) in plan

    @property
    def count(self) -> int:
        return len(self.areas)


def find_columns(centroids: np.ndarray, faces: Faces) -> Columns:
    from scipy.sparse import coo_array  # slow to import, and a job's wrapper has no need of it
    from scipy.sparse.csgraph import connected_components

    cell_count = len(centroids)
    level = np.abs(faces.normals[:, -1]) > _NEARLY_LEVEL
    stacked = faces.cells[level & (faces.cells[:, 1] >= 0)]
    links = coo_array((np.ones(len(stacked)), tuple(stacked.T)), shape=(cell_count, cell_count))
    _, labels = connected_components(links, directed=False)

    upwards = np.lexsort((centroids[:, -1], labels))
    starts = np.flatnonzero(np.diff(labels[upwards], prepend=-1))
    bottoms, tops = upwards[starts], upwards[np.append(starts[1:], cell_count) - 1]
    order = np.argsort(bottoms)
    of_cell = np.argsort(order)[labels]

    floors = (faces.cells[:, 1] < 0) & (faces.normals[:, -1] < -_NEARLY_LEVEL)
    plan_areas = -faces.areas[floors] * faces.normals[floors, -1]
    return Columns(
        of_cell=of_cell,
        top_cells=tops[order],
        bottom_cells=bottoms[order],
        centres=centroids[bottoms[order], :-1],
        areas=np.bincount(of_cell[faces.cells[floors, 0]], plan_areas, minlength=len(order)),
    )
