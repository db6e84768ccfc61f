"""Block LU factors on a given pattern: exact if it holds all the fill, else incomplete."""

from typing import NamedTuple

import numpy as np

from orchestrator.simulator.kernels.blocks import Matrix, get, inverse, put, zero_like
from orchestrator.simulator.kernels.compiling import kernel, routine


class Triangle(NamedTuple):
    starts: np.ndarray
    columns: np.ndarray
    blocks: np.ndarray


class Factors(NamedTuple):
    """The matrix is about (D + lower)(I + upper), and `pivots` is the inverse of D."""

    size: tuple[int, ...]
    lower: Triangle
    upper: Triangle
    pivots: np.ndarray
    row: np.ndarray  # room for one dense row of blocks


@kernel
def fill_pattern(
    starts: np.ndarray,
    columns: np.ndarray,
    highest: int,
    filled_starts: np.ndarray,
    filled: np.ndarray,
    levels: np.ndarray,
    work: np.ndarray,
) -> bool:
    """The pattern of ILU(highest) (Saad 2003, section 10.3.3); False if `filled` is too short."""
    rows = len(starts) - 1
    following, level, uppers = work[0], work[1], work[2]  # the row is kept as a linked list
    count = 0
    for row in range(rows):
        for entry in range(starts[row], starts[row + 1]):
            following[columns[entry]] = columns[entry + 1] if entry + 1 < starts[row + 1] else rows
            level[columns[entry]] = 0
        pivot = np.int64(columns[starts[row]])
        while pivot < rows:
            if pivot < row:
                last = pivot
                for entry in range(uppers[pivot], filled_starts[pivot + 1]):
                    column, reached = np.int64(filled[entry]), level[pivot] + levels[entry] + 1
                    if reached > highest:
                        continue
                    while following[last] < column:
                        last = following[last]
                    if following[last] == column:
                        level[column] = min(level[column], reached)
                    else:
                        following[column], level[column] = following[last], reached
                        following[last] = column
            if count == len(filled):
                return False
            filled[count], levels[count] = pivot, level[pivot]
            count += 1
            if pivot == row:
                uppers[row] = count
            pivot = following[pivot]
        filled_starts[row + 1] = count
    return True


@kernel
def factorise(matrix: Matrix, factors: Factors) -> None:
    size, lower, upper, dense = factors.size, factors.lower, factors.upper, factors.row
    zero = zero_like(size, dense)
    for row in range(len(factors.pivots)):
        # Places outside the pattern gather rubbish, which is cheaper than testing for them.
        for entry in range(lower.starts[row], lower.starts[row + 1]):
            put(dense, lower.columns[entry], zero)
        for entry in range(upper.starts[row], upper.starts[row + 1]):
            put(dense, upper.columns[entry], zero)
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            put(dense, matrix.columns[entry], get(size, matrix.blocks, entry))
        for entry in range(lower.starts[row], lower.starts[row + 1]):
            pivot = lower.columns[entry]
            block = get(size, dense, pivot)
            put(lower.blocks, entry, block)
            for above in range(upper.starts[pivot], upper.starts[pivot + 1]):
                column = upper.columns[above]
                put(
                    dense, column, get(size, dense, column) - block * get(size, upper.blocks, above)
                )
        block = inverse(get(size, dense, row))
        put(factors.pivots, row, block)
        for entry in range(upper.starts[row], upper.starts[row + 1]):
            put(upper.blocks, entry, block * get(size, dense, upper.columns[entry]))


@routine
def substitute(factors: Factors, given: np.ndarray, result: np.ndarray) -> None:
    """Solve with the factors. `result` may be `given`."""
    size, lower, upper = factors.size, factors.lower, factors.upper
    rows = len(factors.pivots)
    for row in range(rows):
        total = get(size, given, row)
        for entry in range(lower.starts[row], lower.starts[row + 1]):
            total -= get(size, lower.blocks, entry) * get(size, result, lower.columns[entry])
        put(result, row, get(size, factors.pivots, row) * total)
    for row in range(rows - 1, -1, -1):
        total = get(size, result, row)
        # The nearest column comes last, as its result is the last to be ready.
        for entry in range(
            np.int64(upper.starts[row + 1]) - 1, np.int64(upper.starts[row]) - 1, -1
        ):
            total -= get(size, upper.blocks, entry) * get(size, result, upper.columns[entry])
        put(result, row, total)
