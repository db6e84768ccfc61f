"""Parts of the ground's surface, over which heat flow and spring discharge are summed."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from orchestrator.errors import InputError
from orchestrator.inputs import Settings
from orchestrator.mesh import Mesh
from orchestrator.observe.ground import top_cells_under
from orchestrator.observe.sources import mesh_axes, mesh_extent
from orchestrator.tables.settings import Length, Names, metres
from orchestrator.waiwera.model import Model, lookup

UPWARDS = 0.1  # the least vertical part of the normal of a face of the surface


class AreaSettings(Settings):
    """An [areas.NAME] table. A column is in the area if its centre meets every condition."""

    x: tuple[float, float] | None = None
    y: tuple[float, float] | None = None
    polygon: Annotated[list[tuple[float, float]], Field(min_length=3)] | None = None
    centre: tuple[float, float] | None = None
    radius: Length | None = None
    springs: Names | None = None
    ambient: float = Field(default=0.0, ge=0, lt=100)

    @model_validator(mode="after")
    def _has_centre(self) -> Self:
        if self.radius is not None and self.centre is None:
            raise ValueError("a radius needs centre = [x, y]. Add it.")
        return self


@dataclass(frozen=True, eq=False)
class Area:
    """Some columns of the mesh."""

    holds: np.ndarray  # (N,) whether each cell lies under it
    size: float  # m2, in plan
    springs: tuple[str, ...] | None  # patterns for sources' names; None for those under it
    ambient: float  # degC, from which heat is counted
    warning: str = ""


def place_area(mesh: Mesh, model: Model, settings: AreaSettings, place: str) -> Area:
    """`place` says where the settings are, for messages."""
    axes = mesh_axes(mesh, model)
    if 2 not in axes:
        raise InputError(f"{place}: a 2-D model with no gravity has no surface. Remove the area.")
    plan = np.zeros((mesh.cell_count, 2))
    plan[:, axes[:-1]] = mesh.centroids[:, :-1]
    holds, asked = np.ones(mesh.cell_count, dtype=bool), []
    for axis, ends in enumerate((settings.x, settings.y)):
        if ends and axis in axes:
            holds &= (min(ends) <= plan[:, axis]) & (plan[:, axis] <= max(ends))
    if settings.x and settings.y:
        asked.append(float(np.ptp(settings.x) * np.ptp(settings.y)))
    if settings.polygon:
        corners = np.array(settings.polygon)
        holds &= _inside(corners, plan)
        x, y = (corners - corners[0]).T
        asked.append(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2)
    if settings.centre:
        centre = np.array(settings.centre)[axes[:-1]]
        if settings.radius is None:
            (top,) = top_cells_under(mesh, centre[None])
            holds &= (mesh.columns.of_cell == mesh.columns.of_cell[top]) & (top >= 0)
        else:
            radius = metres(settings.radius)
            holds &= np.linalg.norm(mesh.centroids[:, :-1] - centre, axis=1) <= radius
            asked.append(np.pi * radius**2)
    if not (size := _plan_size(mesh, model, holds)):
        raise InputError(
            f"{place}: the area holds the centre of no column of the mesh "
            f"({mesh_extent(mesh, axes)}). Widen it, or give only centre = [x, y] for one column."
        )
    warning = ""
    if len(asked) == 1 and len(axes) == 3 and not 0.75 < asked[0] / size < 1 / 0.75:
        warning = (
            f"{place}: the area has {asked[0] / 1e6:.3g} km2, but the columns that stand for it "
            f"have {size / 1e6:.3g} km2. Check that the data are for as much ground as that."
        )
    return Area(holds, size, settings.springs, settings.ambient, warning)


def _inside(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(P,) whether a line due west from each point crosses the polygon an odd number of times."""
    inside, (x, y) = np.zeros(len(points), dtype=bool), points.T
    for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x0 + (y - y0) * (x1 - x0) / (y1 - y0) < x)
    return inside


def _plan_size(mesh: Mesh, model: Model, holds: np.ndarray) -> float:
    faces = mesh.faces
    tops = (faces.cells[:, 1] < 0) & (faces.normals[:, -1] > UPWARDS) & holds[faces.cells[:, 0]]
    sizes = faces.areas[tops] * faces.normals[tops, -1]
    if mesh.dimension == 2 and lookup(model, "mesh", "radial"):
        sizes *= 2 * np.pi * faces.centroids[tops, 0]
    elif mesh.dimension == 2:
        sizes *= lookup(model, "mesh", "thickness", default=1.0)
    return float(sizes.sum())
