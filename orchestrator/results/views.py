"""Choosing the sections and the layer that figures show, and cutting them out of the mesh."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from orchestrator.mesh import Mesh
from orchestrator.mesh.geometry import face_corners
from orchestrator.observe.sources import mesh_axes
from orchestrator.problem import Problem
from orchestrator.problem.settings import NATURAL_STATE

_NUDGE = 1e-6  # of the mesh's size: a cut along faces goes to the cells beyond them
_NEAR = 0.04  # of the mesh's width: wells this near a section are drawn on it
_MOST_NEAR = 5  # more would hide the rock
_AXES = np.eye(3)


@dataclass(frozen=True, eq=False)
class View:
    title: str
    labels: tuple[str, str]
    cells: np.ndarray  # (V,) or, for a map of columns, the columns
    polygons: np.ndarray  # (V, corners, 2); a corner may be repeated
    tracks: dict[str, np.ndarray]  # (K, 2) of each well in sight
    feed_zones: np.ndarray  # (F, 2)
    is_section: bool


@dataclass(frozen=True)
class Views:
    cuts: list[View]  # sections, then the layer
    plan: View | None  # of the columns; None where they stand in one row
    along: np.ndarray  # (C,) each column's place on the first cut


def choose_views(problem: Problem) -> Views:
    mesh = problem.mesh
    centres = mesh.columns.centres
    if mesh.dimension == 2:
        axes = mesh_axes(mesh, problem.base_models[NATURAL_STATE])
        outlines = _padded([mesh.points[corners] for _, corners in mesh.blocks])
        view = _view(problem, "", _AXES[axes], np.arange(mesh.cell_count), outlines)
        return Views([view], None, centres[:, 0])
    offsets = centres - centres.mean(axis=0)
    spans, directions = np.linalg.eigh(offsets.T @ offsets)
    if spans[0] <= 1e-6 * spans[1]:  # a slice, which may lie at any bearing
        along = directions[:, 1] if len(centres) > 1 else _AXES[0, :2]
        along = np.append(along * np.sign(along[np.abs(along).argmax()]), 0.0)
        cut = _cut(problem, "", np.array([along, _AXES[2]]), mesh.centroids.mean(axis=0), np.inf)
        return Views([cut], None, centres @ along[:2])
    x, y, z = point = _focus(problem)
    width = np.ptp(mesh.bounds, axis=0)[:2].max()
    cuts = [
        _cut(problem, f"y = {y:,.0f} m", _AXES[[0, 2]], point, _NEAR * width),
        _cut(problem, f"x = {x:,.0f} m", _AXES[[1, 2]], point, _NEAR * width),
        _cut(problem, f"Layer at {z:,.0f} m", _AXES[:2], point, np.inf),
    ]
    if len(centres) == mesh.cell_count:  # a single layer
        del cuts[:2]
    corners = _padded([mesh.points[corners] for _, corners in mesh.blocks])
    floors = _in_order(corners[mesh.columns.bottom_cells, :, :2])
    return Views(cuts, _view(problem, "", _AXES[:2], np.arange(len(floors)), floors), centres[:, 0])


def _focus(problem: Problem) -> np.ndarray:
    """The middle of a cell on the most central well, at the level that the data are about."""
    mesh, wells = problem.mesh, problem.wells.values()
    point = mesh.centroids.mean(axis=0)
    if wells:
        feeds = np.concatenate([well.feed_zones[:, 2] for well in wells])
        levels = feeds if len(feeds) else problem.observations.points[:, 2]
        level = np.nanmedian(levels) if np.isfinite(levels).any() else point[2]
        spots = np.array([w.track[np.abs(w.track[:, 2] - level).argmin(), :2] for w in wells])
        point = np.append(spots[np.linalg.norm(spots - spots.mean(0), axis=1).argmin()], level)
    lower, upper = mesh.cell_bounds
    gaps = np.linalg.norm(np.maximum(np.maximum(lower - point, point - upper), 0), axis=1)
    cell = gaps.argmin()
    inside = np.clip(point, lower[cell], upper[cell])
    middle = mesh.centroids[cell]
    return np.append(inside[:2] if not gaps[cell] else middle[:2], middle[2])


def _cut(problem: Problem, title: str, frame: np.ndarray, point: np.ndarray, reach: float) -> View:
    """`frame` (2, 3) holds the directions that run across and up the picture."""
    normal = np.cross(*frame)
    normal *= np.sign(normal[np.abs(normal).argmax()])
    cells, polygons = cut_cells(problem.mesh, frame, normal, point)
    return _view(problem, title, frame, cells, polygons, (normal, float(point @ normal), reach))


def cut_cells(
    mesh: Mesh, frame: np.ndarray, normal: np.ndarray, point: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cells that a plane passes through, and the outline of each on it."""
    heights = (mesh.points - point) @ normal
    nudge = _NUDGE * np.ptp(heights)
    heights -= nudge if heights.max() > nudge else -nudge
    flat = mesh.points @ frame.T
    cells, outlines, first = [], [], 0
    for shape, corners in mesh.blocks:
        rounds = ((*face, face[0]) for face in face_corners(shape, corners.shape[1]))
        edges = np.array(sorted({tuple(sorted(e)) for face in rounds for e in pairwise(face)}))
        above = heights[corners] > 0
        met = np.flatnonzero(above.any(axis=1) & ~above.all(axis=1))
        start, end = corners[met][:, edges[:, 0]], corners[met][:, edges[:, 1]]
        crosses = (heights[start] > 0) != (heights[end] > 0)
        share = heights[start] / np.where(crosses, heights[start] - heights[end], 1.0)
        points = flat[start] + share[..., None] * (flat[end] - flat[start])
        spare = points[np.arange(len(met)), crosses.argmax(axis=1)]
        outlines.append(np.where(crosses[..., None], points, spare[:, None]))
        cells.append(first + met)
        first += len(corners)
    return np.concatenate(cells), _in_order(_padded(outlines))


