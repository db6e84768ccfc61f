"""A short cut to the steady state, for a run that asks for nothing on the way.

Pseudo-transient continuation (Kelley and Keyes, SIAM J. Numer. Anal. 35, 1998): each iteration is
one loose Newton update of a time step, and is kept whether or not it has converged. Cells that
jump or swing to and fro get shorter steps of their own, so that they do not hold back the rest.
Neither mass nor time means anything on the way. Only the end is a state of the model, and an
ordinary step then has to confirm it.
"""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from orchestrator.simulator import schema
from orchestrator.simulator.kernels.fluid import SATURATION, TEMPERATURE, TWO_PHASE
from orchestrator.simulator.layout import graph_of
from orchestrator.simulator.log import Log
from orchestrator.simulator.reservoir import Reservoir

_STEADY_STEP, _STEADY_TIME = 1e14, 1e15  # s; a run that ends sooner may want a state on the way
_MOST_ITERATIONS = 400
# A cell's "stride" is its change in an iteration, as a multiple of these.
_STRIDES = np.array([[10.0], [0.2]])  # degC, and saturation
_PACE_SETTER = 0.995  # the quantile of strides that the common step holds near 1
_SHRINK, _GROW, _LEAP = 0.3, 3.0, 10.0
_CALM, _STILL = 0.03, 1e-6
_JUMP = 2.0
_CUT, _RECOVERY = 0.2, 2.0
_RELEASE, _HARSH = 1.5, 100.0
_LOOSE = 0.05
_PASCALS = 1e4  # that weigh as much as a degree in the linear solver's norm
_GAS_SHARE = 0.2


def steady_step(given: schema.Input, reservoir: Reservoir) -> float | None:
    """The size of a step that ends the run, if the run is after nothing but a steady state."""
    step, output = given.time.step, given.output or schema.Output(frequency=0)
    size = step.stop.size.maximum or np.inf
    left = np.inf if given.time.stop is None else given.time.stop - reservoir.time
    last, most = min(size, left), step.maximum.number
    wanted = (
        size >= _STEADY_STEP
        and left >= _STEADY_TIME
        and step.size[0] < last < np.inf
        and step.adapt.on
        and step.method == "beuler"
        and (step.maximum.size or np.inf) >= last
        and (most is None or not 0 <= most < np.log2(last / step.size[0]))
        and not (output.frequency or output.checkpoint.time or output.checkpoint.step)
    )
    driving = given.model_dump(include={"source", "network", "tracer"}, exclude_defaults=True)
    return last if wanted and not _has_history(driving) and _is_open(reservoir) else None


def _has_history(given: Any) -> bool:
    """Whether this part of the input has a table, a threshold or a tracer: all need true time."""
    if isinstance(given, dict):
        return any(key in ("threshold", "tracer") or _has_history(given[key]) for key in given)
    return isinstance(given, list) and any(isinstance(x, list) or _has_history(x) for x in given)


def _is_open(reservoir: Reservoir) -> bool:
    """Whether fluid can reach a boundary from every cell.

    If not, the steady state depends on how much was there at the start, which `settle` forgets.
    """
    faces, outside = reservoir.connections, reservoir.count
    pairs = np.minimum(faces.cells[faces.conductance > 0], outside)
    return connected_components(graph_of(pairs, outside + 1))[0] == 1


def settle(
    reservoir: Reservoir, first: float, last: float, tolerance: float, floor: float, log: Log
) -> bool:
    """Move to a state that a step of size `last` leaves as it is, and say whether one was found.

    `first` is the size of the first step; `tolerance` and `floor` are those of Newton's method.
    The caller must then accept the state, or go back.
    """
    balance, cells = reservoir.balance, reservoir.count
    volumes, pace = balance.volumes.copy(), _Pace(first, last, cells)
    for count in range(1, _MOST_ITERATIONS + 1):
        steps = pace.steps
        balance.before[:] = reservoir.amounts
        balance.volumes[:] = volumes * last / steps  # gives each cell its own step
        reservoir.imbalance(last, floor)
        balance.volumes[:] = volumes
        trouble = np.abs(balance.residual * balance.weights) * (last / steps)[:, None]
        row = int(trouble.argmax()) // trouble.shape[1]
        worst = float(trouble[row].max())
        settled = worst < tolerance or pace.still
        if settled or not np.isfinite(worst):
            break
        single_phase = reservoir.fluid.regions[:cells] != TWO_PHASE
        update, iterations = reservoir.linear.solve(
            balance.residual,
            _weights(reservoir, single_phase),
            0.0,
            max(pace.reduction, 0.1 * tolerance / worst),
            single_phase,
        )
        facts = {
            "count": count,
            "size": pace.common,
            "linear_solver_iterations": iterations,
            "cell": int(reservoir.layout.order[row]),
            "residual": worst,
        }
        log.write("info", "settling", "iteration", facts)
        log.flush()
        if update is None:
            pace.common *= _CUT
        else:
            pace.follow(*_move(reservoir, update, floor))
    log.write("info", "settling", "end", {"iterations": count - 1, "converged": settled})
    return settled


