"""How large the noise, the discrepancy and the variation are, by what best explains the data.

For a linear model the residuals are normal, and their covariance is a sum with one term for each
size. The sizes are those of greatest evidence (MacKay, 1992), under these priors:

- the square of a scale of the noise is an inverse gamma that is worth one datum at 1, and the
  scale is at least a half;
- a discrepancy is lognormal about half of the stated error, up to its pattern's `most`;
- the variation is as `likelihood.variation` describes.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.lapack import dpotri

from orchestrator.likelihood.data import Data
from orchestrator.likelihood.errors import Errors, sizes_prior
from orchestrator.likelihood.variation import size_of, size_slope

_MOST_ROWS = 1200  # these tell the sizes well enough, and the cost goes as their cube
# Data that are smoother than their stated errors, such as processed logs, would else be fitted so
# closely that the variation runs to its limit, and they would outvote every other quantity.
_LEAST_SCALE = 0.5
_LIMIT = 9.0  # on every logarithm and unit normal


def likeliest_errors(
    data: Data,
    residual: np.ndarray,
    root: np.ndarray,
    varied: Sequence[np.ndarray] = (),
    guess: np.ndarray | None = None,
) -> Errors:
    """For residuals that are `residual` (d,), less unit normals times `root` (k, d).

    Each of `varied` is such a root for one decade of a scale of the variation. All have been
    whitened by the stated errors. `guess` is the `sizes` of an earlier answer.
    """
    from scipy.optimize import minimize  # slow to import, and the paper's EKI has no need of it

    if not (data.discrepancy or varied):
        return Errors(data, np.log([*data.likeliest_scales(residual, root).values()]))
    rows = _some_rows(data.quantities)
    residual, known = residual[rows], (some := root[:, rows]).T @ some
    groups = np.reshape([mask[rows] for mask in data.scaled_rows.values()], (-1, len(rows)))
    terms = [_Term(each[:, rows]) for each in (*data.discrepancy_roots, *varied)]
    splits = [len(groups), len(groups) + len(data.discrepancy)]

    def cost(sizes: np.ndarray) -> tuple[float, np.ndarray]:
        scales, logs, whites = np.split(sizes, splits)
        variances = np.concatenate([np.exp(2 * logs), size_of(whites) ** 2])
        slopes = 2 * np.concatenate([np.exp(2 * logs), size_of(whites) * size_slope(whites)])
        noise = np.exp(2 * scales @ groups)
        covariance = known.copy()
        covariance[np.diag_indices(len(rows))] += noise * (1 + 1e-12 * known.diagonal())
        for term, variance in zip(terms, variances, strict=True):
            covariance[term.place] += variance * term.matrix
        factor = cho_factor(covariance.T, overwrite_a=True, check_finite=False)
        weights = cho_solve(factor, residual, check_finite=False)
        value = np.log(factor[0].diagonal()).sum() + residual @ weights / 2
        # Half of the inverse is enough, since every term is symmetric.
        half = np.tril(dpotri(factor[0], overwrite_c=True)[0].T)
        by_scales = groups @ (noise * (half.diagonal() - weights**2))
        half[np.diag_indices(len(rows))] /= 2
        by_terms = slopes * [term.slope(half, weights) for term in terms]
        prior, by_prior = sizes_prior(scales, logs, whites)
        return value + prior, np.concatenate([by_scales, by_terms]) + by_prior

    if guess is None:
        guess = np.zeros(len(groups) + len(terms))
    # A group of many rows pins its scale far more sharply than the other sizes are pinned.
    units = np.concatenate([(1 + groups.sum(axis=1) / 20) ** -0.5, np.ones(len(terms))]) / 3

    least, most = np.full(len(units), -_LIMIT), np.full(len(units), _LIMIT)
    least[: len(groups)] = np.log(_LEAST_SCALE)
    most[slice(*splits)] = np.minimum(np.log([each.most for each in data.discrepancy]), _LIMIT)

    def scaled_cost(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = cost(scaled * units)
        return value, gradient * units

    found = minimize(
        scaled_cost,
        guess / units,
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip(least / units, most / units, strict=True)),
        options={"gtol": 0.05, "ftol": 1e-6, "maxfun": 60},
    )
    return Errors(data, found.x * units)


class _Term:
    """A root's covariance, in the run of rows that it reaches."""

    def __init__(self, root: np.ndarray) -> None:
        reached = np.flatnonzero(root.any(axis=0))
        own = slice(reached.min(initial=root.shape[1]), reached.max(initial=0) + 1)
        self.place, self.matrix = (own, own), root[:, own].T @ root[:, own]

    def slope(self, half: np.ndarray, weights: np.ndarray) -> float:
        """The cost's derivative by this term's variance."""
        own = weights[self.place[0]]
        return np.einsum("ij,ij", half[self.place], self.matrix) - own @ self.matrix @ own / 2


def _some_rows(quantities: np.ndarray) -> np.ndarray:
    """Evenly spaced rows, quantity by quantity. One with few rows keeps them all."""
    each = sorted((np.flatnonzero(quantities == q) for q in dict.fromkeys(quantities)), key=len)
    kept: list[int] = []
    for done, rows in enumerate(each):
        count = min(len(rows), max((_MOST_ROWS - len(kept)) // (len(each) - done), 1))
        kept += rows[np.linspace(0, len(rows) - 1, count).astype(int)].tolist()
    return np.array(kept)
