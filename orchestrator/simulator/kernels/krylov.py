"""Right-preconditioned GMRES (Saad and Schultz 1986) on weighted residuals."""

import math
from typing import NamedTuple

import numpy as np

from orchestrator.simulator.kernels.blocks import Matrix, get, put, zero_like
from orchestrator.simulator.kernels.coarse import Coarse, precondition
from orchestrator.simulator.kernels.compiling import kernel, routine
from orchestrator.simulator.kernels.factors import Factors


class Space(NamedTuple):
    """Room for m iterations between restarts."""

    basis: np.ndarray  # (m + 1, N, width); single precision is enough
    hessenberg: np.ndarray  # (m, m + 1), by columns
    rotations: np.ndarray  # (m, 2)
    target: np.ndarray  # (m + 1,)
    trial: np.ndarray  # (N, width)
    image: np.ndarray  # (N, width)


@kernel
def solve(
    matrix: Matrix,
    factors: Factors,
    coarse: Coarse | None,
    given: np.ndarray,
    weights: np.ndarray,
    solution: np.ndarray,
    space: Space,
    reduction: float,
    enough: float,
    most: int,
) -> tuple[int, float]:
    """Stop when the norm of weights x residual has fallen by `reduction`, or below `enough`.

    Returns the number of iterations and the share of that norm that is left.
    """
    basis, target, trial, image = space.basis, space.target, space.trial, space.image
    _clear(solution)
    _clear(image)
    iterations, first, left = 0, 0.0, 0.0
    while True:
        _add(image, -1.0, given)
        _weigh(image, weights)
        left = math.sqrt(_dot(image, image))
        first = first or left
        if left == 0:
            break
        goal = max(reduction * first, min(enough, first / 2))
        target[0], size = -left, 0
        _assign(basis[0], 1 / left, image)
        while size < len(space.hessenberg) and iterations < most and left > goal:
            _unweigh(trial, basis[size], weights)
            precondition(factors, coarse, trial)
            _multiply(matrix, trial, image)
            _weigh(image, weights)
            left = _extend(space, size)
            size, iterations = size + 1, iterations + 1
        _find_shares(space, size)
        if size == 1:  # as with exact factors: the only trial vector is still at hand
            _add(solution, target[0], trial)
        else:
            _clear(image)
            for column in range(size):
                _add(image, target[column], basis[column])
            _unweigh(trial, image, weights)
            precondition(factors, coarse, trial)
            _add(solution, 1.0, trial)
        if iterations == most or not left > goal:
            break
        _multiply(matrix, solution, image)
    return iterations, left / first if first else 0.0


@routine
def _extend(space: Space, last: int) -> float:
    """Add `image` to the basis, and return the norm of the least residual."""
    column, target = space.hessenberg[last], space.target
    for row in range(last + 1):
        column[row] = _dot(space.image, space.basis[row])
        _add(space.image, -column[row], space.basis[row])
    rest = math.sqrt(_dot(space.image, space.image))
    _assign(space.basis[last + 1], 1 / rest, space.image)
    for row in range(last):
        cos, sin = space.rotations[row, 0], space.rotations[row, 1]
        upper, lower = column[row], column[row + 1]
        column[row], column[row + 1] = cos * upper + sin * lower, cos * lower - sin * upper
    length = math.sqrt(column[last] ** 2 + rest**2)
    cos, sin = column[last] / length, rest / length
    space.rotations[last, 0], space.rotations[last, 1], column[last] = cos, sin, length
    target[last], target[last + 1] = cos * target[last], -sin * target[last]
    return abs(target[last + 1])


@routine
def _find_shares(space: Space, size: int) -> None:
    """Turn `target` into the mix of the basis that leaves the least residual."""
    shares = space.target
    for column in range(size - 1, -1, -1):
        shares[column] /= space.hessenberg[column, column]
        for row in range(column):
            shares[row] -= shares[column] * space.hessenberg[column, row]


@routine
def _multiply(matrix: Matrix, vector: np.ndarray, result: np.ndarray) -> None:
    size = matrix.size
    for row in range(len(vector)):
        total = zero_like(size, vector)
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            total += get(size, matrix.blocks, entry) * get(size, vector, matrix.columns[entry])
        put(result, row, total)


@routine
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for index in range(left.size):
        total += left.flat[index] * right.flat[index]
    return total


@routine
def _clear(result: np.ndarray) -> None:
    for index in range(result.size):
        result.flat[index] = 0.0


@routine
def _assign(result: np.ndarray, scale: float, other: np.ndarray) -> None:
    for index in range(result.size):
        result.flat[index] = scale * other.flat[index]


@routine
def _add(result: np.ndarray, scale: float, other: np.ndarray) -> None:
    for index in range(result.size):
        result.flat[index] += scale * other.flat[index]


@routine
def _weigh(result: np.ndarray, weights: np.ndarray) -> None:
    for index in range(result.size):
        result.flat[index] *= weights.flat[index]


@routine
def _unweigh(result: np.ndarray, other: np.ndarray, weights: np.ndarray) -> None:
    for index in range(result.size):
        result.flat[index] = other.flat[index] / (weights.flat[index] + 1e-300)  # padding is 0
