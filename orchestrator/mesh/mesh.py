"""A mesh with its geometry."""

from functools import cached_property

import numpy as np

from orchestrator.mesh.columns import Columns, find_columns
from orchestrator.mesh.geometry import Blocks, measure


class Mesh:
    """Cells are numbered through `blocks`, which holds (meshio shape, corners) in Waiwera's order.

    `points` is (P, 3), or (P, 2) for a true 2-D mesh, whose volumes and areas are for a
    thickness of 1 m.
    """

    def __init__(self, points: np.ndarray, blocks: Blocks) -> None:
        self.points = points
        self.blocks = blocks
        self.dimension: int = points.shape[1]
        self.centroids, self.volumes, self.faces = measure(points, blocks)
        self.cell_count = len(self.volumes)

    @cached_property
    def cell_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper corner of each cell's bounding box, both (N, dimension)."""
        corners = [self.points[corners] for _, corners in self.blocks]
        return (
            np.concatenate([block.min(axis=1) for block in corners]),
            np.concatenate([block.max(axis=1) for block in corners]),
        )

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = self.cell_bounds
        return lower.min(axis=0), upper.max(axis=0)

    @cached_property
    def columns(self) -> Columns:
        return find_columns(self.centroids, self.faces)
