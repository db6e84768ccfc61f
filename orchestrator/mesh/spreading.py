"""Moving amounts across the plan of a mesh, by distances that need not fit its columns."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import Delaunay, KDTree


def spreader(centres: np.ndarray) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """For columns with these `centres`: what moves (C,) amounts by an offset in metres.

    Each amount is shared among the centres around its new place, so that its sum and its mean
    position are kept. Past the outermost centres it goes to the nearest.
    """
    centres = centres - centres.mean(axis=0)
    _, spans, axes = np.linalg.svd(centres, full_matrices=False)
    if len(spans) < 2 or spans[1] <= 1e-6 * spans[0]:
        return _along_a_row(centres @ axes[0], axes[0])
    triangles, nearest = Delaunay(centres), KDTree(centres)

    def move(amounts: np.ndarray, offset: np.ndarray) -> np.ndarray:
        if not np.any(offset):
            return amounts
        used = np.flatnonzero(amounts)
        places = centres[used] + offset
        found = triangles.find_simplex(places)
        maps, corners = triangles.transform[found], triangles.simplices[found]
        two = np.einsum("pij,pj->pi", maps[:, :2], places - maps[:, 2])
        shares = np.column_stack([two, 1 - two.sum(axis=1)]).clip(0)
        shares[found < 0], corners[found < 0] = 1 / 3, nearest.query(places[found < 0])[1][:, None]
        return np.bincount(corners.ravel(), (shares * amounts[used, None]).ravel(), len(amounts))

    return move


def _along_a_row(
    places: np.ndarray, direction: np.ndarray
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    order, last = np.argsort(places), len(places) - 1

    def move(amounts: np.ndarray, offset: np.ndarray) -> np.ndarray:
        steps = np.interp(places + offset @ direction, places[order], np.arange(last + 1))
        before, share = steps.astype(int), steps % 1
        both = order[np.concatenate([before, np.minimum(before + 1, last)])]
        return np.bincount(both, np.concatenate([1 - share, share]) * np.tile(amounts, 2), last + 1)

    return move
