"""Meshes of columns and layers, the field's usual kind, made with layermesh."""

from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from orchestrator.expressions import Expression
from orchestrator.inputs import Settings
from orchestrator.mesh.gmsh import write_gmsh

MAX_CELLS = 500_000

# [[count, size in metres], ...]
Runs = Annotated[
    list[tuple[Annotated[int, Field(ge=1)], Annotated[float, Field(gt=0)]]], Field(min_length=1)
]


class LayeredMesh(Settings):
    """The [mesh.layered] table. Cells are numbered along x, then y, then downwards."""

    x: Runs
    y: Runs
    layers: Runs  # from the top down
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)  # the lowest x and y, and the top
    refine: list[tuple[tuple[float, float], tuple[float, float]]] = Field(default_factory=list)
    surface: str | None = None  # the ground's elevation, as an expression in x and y

    @field_validator("surface")
    @classmethod
    def _depends_on_x_and_y(cls, text: str | None) -> str | None:
        if text is not None and (others := {*Expression(text).names} - {"x", "y"}):
            raise ValueError(f'the surface cannot depend on "{min(others)}". Use only x and y.')
        return text

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        columns = _count(self.x) * _count(self.y)
        self._refuse_too_many(columns)
        x, y = np.meshgrid(self._centres(0), self._centres(1))
        for depth, ((west, east), (south, north)) in enumerate(self.refine):
            inside = (west < x) & (x < east) & (south < y) & (y < north)
            if not inside.any():
                raise ValueError(
                    "a box in refine holds no column's centre. Write each box as "
                    "[[least x, greatest x], [least y, greatest y]]."
                )
            columns += 3 * 4**depth * int(inside.sum())  # as if the boxes were nested
            self._refuse_too_many(columns)
        thickness = self.layers[-1][1]
        floor = self.origin[2] - sum(n * size for n, size in self.layers) + thickness / 2
        if not (self.elevations(x, y) > floor).all():
            raise ValueError(f"the surface must be a number above {floor:g} everywhere. Raise it.")
        return self

    def _refuse_too_many(self, columns: int) -> None:
        if (cells := columns * _count(self.layers)) > MAX_CELLS:
            raise ValueError(
                f"this makes about {cells:,} cells; the limit is {MAX_CELLS:,}. Use fewer, or "
                "make the mesh with another program and give mesh.file."
            )

    def _centres(self, axis: int) -> np.ndarray:
        sizes = np.array(_sizes((self.x, self.y)[axis]))
        return self.origin[axis] + sizes.cumsum() - sizes / 2

    def elevations(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        if self.surface is None:
            return np.full(x.shape, self.origin[2])
        return np.broadcast_to(Expression(self.surface)({"x": x, "y": y}), x.shape)


def write_layered_mesh(settings: LayeredMesh, path: Path) -> None:
    """Write gmsh 2.2. Each column keeps the layers whose centres lie below the surface."""
    nodes, columns = _plan(settings)
    levels = settings.origin[2] - np.cumsum([0, *_sizes(settings.layers)])
    points = np.column_stack([np.tile(nodes, (len(levels), 1)), np.repeat(levels, len(nodes))])
    blocks = {}
    for shape, sides in (("hexahedron", 4), ("wedge", 3)):
        rings = np.array([ring for ring in columns if len(ring) == sides], int).reshape(-1, sides)
        surface = settings.elevations(*nodes[rings].mean(axis=1).T)
        layer, column = np.nonzero((levels[:-1] + levels[1:])[:, None] / 2 < surface)
        tops = rings[column] + len(nodes) * layer[:, None]
        if len(tops):
            blocks[shape] = np.hstack([tops + len(nodes), tops])
    write_gmsh(path, points, blocks)


def _plan(settings: LayeredMesh) -> tuple[np.ndarray, list[np.ndarray]]:
    """Nodes (P, 2) and each column's anticlockwise ring of them, sorted by position.

    layermesh's own order after refining changes from one call to the next.
    """
    import layermesh.mesh  # slow to import

    plan: Any = layermesh.mesh.mesh(rectangular=(_sizes(settings.x), _sizes(settings.y), [1.0]))
    plan.translate(np.array(settings.origin))
    for (west, east), (south, north) in settings.refine:
        plan.refine(plan.find([(west, south), (east, north)]))
    ordered = sorted(plan.node, key=lambda node: tuple(np.round(node.pos[::-1], 6)))
    numbers = {node: number for number, node in enumerate(ordered)}
    nodes = np.array([node.pos for node in ordered], dtype=float)
    rings = []
    for column in plan.column:
        ring = np.array([numbers[node] for node in column.node])
        (a, b), (c, d) = nodes[ring[1:3]] - nodes[ring[0]]
        ring = ring if a * d > b * c else ring[::-1]
        rings.append(np.roll(ring, -ring.argmin()))
    return nodes, sorted(rings, key=tuple)


def _count(runs: list[tuple[int, float]]) -> int:
    return sum(count for count, _ in runs)


def _sizes(runs: list[tuple[int, float]]) -> list[float]:
    return [size for count, size in runs for _ in range(count)]
