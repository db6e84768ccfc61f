"""Statistics over an ensemble's particles."""

import warnings
from dataclasses import dataclass

import numpy as np

CONVENTION = (
    "P10, P50 and P90 are the values that 10, 50 and 90 % of the particles lie below, so P10 is "
    "the low value. (Reserves reports count the other way, and call the low value P90.)"
)
STATISTICS = ("mean", "std", "p10", "p50", "p90")
_LEVELS = np.array([0.025, 0.1, 0.5, 0.9, 0.975])


@dataclass(frozen=True)
class Spread:
    """Each array has the shape of one particle's value."""

    mean: np.ndarray
    std: np.ndarray
    low: np.ndarray  # of the central 95 %
    p10: np.ndarray
    p50: np.ndarray
    p90: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Spread":
        """Over the first axis, leaving out NaN. Quantiles are interpolated, as in numpy."""
        shape = values.shape[1:]
        if not len(values):
            values = np.full((1, *shape), np.nan)
        # One sort of rows that lie together is many times quicker than np.nanquantile.
        ordered = np.array(values.reshape(len(values), -1).T, dtype=float, order="C")
        ordered.sort(axis=1)
        counts = len(values) - np.isnan(ordered).sum(axis=1)
        positions = _LEVELS[:, None] * np.maximum(counts - 1, 0)
        rows = np.arange(len(ordered))
        below = ordered[rows, np.floor(positions).astype(int)]
        above = ordered[rows, np.ceil(positions).astype(int)]
        quantiles = below + (positions % 1) * (above - below)
        median = quantiles[2]
        ordered -= median[:, None]  # so that a constant has exactly its own mean and no spread
        ordered[np.isnan(ordered)] = 0.0
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            shift = ordered.sum(axis=1) / counts
            variance = (np.einsum("ij,ij->i", ordered, ordered) - counts * shift**2) / (counts - 1)
            std = np.sqrt(np.maximum(variance, 0.0))
        return cls(*(part.reshape(shape) for part in (median + shift, std, *quantiles)))

    def covers(self, truth: np.ndarray) -> np.ndarray:
        """Where the truth is in the central 95 %. A truth with one direction serves all three."""
        truth, low, high = (np.reshape(a, (len(truth), -1)) for a in (truth, self.low, self.high))
        return (low <= truth) & (truth <= high)
