"""Finding the cell that holds a point, and interpolating between cell centres."""

from functools import lru_cache
from itertools import product

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import Delaunay, KDTree

from orchestrator.mesh.mesh import Mesh

_TOUCHING = 1e-4  # m; a point this near a cell is in it
_NUDGE = (1e-2, 1e-4)  # m east and north, to break ties
_ALIGNED = 1e-3  # m; centres this near each other share a coordinate
_LONGEST_REACH = 4.0  # in column widths; longer triangles bridge a bay in the outline


def find_cells(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """(P,) the cell that holds each of `points` (P, dimension), or -1.

    A point between two layers goes to the upper cell; between columns, to the east or north,
    as in layermesh.
    """
    if np.isfinite(points).all(axis=1).any():
        mesh.require_places("A well or a measurement that is given by x, y and z")
    found = np.full(len(points), -1)
    lower, upper = mesh.bounds
    near = np.flatnonzero(((points >= lower - _TOUCHING) & (points <= upper + _TOUCHING)).all(1))
    if not len(near):
        return found
    which, cells = _boxes_around(mesh, points[near])
    which = near[which]
    inside = mesh.distances_outside(cells, points[which]) <= _TOUCHING
    which, cells = which[inside], cells[inside]
    on_roof = points[which, -1] > mesh.cell_bounds[1][cells, -1] - _TOUCHING
    nudge = np.append(_NUDGE[: mesh.dimension - 1], 0.0)
    order = np.lexsort((mesh.distances_outside(cells, points[which] + nudge), on_roof, which))
    located, first = np.unique(which[order], return_index=True)
    found[located] = cells[order[first]]
    return found


@lru_cache(maxsize=2)
def _search_trees(mesh: Mesh) -> list[tuple[np.ndarray, np.ndarray, KDTree]]:
    """Cells, scale and tree for each size of cell: this keeps candidates few on a graded mesh."""
    lower, upper = mesh.cell_bounds
    centres, reach = (lower + upper) / 2, (upper - lower) / 2 + _TOUCHING
    sizes = np.ceil(np.log2(reach)).astype(int) @ 256 ** np.arange(mesh.dimension)
    trees = []
    for size in np.unique(sizes):
        cells = np.flatnonzero(sizes == size)
        scale = reach[cells].max(axis=0)
        trees.append((cells, scale, KDTree(centres[cells] / scale)))
    return trees


def _boxes_around(mesh: Mesh, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a point and a cell whose bounding box holds it."""
    lower, upper = mesh.cell_bounds
    pairs = [(np.zeros(0, int), np.zeros(0, int))]
    for cells, scale, tree in _search_trees(mesh):
        scaled = points / scale
        near = np.flatnonzero(((scaled >= tree.mins - 1) & (scaled <= tree.maxes + 1)).all(axis=1))
        if not len(near):
            continue
        asked = KDTree(scaled[near], balanced_tree=False, compact_nodes=False)
        close = tree.sparse_distance_matrix(asked, 1.0, p=np.inf, output_type="ndarray")
        which, cells = near[close["j"]], cells[close["i"]]
        beyond = np.maximum(lower[cells] - points[which], points[which] - upper[cells])
        boxed = (beyond <= _TOUCHING).all(axis=1)
        pairs.append((which[boxed], cells[boxed]))
    return np.concatenate([pair[0] for pair in pairs]), np.concatenate([pair[1] for pair in pairs])


def interpolation_weights(mesh: Mesh, points: np.ndarray, cells: np.ndarray) -> csr_array:
    """(P, N) weights that interpolate a cell field linearly to `points`, which lie in `cells`.

    On a layered mesh this goes up and down each nearby column, then across. The line through
    a column's last two centres is continued to its top and bottom.
    """
    if not len(points):
        return csr_array((0, mesh.cell_count))
    entries = _through_columns if _is_layered(mesh) else _by_gradient
    rows, sources, weights = entries(mesh, points, cells)
    matrix = csr_array((weights, (rows, sources)), shape=(len(points), mesh.cell_count))
    matrix.eliminate_zeros()
    return matrix


def _is_layered(mesh: Mesh) -> bool:
    if any(shape in ("tetra", "triangle") for shape, _ in mesh.blocks):
        return False
    if mesh.names:  # TOUGH2's blocks, whose roofs may slope
        return True
    columns = mesh.columns
    drift = np.abs(mesh.centroids[:, :-1] - columns.centres[columns.of_cell])
    lower, upper = mesh.cell_bounds
    return bool((drift <= 0.01 * (upper - lower)[:, :-1]).all())


def _through_columns(mesh: Mesh, points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, ...]:
    columns = mesh.columns
    own = columns.of_cell[cells]
    rows, nearby, shares = _across_columns(mesh, points[:, :-1], own)

    # A neighbour that ends below or above the point has nothing to say about it.
    heights = points[rows, -1]
    lower, upper = mesh.cell_bounds
    spans = (heights <= upper[columns.top_cells[nearby], -1] + _TOUCHING) & (
        heights >= lower[columns.bottom_cells[nearby], -1] - _TOUCHING
    )
    shares = np.where(spans | (nearby == own[rows]), shares, 0.0)
    alone = np.flatnonzero(np.bincount(rows, shares, minlength=len(points)) < 1e-9)
    rows, nearby = np.append(rows, alone), np.append(nearby, own[alone])
    shares = np.append(shares, np.ones(len(alone)))
    shares /= np.bincount(rows, shares)[rows]

    below, above, fraction = _within_columns(mesh, nearby, points[rows, -1])
    weights = np.append(shares * (1 - fraction), shares * fraction)
    return np.tile(rows, 2), np.append(below, above), weights


def _within_columns(mesh: Mesh, columns: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, ...]:
    """The cells below and above each height in its column, and the way from one to the other."""
    of_cell, levels = mesh.columns.of_cell, mesh.centroids[:, -1]
    stride = 4 * (mesh.bounds[1][-1] - mesh.bounds[0][-1])
    upwards = np.lexsort((levels, of_cell))
    first = np.searchsorted(of_cell[upwards], columns)
    last = np.searchsorted(of_cell[upwards], columns, side="right") - 1
    position = np.searchsorted((of_cell * stride + levels)[upwards], columns * stride + heights)
    position = np.minimum(np.maximum(position, first + 1), last)
    below, above = upwards[np.maximum(position - 1, first)], upwards[position]
    gap = np.where(below == above, np.inf, levels[above] - levels[below])
    return below, above, (heights - levels[below]) / gap


def _across_columns(mesh: Mesh, plan: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, ...]:
    """Point, column and share. A point beyond the outer centres may get no entry."""
    centres = mesh.columns.centres
    origin = centres.mean(axis=0)
    centres, plan = centres - origin, plan - origin
    for axes in (np.eye(centres.shape[1]), _grid_axes(centres)):
        if (entries := _across_grid(centres @ axes, plan @ axes)) is not None:
            return entries
    if len(centres) < 3 or centres.shape[1] == 1:
        return np.arange(len(plan)), own, np.ones(len(plan))
    triangles = Delaunay(centres, qhull_options="Qbb Qc Qz Q12")
    simplices = triangles.find_simplex(plan)
    rows = np.flatnonzero(simplices >= 0)
    corners, maps = triangles.simplices[simplices[rows]], triangles.transform[simplices[rows]]
    shares = np.einsum("ijk,ik->ij", maps[:, :2], plan[rows] - maps[:, 2])
    shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
    lower, upper = mesh.cell_bounds
    widths = (upper - lower)[mesh.columns.bottom_cells, :2].max(axis=1)
    distances = np.linalg.norm(centres[corners] - plan[rows, None], axis=2)
    local = distances.max(axis=1) <= _LONGEST_REACH * widths[corners].max(axis=1)
    return np.repeat(rows[local], 3), corners[local].ravel(), shares[local].ravel()


def _grid_axes(centres: np.ndarray) -> np.ndarray:
    """The axes of a rotated rectangular grid: one points from a column to its nearest."""
    if centres.shape[1] == 1 or len(centres) == 1:
        return np.eye(centres.shape[1])
    arms = centres[1:] - centres[0]
    lengths = np.linalg.norm(arms, axis=1)
    cosine, sine = arms[lengths.argmin()] / max(lengths.min(), _ALIGNED)
    return np.array([[cosine, -sine], [sine, cosine]])


def _across_grid(centres: np.ndarray, plan: np.ndarray) -> tuple[np.ndarray, ...] | None:
    """Bilinear shares, or None unless the centres form a full rectangular grid."""
    lines = []
    for along in np.sort(centres, axis=0).T:
        lines.append(along[np.diff(along, prepend=-np.inf) > _ALIGNED])
    if np.prod([len(line) for line in lines]) != len(centres):
        return None
    grid = np.full([len(line) for line in lines], -1)
    slots = [np.searchsorted(line, centres[:, i], "right") - 1 for i, line in enumerate(lines)]
    grid[tuple(slots)] = np.arange(len(centres))
    if (grid < 0).any():
        return None
    sides = []
    for line, along in zip(lines, plan.T, strict=True):
        position = np.interp(along, line, np.arange(len(line)))
        before = position.astype(int)
        after = np.minimum(before + 1, len(line) - 1)
        sides.append(((before, 1 - (position - before)), (after, position - before)))
    corners = list(product(*sides))
    return (
        np.tile(np.arange(len(plan)), len(corners)),
        np.concatenate([grid[tuple(slot for slot, _ in corner)] for corner in corners]),
        np.concatenate([np.prod([share for _, share in corner], axis=0) for corner in corners]),
    )


def _by_gradient(mesh: Mesh, points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, ...]:
    """The cell's own value, plus the least-squares gradient to its neighbours."""
    rows, faces, sides = mesh.faces_of(cells)
    neighbours = mesh.faces.cells[faces, 1 - sides]
    rows, neighbours = rows[neighbours >= 0], neighbours[neighbours >= 0]
    arms = mesh.centroids[neighbours] - mesh.centroids[cells[rows]]
    pulls = arms / np.einsum("ij,ij->i", arms, arms)[:, None]
    moments = np.zeros((len(points), mesh.dimension, mesh.dimension))
    np.add.at(moments, rows, pulls[:, :, None] * arms[:, None, :])
    inverses = np.linalg.pinv(moments, rcond=1e-3, hermitian=True)
    offsets = np.einsum("ijk,ik->ij", inverses, points - mesh.centroids[cells])
    weights = np.einsum("ij,ij->i", offsets[rows], pulls)
    rest = 1 - np.bincount(rows, weights, minlength=len(points))
    return (
        np.append(rows, np.arange(len(points))),
        np.append(neighbours, cells),
        np.append(weights, rest),
    )
