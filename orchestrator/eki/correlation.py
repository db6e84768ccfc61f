"""Correlations among k errors, each held as its Cholesky factor L, where L Lᵀ = correlation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from orchestrator.errors import InputError

# This share of each variance stays independent, so repeated rows leave the matrix invertible.
INDEPENDENT = 0.001
_CHUNK = 32  # rows that are factorised together


class Dense:
    """Any (k, k) correlation matrix. Each method takes and returns rows (J, k)."""

    def __init__(self, matrix: np.ndarray) -> None:
        try:
            if np.allclose(matrix, matrix.T):
                self._factor = np.linalg.cholesky(matrix)
                return
        except np.linalg.LinAlgError:
            pass
        raise InputError(
            "The noise covariance must be symmetric and positive definite. If two data share one "
            "error, drop one of them or add a little independent noise."
        )

    def solve(self, rows: np.ndarray) -> np.ndarray:
        return solve_triangular(self._factor, rows.T, lower=True, check_finite=False).T

    def multiply(self, rows: np.ndarray) -> np.ndarray:
        return rows @ self._factor.T

    def solve_transposed(self, rows: np.ndarray) -> np.ndarray:
        return solve_triangular(self._factor, rows.T, lower=True, trans="T").T


@dataclass(frozen=True)
class _Chunk:
    """Neighbouring rows, given those before them, which act only through a state (m,)."""

    rows: np.ndarray  # (b,)
    factor: Dense  # of the covariance that the state leaves unexplained
    reads: np.ndarray  # (b, m) the rows' mean, from the state
    gain: np.ndarray  # (m, b) the next state, from the rows' whitened errors
    fade: float  # the next state, from this one


class Exponential:
    """Correlation exp(-|Δu| / a - |Δv| / b) between `places` (k, 2), with the methods of `Dense`.

    `reaches` is (a, b), each the distance at which the correlation has fallen to 1 / e.

    Such errors are a Markov process along u, whose state is the error at each of the m distinct
    values of v. A Kalman filter therefore factorises the matrix exactly without forming it, in
    time k m² and memory k m. For one log or one history m is 1.
    """

    def __init__(self, places: np.ndarray, reaches: tuple[float, float]) -> None:
        self.places, self.reaches = places, reaches
        along, across = sorted((places / reaches).T, key=lambda axis: -len(np.unique(axis)))
        for sign in (1, -1):
            # A log that is timed row by row is still one line through the plane.
            if (np.diff(sign * across[np.lexsort((sign * across, along))]) >= 0).all():
                along, across = along + sign * (across - across[0]), np.zeros(len(across))
                break
        # In the rows' own direction, so that the factor is the one that `Dense` would find.
        self._along = along if along[-1] >= along[0] else -along
        self._levels, self._level_of = np.unique(across, return_inverse=True)
        self.width = len(self._levels)  # m

    def part(self, rows: np.ndarray) -> "Exponential":
        return Exponential(self.places[rows], self.reaches)

    def matrix(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The correlation among `rows`, written out."""
        (u, v), (a, b) = self.places[rows].T, self.reaches
        apart = np.abs(u[:, None] - u) / a + np.abs(v[:, None] - v) / b
        matrix = (1 - INDEPENDENT) * np.exp(-apart)
        np.fill_diagonal(matrix, 1.0)
        return matrix

    @cached_property
    def _chunks(self) -> list[_Chunk]:
        order = np.argsort(self._along, kind="stable")
        explained = np.zeros((self.width, self.width))  # the covariance of the state's estimate
        chunks, here = [], self._along[order[0]]
        for start in range(0, len(order), _CHUNK):
            rows = order[start : start + _CHUNK]
            along, level = self._along[rows], self._level_of[rows]
            reads = np.zeros((len(rows), self.width))
            reads[np.arange(len(rows)), level] = np.exp(here - along)
            known = explained @ reads.T
            left = self.matrix(rows) - reads @ known
            factor = Dense((left + left.T) / 2)
            apart = np.abs(self._levels[:, None] - self._levels[level]) + (along[-1] - along)
            fade = np.exp(here - along[-1])
            gain = factor.solve((1 - INDEPENDENT) * np.exp(-apart) - fade * known)
            explained, here = fade**2 * explained + gain @ gain.T, along[-1]
            chunks.append(_Chunk(rows, factor, reads, gain, fade))
        return chunks

    def solve(self, rows: np.ndarray) -> np.ndarray:
        """Overwrites `rows`, which may be as large as an ensemble's predictions."""
        state = np.zeros((len(rows), self.width))
        for chunk in self._chunks:
            own = chunk.factor.solve(rows[:, chunk.rows] - state @ chunk.reads.T)
            rows[:, chunk.rows], state = own, chunk.fade * state + own @ chunk.gain.T
        return rows

    def multiply(self, rows: np.ndarray) -> np.ndarray:
        errors, state = np.empty(rows.shape), np.zeros((len(rows), self.width))
        for chunk in self._chunks:
            own = rows[:, chunk.rows]
            errors[:, chunk.rows] = chunk.factor.multiply(own) + state @ chunk.reads.T
            state = chunk.fade * state + own @ chunk.gain.T
        return errors

    def solve_transposed(self, rows: np.ndarray) -> np.ndarray:
        weights, state = np.empty(rows.shape), np.zeros((len(rows), self.width))
        for chunk in reversed(self._chunks):
            own = chunk.factor.solve_transposed(rows[:, chunk.rows] + state @ chunk.gain)
            weights[:, chunk.rows], state = own, chunk.fade * state - own @ chunk.reads
        return weights