class _Pace:
    """The common step, and the shorter ones of cells in trouble."""

    def __init__(self, first: float, last: float, cells: int) -> None:
        self.common, self._longest = first, 10 * last
        self.reduction = _LOOSE  # what the next linear solve should reach
        self.still = False  # rounding can keep the imbalances above the tolerance for ever
        self._own = np.full(cells, np.inf)
        self._change, self._flipped = np.zeros((2, cells)), np.zeros(cells, bool)

    @property
    def steps(self) -> np.ndarray:
        return np.minimum(self._own, self.common)

    def follow(self, change: np.ndarray, strides: np.ndarray, flipped: np.ndarray) -> None:
        """Choose the next steps from what `_move` did with these."""
        now, before = np.abs(change), np.abs(self._change)
        swung = (change * self._change < 0) & (before > _CALM) & (now > (before / 2).clip(_CALM))
        troubled = (strides > _JUMP) | swung[0] | swung[1] | (flipped & self._flipped)
        own = np.where(self._own < self.common, _RECOVERY * self._own, np.inf)
        own[(strides < 0.1) & ~flipped] *= _RELEASE
        own[troubled] = _CUT * self.steps[troubled] / (strides[troubled] / _JUMP).clip(1, _HARSH)
        longest = strides.max() + 1e-30
        self._own = own * np.clip(0.3 / longest, 1, 1e3)

        usual = np.quantile(strides, _PACE_SETTER) + 1e-30
        growth = _LEAP if usual < _CALM else np.clip(1 / usual, _SHRINK, _GROW)
        self.common = float(min(self.common * growth, self._longest))
        self._change, self._flipped = change, flipped
        closing = longest < 0.05 and self._own.min() >= self.common
        self.still = self.common == self._longest and self.reduction < _LOOSE and longest < _STILL
        self.still = bool(self.still and closing)
        self.reduction = np.clip(longest, 1e-6, 1e-2) if closing else _LOOSE


def _weights(reservoir: Reservoir, single_phase: np.ndarray) -> np.ndarray:
    """Measure each imbalance by roughly the degrees or bars that would remove it.

    Waiwera's measure, the share of a cell's content, hears only the smallest cells.
    """
    matrix, n = reservoir.linear.matrix, reservoir.n
    slopes = np.abs(matrix.blocks[matrix.diagonal])
    scales = slopes[:, 1] * np.where(single_phase, 1.0, 0.1)[:, None]
    for pressure in range(0, n, 2):
        scales += _PASCALS * slopes[:, pressure]
    return np.divide(1, scales, out=scales, where=scales > 0)


def _move(
    reservoir: Reservoir, update: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Apply as much of the update as makes sense.

    Returns each cell's change (2, N), in strides; the length of the stride that was asked of it,
    which is more than a jump if it could not move; and whether its phases changed.
    """
    fluid, cells, n = reservoir.fluid, reservoir.count, reservoir.n
    unknowns, regions, before = fluid.unknowns.copy(), fluid.regions.copy(), _progress(reservoir)
    asked = np.abs(update[:, 1]) / _STRIDES[0]
    wet = np.flatnonzero(regions[:cells] == TWO_PHASE)
    warming = (fluid.bulk[wet, TEMPERATURE, 1 : n + 1] * update[wet, :n]).sum(axis=1)
    asked[wet] = (np.abs([warming, update[wet, 1]]) / _STRIDES).max(axis=0)
    if n == 3:  # a gas that drove out all the steam would freeze the cell
        pressure, gas = unknowns[wet, 0], unknowns[wet, 2]
        level, reach = update[wet, 0] * gas / pressure, _GAS_SHARE * pressure
        update[wet, 2] = update[wet, 2].clip(level - reach, level + reach)
    sound = reservoir.move(update, floor, limited=True) is not None
    while not sound:
        stuck = np.flatnonzero(reservoir.faults)
        fluid.unknowns[stuck], fluid.regions[stuck] = unknowns[stuck], regions[stuck]
        asked[stuck] = 2 * _JUMP
        sound = reservoir.refresh()
    change = _progress(reservoir) - before
    flipped = fluid.regions[:cells] != regions[:cells]
    return change, np.maximum(asked, np.abs(change).max(axis=0)), flipped


def _progress(reservoir: Reservoir) -> np.ndarray:
    fluid, cells = reservoir.fluid, reservoir.count
    state = fluid.bulk[:cells, TEMPERATURE, 0], fluid.phases[:cells, SATURATION, 0]
    return state / _STRIDES
