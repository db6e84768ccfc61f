"""Steps that pass over checkpoints, while the watched wells and cells hold their course.

Both backward Euler's error in a step and that of a straight line between its ends go as the "bend":
the second derivative times the step squared. The last three states give it.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from orchestrator.errors import InputError
from orchestrator.simulator import schema
from orchestrator.simulator.kernels.fluid import TEMPERATURE
from orchestrator.simulator.kernels.wells import OUT_ENTHALPY, OUT_RATE
from orchestrator.simulator.refusals import check_cells
from orchestrator.simulator.reservoir import Reservoir

MOST_CHECKPOINTS = 4
_GROWTH = 2.001  # just over, so that rounding does not cost a checkpoint
# The largest bends: in any cell, and in the wells' mean by their flow.
_PASCALS, _DEGREES = 4e4, 0.5
_SHARE_OF_RATE, _ENTHALPY = 1e-2, 1e3


class _State(NamedTuple):
    time: float
    pressures: np.ndarray
    temperatures: np.ndarray
    rates: np.ndarray
    enthalpies: np.ndarray
    regime: np.ndarray  # which way each well flows, and whether a network holds any back


class Leaps:
    def __init__(self, reservoir: Reservoir, watch: schema.Watch) -> None:
        check_cells(watch.cells, reservoir.layout.mesh, "output.checkpoint.watch")
        self._sources = np.array([source for well in watch.wells for source in well], int)
        if (self._sources >= (count := len(reservoir.sources.cells))).any():
            raise InputError(
                f"output.checkpoint.watch.wells: there are only {count} sources. Count from 0."
            )
        self._owners = np.repeat(np.arange(len(watch.wells)), [*map(len, watch.wells)])
        self._reservoir, self._cells = reservoir, reservoir.layout.place[watch.cells]
        self._past: deque[_State] = deque(maxlen=3)
        self._refusals = self._pause = 0

    def note(self) -> None:
        """Take in the step that has just been accepted."""
        self._past.append(self._now(self._reservoir.time))
        self._pause -= 1

    def reach(self) -> float:
        """The latest time to which the next step is likely to hold."""
        now = self._reservoir.time
        if len(self._past) < 3 or self._pause > 0:
            return now
        first, second, _ = self._past
        growth = 1 / math.sqrt(max(_bend(*self._past), _GROWTH**-2))
        # A step gives a table's mean, so a leap would lag behind a ramp without any bend.
        level = self._reservoir.sources.level_until(first.time)
        return min(now + growth * (now - second.time), level)

    def holds(self, end: float, converged: bool) -> bool:
        """Whether the step to `end`, which has been tried but not accepted, kept the course."""
        holds = converged and _bend(self._past[-2], self._past[-1], self._now(end)) <= 1
        # A refused leap is wasted, so each one in a row doubles the wait for the next.
        self._refusals = 0 if holds else self._refusals + 1
        self._pause = 2**self._refusals
        return holds

    def _now(self, time: float) -> _State:
        fluid, wells, cells = self._reservoir.fluid, self._reservoir.sources.wells, self._cells
        rates, enthalpies = wells.flows[self._sources][:, [OUT_RATE, OUT_ENTHALPY]].T
        is_held = not np.allclose(rates, wells.own[self._sources, 0, 0], rtol=1e-9, atol=0)
        net, mass, heat = (
            np.bincount(self._owners, each) for each in (rates, abs(rates), abs(rates) * enthalpies)
        )
        return _State(
            time,
            fluid.unknowns[cells, 0],
            fluid.bulk[cells, TEMPERATURE, 0],
            net,
            heat / (mass + 1e-30),
            np.append(np.sign(net), is_held),
        )


def _bend(first: _State, second: _State, third: _State) -> float:
    """Of the step from `second` to `third`, as a share of what is allowed."""
    if not np.array_equal(second.regime, third.regime):
        return math.inf  # so that a well opens, or a target is lost, in a step of the usual length
    before, step = second.time - first.time, third.time - second.time
    pressures, temperatures, rates, enthalpies = (
        2 * step / (step + before) * np.abs(c - b - (b - a) * step / before)
        for a, b, c in zip(first[1:-1], second[1:-1], third[1:-1], strict=True)
    )
    flows = np.abs(third.rates)
    # The flow of heat is a product, which bends even where both of its factors are straight.
    product = 2 * np.abs((third.rates - second.rates) * (third.enthalpies - second.enthalpies))
    of_wells = max(rates.sum() / _SHARE_OF_RATE, (flows @ enthalpies + product.sum()) / _ENTHALPY)
    of_cells = max(pressures.max(initial=0) / _PASCALS, temperatures.max(initial=0) / _DEGREES)
    return float(max(of_cells, of_wells / (flows.sum() + 1e-30)))
