"""Right-preconditioned BiCGStab (van der Vorst 1992), in a weighted inner product."""

import numpy as np

from orchestrator.simulator.kernels.blocks import Matrix, get, put, zero_like
from orchestrator.simulator.kernels.compiling import kernel, routine
from orchestrator.simulator.kernels.factors import Factors, substitute

WORK_VECTORS = 6


@routine
def multiply(matrix: Matrix, vector: np.ndarray, result: np.ndarray) -> None:
    size = matrix.size
    for row in range(len(vector)):
        total = zero_like(size, vector)
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            total += get(size, matrix.blocks, entry) * get(size, vector, matrix.columns[entry])
        put(result, row, total)


@routine
def _dot(weights: np.ndarray, left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for index in range(weights.size):
        total += weights.flat[index] ** 2 * left.flat[index] * right.flat[index]
    return total


@routine
def _combine(result: np.ndarray, first: np.ndarray, scale: float, second: np.ndarray) -> None:
    for index in range(result.size):
        result.flat[index] = first.flat[index] + scale * second.flat[index]


@routine
def _add(result: np.ndarray, scale: float, other: np.ndarray) -> None:
    for index in range(result.size):
        result.flat[index] += scale * other.flat[index]


@routine
def _scale_and_add(result: np.ndarray, scale: float, other: np.ndarray) -> None:
    for index in range(result.size):
        result.flat[index] = scale * result.flat[index] + other.flat[index]


@kernel
def solve(
    matrix: Matrix,
    factors: Factors,
    given: np.ndarray,
    weights: np.ndarray,
    solution: np.ndarray,
    work: np.ndarray,
    reduction: float,
    enough: float,
    most: int,
) -> tuple[int, float]:
    """Stop when the residual's norm has fallen by `reduction`, or below `enough`.

    Returns the number of iterations, and the residual's norm as a multiple of that goal.
    """
    residual, direction, image, trial, smoothed = work[0], work[1], work[2], work[3], work[4]
    for index in range(given.size):
        solution.flat[index] = 0.0
        residual.flat[index] = direction.flat[index] = given.flat[index]
    rho = left = _dot(weights, given, given)
    goal = max(reduction**2 * rho, enough**2)
    iteration = 0
    while iteration < most and left > 0:
        iteration += 1
        substitute(factors, direction, trial)
        multiply(matrix, trial, image)
        alpha = rho / _dot(weights, given, image)
        _add(solution, alpha, trial)
        _add(residual, -alpha, image)
        left = _dot(weights, residual, residual)
        if not left > goal:
            break
        substitute(factors, residual, trial)
        multiply(matrix, trial, smoothed)
        omega = _dot(weights, smoothed, residual) / _dot(weights, smoothed, smoothed)
        _add(solution, omega, trial)
        _add(residual, -omega, smoothed)
        left = _dot(weights, residual, residual)
        if not left > goal:
            break
        previous, rho = rho, _dot(weights, given, residual)
        _add(direction, -omega, image)
        _scale_and_add(direction, rho / previous * alpha / omega, residual)
    return iteration, (left / goal) ** 0.5
