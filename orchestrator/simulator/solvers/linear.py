"""Solving for a Newton update."""

from functools import cached_property

import numpy as np

from orchestrator.simulator.kernels import krylov
from orchestrator.simulator.kernels.blocks import Matrix, width
from orchestrator.simulator.kernels.factors import factorise
from orchestrator.simulator.layout import Sparsity
from orchestrator.simulator.solvers.two_level import TwoLevel

_USABLE = 0.5  # a solve that runs out of iterations still serves if it got this far
_RESTART, _MOST_ITERATIONS = 100, 300
_PASCALS, _SATURATION = 1e4, 0.1  # that weigh as much as a degree


def usual_changes(single_phase: np.ndarray, n: int) -> np.ndarray:
    """(N, n): a change in each unknown, such that all matter about as much."""
    changes = np.full((len(single_phase), n), _PASCALS)
    changes[:, 1] = np.where(single_phase, 1.0, _SATURATION)
    return changes


def balance_weights(matrix: Matrix, single_phase: np.ndarray) -> np.ndarray:
    """(N, width): these measure each imbalance by the usual changes that would remove it.

    Waiwera's measure, the share of a cell's content, hears only the smallest cells.
    """
    changes = usual_changes(single_phase, len(matrix.size))
    scales = np.einsum("cub,cu->cb", np.abs(matrix.blocks[matrix.diagonal]), changes)
    return np.divide(1, scales, out=scales, where=scales > 0)


class LinearSolver:
    """GMRES with block LU factors, for whatever `matrix` holds."""

    def __init__(self, sparsity: Sparsity, n: int) -> None:
        cells = len(sparsity.diagonal)
        self.matrix = sparsity.matrix(n)
        self._factors, self._exact = sparsity.factors(n), sparsity.exact
        self._factorised_for = np.empty(0, bool)
        self._solution = np.zeros((cells, width(n)))
        self._space = krylov.Space(
            basis=np.empty((_RESTART + 1, cells, width(n)), np.float32),
            hessenberg=np.empty((_RESTART, _RESTART + 1)),
            rotations=np.empty((_RESTART, 2)),
            target=np.empty(_RESTART + 1),
            trial=np.empty((cells, width(n))),
            image=np.empty((cells, width(n))),
        )

    @cached_property
    def two_level(self) -> TwoLevel:
        return TwoLevel(self.matrix)

    def solve(
        self,
        residual: np.ndarray,
        weights: np.ndarray,
        enough: float,
        reduction: float,
        single_phase: np.ndarray | None = None,
        same_step: bool = False,
    ) -> tuple[np.ndarray | None, int]:
        """The solution, or None if none was found, and the number of iterations.

        The weighted residual is brought down by `reduction`, or below `enough`. Given which cells
        are `single_phase`, incomplete factors get the aids of `TwoLevel`. Within the `same_step`,
        those are kept until a cell changes phase.
        """
        coarse = None
        if single_phase is None or self._exact:
            factorise(self.matrix, self._factors)
        else:
            if not (same_step and np.array_equal(single_phase, self._factorised_for)):
                self.two_level.factorise(self._factors, single_phase)
                self._factorised_for = single_phase
            coarse = self.two_level.coarse
        iterations, left = krylov.solve(
            self.matrix,
            self._factors,
            coarse,
            residual,
            weights,
            self._solution,
            self._space,
            reduction,
            enough,
            _MOST_ITERATIONS,
        )
        return self._solution if left < _USABLE else None, iterations
