"""Solving for a Newton update."""

import numpy as np

from orchestrator.simulator.kernels import krylov
from orchestrator.simulator.kernels.blocks import Matrix, width
from orchestrator.simulator.kernels.factors import Factors, Triangle, factorise
from orchestrator.simulator.layout import Sparsity

_USABLE = 0.5  # a solve that runs out of iterations still serves if it got this far
_RESTART, _MOST_ITERATIONS = 100, 300


class LinearSolver:
    def __init__(self, sparsity: Sparsity, n: int) -> None:
        cells = len(sparsity.diagonal)
        self.matrix = _matrix(sparsity, n)
        self._factors = _factors(sparsity, n)
        self._solution = np.zeros((cells, width(n)))
        self._space = krylov.Space(
            basis=np.empty((_RESTART + 1, cells, width(n)), np.float32),
            hessenberg=np.empty((_RESTART, _RESTART + 1)),
            rotations=np.empty((_RESTART, 2)),
            target=np.empty(_RESTART + 1),
            trial=np.empty((cells, width(n))),
            image=np.empty((cells, width(n))),
        )

    def solve(
        self, residual: np.ndarray, weights: np.ndarray, enough: float, reduction: float
    ) -> tuple[np.ndarray | None, int]:
        """The solution, or None if none was found, and the number of iterations.

        The weighted residual is brought down by `reduction`, or below `enough`.
        """
        factorise(self.matrix, self._factors)
        iterations, left = krylov.solve(
            self.matrix,
            self._factors,
            residual,
            weights,
            self._solution,
            self._space,
            reduction,
            enough,
            _MOST_ITERATIONS,
        )
        return self._solution if left < _USABLE else None, iterations


def _matrix(sparsity: Sparsity, n: int) -> Matrix:
    blocks = np.zeros((len(sparsity.pattern.columns) + 1, n, width(n)))
    return Matrix((0,) * n, *sparsity.pattern, sparsity.diagonal, blocks)


def _factors(sparsity: Sparsity, n: int) -> Factors:
    def blocks(count: int) -> np.ndarray:
        return np.zeros((count, n, width(n)), float if sparsity.exact else np.float32)

    lower, upper = (
        Triangle(*half, blocks(len(half.columns))) for half in (sparsity.lower, sparsity.upper)
    )
    cells = len(sparsity.diagonal)
    return Factors((0,) * n, lower, upper, blocks(cells), np.zeros((cells, n, width(n))))
