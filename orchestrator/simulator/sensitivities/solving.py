"""One step's linear equations, solved by factors or by iteration, whichever should be sooner.

The choice rests on counts and never on a clock, so that a Jacobian repeats bit for bit.
"""

import math

import numpy as np
from scipy.sparse import bsr_array

from orchestrator.simulator.equations import Equations
from orchestrator.simulator.kernels.lanes import LANES
from orchestrator.simulator.sensitivities.dissection import Dissection, Factors
from orchestrator.simulator.sensitivities.iterations import REDUCTION, Iterations, NotConverged

_MOST_FACTOR_BYTES = 2.5e9
_FEWEST_CELLS_TO_ITERATE = 2000
# Measured, as the dense operations that take as long: one front; and one batch of right-hand sides
# in one cell, which for a step takes some 15 iterations, and for a steady state 50 to 300.
_FRONT, _ITERATING_A_STEP, _ITERATING_A_STEADY_STATE = 1e7, 1.2e5, 6e6
_INDEPENDENT_SHARE = 0.3  # of a history's right-hand sides


class StepSolver:
    """For the `matrix` that `equations` has now, and about so many right-hand sides.

    The step is `steady` if it is so long that what the cells hold hardly counts.
    """

    def __init__(
        self,
        equations: Equations,
        matrix: bsr_array,
        dissection: Dissection,
        right_hand_sides: int,
        steady: bool,
    ) -> None:
        self._matrix, self._dissection, n = matrix, dissection, matrix.blocksize[0]
        self._fits = (size := dissection.factor_bytes(n)) <= _MOST_FACTOR_BYTES
        by_factors = dissection.operations(n) + _FRONT * len(dissection.fronts)
        by_factors += right_hand_sides * size / 4
        share = 1.0 if steady else _INDEPENDENT_SHARE
        batches = 1 + math.ceil(share * right_hand_sides / LANES)  # one is for the checks
        each = _ITERATING_A_STEADY_STATE if steady else _ITERATING_A_STEP
        by_iteration = batches * each * equations.count
        sooner = by_factors < by_iteration or equations.count < _FEWEST_CELLS_TO_ITERATE
        self._solver = (
            Factors(dissection, matrix) if self._fits and sooner else Iterations(equations, matrix)
        )

    def solve(
        self, given: np.ndarray, transposed: bool = False, reduction: float = REDUCTION
    ) -> np.ndarray:
        """For (unknowns, k). Raises ArithmeticError. Factors do better than any `reduction`."""
        if isinstance(self._solver, Iterations):
            try:
                return self._solver.solve(given, transposed, reduction)
            except NotConverged:
                if not self._fits:
                    raise
                self._solver = Factors(self._dissection, self._matrix)
        return self._solver.solve(given, transposed)
