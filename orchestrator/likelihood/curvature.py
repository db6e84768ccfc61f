"""The covariance (I + G'G)⁻¹ of a linear model's posterior, with no n x n matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpstrf

_NEGLIGIBLE = 1e-9
_LARGEST_SVD = 1e9  # operations. Past it G'G is formed, which is far quicker but loses digits.


@dataclass(frozen=True)
class Curvature:
    """G'G, as orthonormal `directions` (k, n) and their `eigenvalues` (k,). The rest are zero."""

    directions: np.ndarray
    eigenvalues: np.ndarray

    @classmethod
    def of(cls, jacobian: np.ndarray, least: float = _NEGLIGIBLE) -> "Curvature":
        """From G (d, n), in units of the errors. Eigenvalues under `least` count as zero."""
        count, size = jacobian.shape
        if count * size * min(count, size) < _LARGEST_SVD:
            _, singular, directions = np.linalg.svd(jacobian, full_matrices=False)
            kept = singular**2 > least
            return cls(directions[kept], singular[kept] ** 2)
        is_wide = count < size
        products = jacobian @ jacobian.T if is_wide else jacobian.T @ jacobian
        values, directions = _leading(products, max(least, 1e-4))
        return cls(
            (directions / np.sqrt(values)[:, None]) @ jacobian if is_wide else directions, values
        )

    @property
    def decided(self) -> float:
        """How many of the n directions the data decide, rather than the prior."""
        return float((self.eigenvalues / (1 + self.eigenvalues)).sum())

    def power(self, vectors: np.ndarray, exponent: float, damping: float = 0.0) -> np.ndarray:
        """Vectors (..., n) times ((1 + damping) I + G'G) to this power."""
        base = 1.0 + damping
        return self.stretch(vectors, (base + self.eigenvalues) ** exponent, base**exponent)

    def lengths(self, vector: np.ndarray) -> Callable[[float], float]:
        """The length of `power(vector, -1, damping)`, as a quick function of the damping."""
        along = self.directions @ vector
        parts = np.append(along, np.linalg.norm(vector - along @ self.directions))
        values = np.append(self.eigenvalues, 0)
        return lambda damping: float(np.linalg.norm(parts / (1 + damping + values)))

    def stretch(self, vectors: np.ndarray, along: np.ndarray, across: float) -> np.ndarray:
        """Vectors (..., n), multiplied by `along` (k,) in the directions, and else by `across`."""
        parts = vectors @ self.directions.T
        rest = vectors - parts @ self.directions
        rest -= (rest @ self.directions.T) @ self.directions  # rounding, where `along` is tiny
        return (parts * along) @ self.directions + across * rest


def _leading(products: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of G'G that exceed `least`, largest first, and their vectors, as rows.

    Most of them are next to nothing, and a pivoted Cholesky factor sheds those at little cost.
    """
    least = max(least, 1e-12 * products.trace())
    factor, order, rank, _ = dpstrf(products.T, tol=least / 1000, overwrite_a=True)
    root = np.triu(factor[:rank])[:, np.argsort(order)]
    values, vectors = np.linalg.eigh(root @ root.T)
    kept = np.flatnonzero(values > least)[::-1]
    return values[kept], (vectors[:, kept] / np.sqrt(values[kept])).T @ root
