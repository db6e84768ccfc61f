"""The covariance of the data's errors, and whitening by it."""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from orchestrator.eki.correlation import Dense, Exponential
from orchestrator.errors import InputError


class BlockNoise:
    """Independent errors with `variances` (d,), but for some correlated groups.

    Each of `blocks` is (rows (k,), covariance (k, k)), and replaces the variances of its rows.
    An `Exponential` in place of the covariance gives only their correlation.
    """

    def __init__(
        self, variances: ArrayLike, blocks: Sequence[tuple[ArrayLike, ArrayLike | Exponential]] = ()
    ) -> None:
        self.variances = np.array(variances, dtype=float)
        self.blocks = tuple(
            (np.asarray(rows, int), c if isinstance(c, Exponential) else np.asarray(c, float))
            for rows, c in blocks
        )
        self.groups = [rows for rows, _ in self.blocks]
        if self.variances.ndim != 1:
            raise InputError(f"Expected variances of shape (d,), not {self.variances.shape}.")
        used = [row for rows in self.groups for row in rows.ravel().tolist()]
        if len({*used} & {*range(len(self.variances))}) < len(used):
            raise InputError("The noise's blocks must name rows of the data, each at most once.")
        for rows, covariance in self.blocks:
            if isinstance(covariance, Exponential):
                continue
            if covariance.shape != rows.shape * 2:
                raise InputError(
                    f"Expected a square covariance for {rows.size} data, not {covariance.shape}."
                )
            self.variances[rows] = np.diag(covariance)
        if not (np.isfinite(self.variances) & (self.variances > 0)).all():
            raise InputError("Every noise variance must be finite and above zero.")
        self.stds = stds = np.sqrt(self.variances)
        self._factors = [
            (rows, c if isinstance(c, Exponential) else Dense(c / np.outer(stds[rows], stds[rows])))
            for rows, c in self.blocks
        ]

    def whiten(self, errors: np.ndarray) -> np.ndarray:
        """Rows (J, d) with this covariance become rows of independent unit normals."""
        white = errors / self.stds
        for rows, factor in self._factors:
            white[:, rows] = factor.solve(white[:, rows])
        return white

    def colour(self, white: np.ndarray) -> np.ndarray:
        """The inverse of `whiten`: rows (J, d) of unit normals become draws of the errors."""
        return self.recorrelate(white) * self.stds

    def recorrelate(self, white: np.ndarray) -> np.ndarray:
        """Whitened rows (J, d) as errors in the data themselves, each over its own std."""
        errors = white.copy()
        for rows, factor in self._factors:
            errors[:, rows] = factor.multiply(white[:, rows])
        return errors

    def recorrelate_weights(self, white: np.ndarray) -> np.ndarray:
        """Rows of weights on whitened errors, as weights on what `recorrelate` returns."""
        weights = white.copy()
        for rows, factor in self._factors:
            weights[:, rows] = factor.solve_transposed(white[:, rows])
        return weights

    def subset(self, chosen: ArrayLike) -> "BlockNoise":
        """The noise of some data alone. `chosen` is a mask (d,), or their indices in any order."""
        kept = np.arange(len(self.stds))[np.asarray(chosen)]
        renumbered = np.full(len(self.stds), -1)
        renumbered[kept] = np.arange(len(kept))
        blocks = []
        for rows, c in self.blocks:
            if (own := renumbered[rows] >= 0).sum() > 1:
                part = c.part(own) if isinstance(c, Exponential) else c[own][:, own]
                blocks.append((renumbered[rows[own]], part))
        return BlockNoise(self.variances[kept], blocks)

    def scaled(self, factors: ArrayLike) -> "BlockNoise":
        """The same correlations, with the stds multiplied by one factor, or by one each (d,)."""
        by = np.broadcast_to(np.asarray(factors, dtype=float), self.stds.shape)
        scaled = copy.copy(self)
        scaled.stds, scaled.variances = self.stds * by, self.variances * by**2
        scaled.blocks = tuple(
            (rows, c if isinstance(c, Exponential) else c * np.outer(by[rows], by[rows]))
            for rows, c in self.blocks
        )
        return scaled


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
