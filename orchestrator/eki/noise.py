"""The covariance of the data's errors, and whitening by it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from orchestrator.errors import InputError


class BlockNoise:
    """Independent errors with `variances` (d,), but for some correlated groups.

    Each of `blocks` is (rows (k,), covariance (k, k)), and replaces the variances of its rows.
    """

    def __init__(
        self, variances: ArrayLike, blocks: Sequence[tuple[ArrayLike, ArrayLike]] = ()
    ) -> None:
        self.variances = np.array(variances, dtype=float)
        self.blocks = tuple((np.asarray(r, int), np.asarray(c, float)) for r, c in blocks)
        if self.variances.ndim != 1:
            raise InputError(f"Expected variances of shape (d,), not {self.variances.shape}.")
        used = [row for rows, _ in self.blocks for row in rows.ravel().tolist()]
        if len({*used} & {*range(len(self.variances))}) < len(used):
            raise InputError("The noise's blocks must name rows of the data, each at most once.")
        for rows, covariance in self.blocks:
            if covariance.shape != rows.shape * 2:
                raise InputError(
                    f"Expected a square covariance for {rows.size} data, not {covariance.shape}."
                )
            self.variances[rows] = np.diag(covariance)
        if not (np.isfinite(self.variances) & (self.variances > 0)).all():
            raise InputError("Every noise variance must be finite and above zero.")
        self.stds = np.sqrt(self.variances)
        self._factors = [
            (rows, _cholesky(covariance / np.outer(self.stds[rows], self.stds[rows])))
            for rows, covariance in self.blocks
        ]

    def whiten(self, errors: np.ndarray) -> np.ndarray:
        """Rows (J, d) with this covariance become rows of independent unit normals."""
        white = errors / self.stds
        for rows, factor in self._factors:
            white[:, rows] = solve_triangular(
                factor, white[:, rows].T, lower=True, check_finite=False
            ).T
        return white

    def recorrelate(self, white: np.ndarray) -> np.ndarray:
        """Whitened rows (J, d) as errors in the data themselves, each over its own std."""
        errors = white.copy()
        for rows, factor in self._factors:
            errors[:, rows] = white[:, rows] @ factor.T
        return errors

    def recorrelate_weights(self, white: np.ndarray) -> np.ndarray:
        """Rows of weights on whitened errors, as weights on what `recorrelate` returns."""
        weights = white.copy()
        for rows, factor in self._factors:
            weights[:, rows] = solve_triangular(factor, white[:, rows].T, lower=True, trans="T").T
        return weights


Noise = ArrayLike | BlockNoise


def as_block_noise(noise: Noise, size: int) -> BlockNoise:
    if not isinstance(noise, BlockNoise):
        array = np.asarray(noise, dtype=float)
        if array.shape not in ((size,), (size, size)):
            raise InputError(
                f"Expected noise of shape ({size},) or ({size}, {size}), not {array.shape}."
            )
        dense = array.ndim == 2
        noise = BlockNoise(np.diag(array), [(range(size), array)]) if dense else BlockNoise(array)
    if len(noise.variances) != size:
        raise InputError(f"Expected noise for {size} data, not {len(noise.variances)}.")
    return noise


def _cholesky(correlation: np.ndarray) -> np.ndarray:
    try:
        if np.allclose(correlation, correlation.T):
            return np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        pass
    raise InputError(
        "The noise covariance must be symmetric and positive definite. If two data share one "
        "error, drop one of them or add a little independent noise."
    )
