"""Derivatives through a chain of stages: forwards by tangents, or backwards by the adjoint.

Every stage has the same first inputs. A later stage's go on with the unknowns at the end of the
stage before it.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array

from orchestrator.simulator.sensitivities.stages import Stage

_MOST_NUMBERS_AT_ONCE = 40_000_000  # in one array of right-hand sides
_MOST_FOR_A_STEADY_STATE = 128  # right-hand sides; its solver is kept, so few cost no more


def foresee(stages: Sequence[Stage], directions: int) -> None:
    """Tell each stage how many right-hand sides `derivatives` will bring it."""
    lasts = _last_stages(stages)
    for number, stage in enumerate(stages):
        stage.right_hand_sides = min(int((lasts >= number).sum()), stages[0].inputs, directions)


def derivatives(stages: Sequence[Stage], directions: csc_array) -> np.ndarray:
    """(data, k): the change in the predictions along `directions` (inputs, k).

    Data go back by the adjoint from the last stage that they read, if they are fewer than the
    tangents would be.
    """
    (inputs, count), lasts = directions.shape, _last_stages(stages)
    result = np.zeros((len(lasts), count))
    for last in np.unique(lasts[lasts >= 0])[::-1]:
        rows, needed = np.flatnonzero(lasts == last), stages[: last + 1]
        if len(rows) >= min(inputs, count):
            rows = np.flatnonzero(lasts <= last)
            along = directions if count <= inputs else csc_array(eye_array(inputs))
            batches = _batches(along.shape[1], needed)
            found = np.hstack([_tangents(needed, along[:, some].toarray()) for some in batches])
            result[rows] = found[rows] if along is directions else found[rows] @ directions
            break
        for some in _batches(len(rows), needed):
            result[rows[some]] = _adjoint(needed, rows[some]) @ directions
    return result


def _last_stages(stages: Sequence[Stage]) -> np.ndarray:
    """For each datum, the number of the last stage that it reads, or -1."""
    return np.max([np.where(s.rows_read, number, -1) for number, s in enumerate(stages)], axis=0)


def _batches(count: int, stages: Sequence[Stage]) -> Iterator[slice]:
    at_once = max(8, _MOST_NUMBERS_AT_ONCE // max(s.spread.shape[0] + s.unknowns for s in stages))
    if stages[-1].history.steady:
        at_once = min(at_once, _MOST_FOR_A_STEADY_STATE)
    return (slice(first, first + at_once) for first in range(0, max(count, 1), at_once))


def _outputs_needed(stages: Sequence[Stage]) -> list[tuple[Stage, int]]:
    """Nothing after the last output that is read can matter."""
    whole = [(stage, len(stage.history.times)) for stage in stages[:-1]]
    return [*whole, (stages[-1], stages[-1].outputs_read)]


def _tangents(stages: Sequence[Stage], directions: np.ndarray) -> np.ndarray:
    result = np.zeros((stages[0].data, directions.shape[1]))
    change = np.zeros((0, directions.shape[1]))
    for stage, count in _outputs_needed(stages):
        inputs, held = stage.spread @ np.vstack([directions, change]), None
        for step in stage.steps(count):
            if step.solver:
                given = -step.by_inputs @ inputs
                if held is not None:
                    given += step.per_second * (held @ change)
                change, held = step.solver.solve(given), step.held
                result += step.sampled @ change
            result += step.direct @ inputs
    return result


def _adjoint(stages: Sequence[Stage], data: np.ndarray) -> np.ndarray:
    """(data, the inputs that all stages share)."""
    shared, result = stages[0].inputs, 0.0
    # The predictions' derivatives by the unknowns, through all that comes later.
    by_unknowns = np.zeros((stages[-1].unknowns, len(data)))
    for stage, count in reversed(_outputs_needed(stages)):
        by_inputs, by_held = np.zeros((stage.spread.shape[0], len(data))), None
        for step in stage.steps(count, backwards=True):
            _add_transposed(by_inputs, step.direct[data])
            if step.solver:
                if by_held is not None:
                    by_unknowns = step.held.T @ by_held
                _add_transposed(by_unknowns, step.sampled[data])
                by_held = step.solver.solve(by_unknowns, transposed=True)
                by_inputs -= step.by_inputs.T @ by_held
                by_held *= step.per_second
        by_inputs = stage.spread.T @ by_inputs
        result, by_unknowns = result + by_inputs[:shared], by_inputs[shared:]
    return np.transpose(result)


def _add_transposed(target: np.ndarray, part: csr_array) -> None:
    entries = part.tocoo()
    np.add.at(target, (entries.col, entries.row), entries.data)
