"""Sparse Jacobians of black boxes, from few evaluations.

Inputs that reach different outputs can be moved at once (Curtis, Powell and Reid, 1974). Where
nobody knows which reaches which, halving the sets of inputs finds out.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.sparse import csc_array

_PARTS_OF_A_DENSE_SET = 32


def colours(reaches: Iterable[np.ndarray], outputs: int) -> np.ndarray:
    """A number for each set of outputs, such that sets with the same number are disjoint."""
    taken = np.zeros((outputs, 8), dtype=bool)
    found = []
    for rows in reaches:
        busy = taken[rows].any(axis=0)
        if busy[colour := int(busy.argmin())]:
            colour, taken = len(busy), np.hstack([taken, np.zeros_like(taken)])
        taken[rows, colour] = True
        found.append(colour)
    return np.array(found, dtype=int)


def sparse_jacobian(
    slope: Callable[[np.ndarray], np.ndarray], sets: Sequence[np.ndarray], shape: tuple[int, int]
) -> csc_array:
    """The (outputs, inputs) matrix J, given `slope(direction)` = J @ direction.

    `slope` must give exactly zero for an output that the direction does not reach. `sets` holds
    the inputs to look at, with those that are likely to act alike together.
    """
    # Uneven weights, so that two inputs do not cancel.
    weights = np.random.default_rng(0).uniform(0.5, 1.0, shape[1])
    # Each set of inputs, the outputs that it may reach, and the set that it was split from.
    waiting = [(each, np.arange(shape[0]), n) for n, each in enumerate(sets) if len(each)]
    rows, columns, entries = [np.empty(0, int)], [np.empty(0, int)], [np.empty(0)]
    while waiting:
        numbers = colours((reach for _, reach, _ in waiting), shape[0])
        larger: list[tuple[np.ndarray, np.ndarray, int]] = []
        undiminished: Counter[int] = Counter()
        for number in range(numbers.max() + 1):
            together = [waiting[index] for index in np.flatnonzero(numbers == number)]
            moved = np.concatenate([inputs for inputs, _, _ in together])
            direction = np.zeros(shape[1])
            direction[moved] = weights[moved]
            change = slope(direction)
            for inputs, reach, parent in together:
                reached = reach[change[reach] != 0]
                undiminished[parent] += len(reached) == len(reach)
                if len(inputs) == 1:
                    rows.append(reached)
                    columns.append(inputs.repeat(len(reached)))
                    entries.append(change[reached] / weights[inputs])
                elif len(reached):
                    larger.append((inputs, reached, parent))
        waiting = []
        for number, (inputs, reached, parent) in enumerate(larger):
            count = min(len(inputs), _PARTS_OF_A_DENSE_SET if undiminished[parent] > 1 else 2)
            waiting += [(part, reached, number) for part in np.array_split(inputs, count)]
    where = (np.concatenate(rows), np.concatenate(columns))
    return csc_array((np.concatenate(entries), where), shape=shape)