def _padded(blocks: list[np.ndarray]) -> np.ndarray:
    most = max(block.shape[1] for block in blocks)
    widths = [((0, 0), (0, most - block.shape[1]), (0, 0)) for block in blocks]
    return np.concatenate([np.pad(b, w, "edge") for b, w in zip(blocks, widths, strict=True)])


def _in_order(polygons: np.ndarray) -> np.ndarray:
    """Convex polygons, with their corners taken in turn round the middle."""
    arms = polygons - polygons.mean(axis=1, keepdims=True)
    order = np.arctan2(arms[..., 1], arms[..., 0]).argsort(axis=1)
    return np.take_along_axis(polygons, order[..., None], axis=1)


def _view(
    problem: Problem,
    title: str,
    frame: np.ndarray,
    cells: np.ndarray,
    polygons: np.ndarray,
    slab: tuple[np.ndarray, float, float] = (_AXES[0], 0.0, np.inf),
) -> View:
    normal, offset, reach = slab
    gaps = {
        well: max(sides.min(), -sides.max(), 0.0)
        for well in problem.wells.values()
        for sides in [well.track @ normal - offset]
    }
    wells = [well for well in sorted(gaps, key=gaps.__getitem__) if gaps[well] <= reach]
    if np.isfinite(reach):
        del wells[_MOST_NEAR:]
    feed_zones = np.concatenate([np.empty((0, 3)), *(well.feed_zones for well in wells)])
    across, up = (
        ("x", "y", "Elevation")[axis.argmax()] if axis.max() > 0.9999 else "Distance along"
        for axis in frame
    )
    tracks = {well.name: well.track @ frame.T for well in wells}
    is_section = up == "Elevation"
    return View(title, (across, up), cells, polygons, tracks, feed_zones @ frame.T, is_section)
