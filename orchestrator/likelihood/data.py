"""The fitted data and their likelihood, which every method shares.

A bound costs nothing while it holds, and once broken costs what a datum at its limit would. The
errors of a group whose scale s is unknown are s times those stated. The prior of s² is an inverse
gamma that is worth one datum at s = 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator import eki
from orchestrator.likelihood.discrepancy import Pattern
from orchestrator.likelihood.variation import Scale

SIDES = {"lower": 1, "upper": -1, None: 0}
_MOST_ROUNDS = 50


@dataclass(frozen=True, eq=False)
class Data:
    """The rows that are fitted, and the room left for the model's error. Each array has d rows."""

    values: np.ndarray
    noise: eki.BlockNoise
    sides: np.ndarray  # of SIDES
    groups: np.ndarray  # the name of the row's unknown error scale, or ""
    is_new: np.ndarray  # not fitted by a parent
    quantities: np.ndarray
    wells: np.ndarray
    discrepancy: tuple[Pattern, ...] = ()
    variation: tuple[Scale, ...] = ()
    later_rows: tuple[int, ...] = ()  # those that need more than the natural state

    @cached_property
    def is_later(self) -> np.ndarray:
        return np.isin(np.arange(len(self.values)), self.later_rows)

    @cached_property
    def discrepancy_roots(self) -> list[np.ndarray]:
        """For each pattern, (k, d): what its unit normals add to the whitened residuals."""
        return [self.noise.whiten(each.matrix.T.toarray()) for each in self.discrepancy]

    @cached_property
    def scaled_rows(self) -> dict[str, np.ndarray]:
        """Each group's rows, as a mask. A bound keeps its stated error."""
        groups = np.where(self.sides == 0, self.groups, "")
        return {str(name): groups == name for name in dict.fromkeys(groups) if name}

    @cached_property
    def rows_by_quantity(self) -> np.ndarray:
        """(quantities, d) masks. A quantity counts once for each stage in which it is read."""
        kinds = 2 * np.unique(self.quantities, return_inverse=True)[1] + self.is_later
        return kinds == np.unique(kinds)[:, None]

    def mean_squares(self, values: np.ndarray) -> np.ndarray:
        """(..., quantities) from (..., d). Sums over all rows would hear only the densest."""
        return np.stack([(values[..., own] ** 2).mean(-1) for own in self.rows_by_quantity], -1)

    def idle(self, predictions: np.ndarray) -> np.ndarray:
        """Where predictions (..., d) keep a bound, which therefore does not pull."""
        with np.errstate(invalid="ignore"):
            return self.sides * (predictions - self.values) > 0

    def clipped(self, predictions: np.ndarray) -> np.ndarray:
        """A prediction that keeps its bound counts as the limit itself."""
        if not self.sides.any():
            return predictions
        return np.where(self.idle(predictions), self.values, predictions)

    def misfits(self, predictions: np.ndarray) -> np.ndarray:
        """(J,) mean squared misses, in stated errors; NaN for a failure."""
        return eki.misfits(self.clipped(predictions), self.values, self.noise)

    def residuals(self, predictions: np.ndarray) -> np.ndarray:
        """(J, d) data less predictions, whitened by the stated errors; NaN for a failure."""
        with np.errstate(over="ignore", invalid="ignore"):
            residuals = self.noise.whiten(self.values - self.clipped(predictions))
        residuals[np.isnan(self.misfits(predictions))] = np.nan
        return residuals

    def costs(self, residuals: np.ndarray) -> np.ndarray:
        """(J,) negative log-likelihoods, with the unknown scales integrated out."""
        squares = residuals**2
        costs = squares @ self.weights(dict.fromkeys(self.scaled_rows, np.inf))
        for rows in self.scaled_rows.values():
            costs += (rows.sum() + 1) * np.log1p(squares[:, rows].sum(axis=1))
        return costs / 2

    def weights(self, scales: Mapping[str, float]) -> np.ndarray:
        """(d,) each row's precision under these scales, as a multiple of the stated one."""
        weights = np.ones(len(self.values))
        for name, scale in scales.items():
            weights[self.scaled_rows[name]] = scale**-2.0
        return weights

    def scales_of_draws(self, residuals: np.ndarray) -> dict[str, float]:
        """The scales that go with the residuals (J, d) of posterior draws."""
        squares = np.nanmean(residuals**2, axis=0)
        return {
            name: float(np.sqrt((squares[rows].sum() + 1) / (rows.sum() + 1)))
            for name, rows in self.scaled_rows.items()
        }

    def likeliest_scales(
        self, residual: np.ndarray, root: np.ndarray, absorbed: np.ndarray | float = 0.0
    ) -> dict[str, float]:
        """The scales of greatest evidence (MacKay, 1992) for a linear model.

        Its whitened residuals are `residual` (d,) less unit normals times `root` (k, d). That
        distribution has taken in the weights `absorbed` (d,) already.
        """
        if not (scales := dict.fromkeys(self.scaled_rows, 1.0)):
            return scales
        root = np.asarray(np.linalg.qr(root, mode="r")) if len(root) > len(residual) else root
        for _ in range(_MOST_ROUNDS):
            weighted = root * np.maximum(self.weights(scales) - absorbed, 0)
            gain = np.linalg.solve(np.eye(len(root)) + weighted @ root.T, root)
            left = residual - (weighted @ residual) @ gain
            variances, before = (root * gain).sum(axis=0), dict(scales)
            for name, rows in self.scaled_rows.items():
                free = max(rows.sum() - variances[rows].sum() / scales[name] ** 2, 0)
                scales[name] = float(np.sqrt(((left[rows] ** 2).sum() + 1) / (free + 1)))
            if np.allclose([*scales.values()], [*before.values()], rtol=1e-3):
                break
        return scales

    def of_new_rows(self) -> "Data":
        new = self.is_new
        parts = (self.sides, self.groups, new, self.quantities, self.wells)
        sides, groups, is_new, quantities, wells = (part[new] for part in parts)
        patterns = tuple(each.of_rows(new) for each in self.discrepancy)
        values, noise = self.values[new], self.noise.subset(new)
        return Data(values, noise, sides, groups, is_new, quantities, wells, patterns)

    def new_residuals(self, predictions: np.ndarray) -> np.ndarray:
        """(J, new rows), whitened, less whatever the old rows' errors say of theirs."""
        residuals, new = self.residuals(predictions), self.is_new
        for rows in self.noise.groups:
            if new[rows].any() and not new[rows].all():
                # The span of the new rows, once whitened, holds all that the old ones lack.
                unit = np.zeros((new[rows].sum(), len(new)))
                unit[np.arange(len(unit)), rows[new[rows]]] = 1
                basis = np.linalg.qr(self.noise.whiten(unit)[:, rows].T).Q
                residuals[:, rows[new[rows]]] = residuals[:, rows] @ basis
        return residuals[:, new]
