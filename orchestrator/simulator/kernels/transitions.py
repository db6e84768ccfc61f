"""Applying a Newton update, with Waiwera's rules for boiling and condensing."""

import numpy as np

from orchestrator.simulator.kernels import water
from orchestrator.simulator.kernels.compiling import inline, kernel
from orchestrator.simulator.kernels.dual import constant, value
from orchestrator.simulator.kernels.fluid import LIQUID, STEAM, TWO_PHASE, Fluid

OUT_OF_RANGE, TRANSITION_FAILED = 2, 3
HIGHEST_PRESSURE, HIGHEST_TEMPERATURE = 100e6, 800.0
_NUDGE = 1e-6

State = tuple[float, float, float]


@kernel
def apply_update(
    fluid: Fluid, update: np.ndarray, faults: np.ndarray, floor: float, largest: float
) -> float:
    """Subtract `update`, and return the largest relative change; NaN if `faults` were marked.

    Changes are relative to the scaled unknown or to `floor`, whichever is greater.
    No saturation moves by more than `largest`.
    """
    with_air = update.shape[1] > 2
    change, sound = 0.0, True
    for cell in range(len(update)):
        region = fluid.regions[cell]
        old = (fluid.unknowns[cell, 0], fluid.unknowns[cell, 1], fluid.unknowns[cell, 2])
        pressure, second, air = old[0] - update[cell, 0], old[1] - update[cell, 1], 0.0
        if with_air:
            # As in Waiwera, it is air's share of the pressure that moves in a straight line.
            share = old[2] / old[0]
            share_change = (update[cell, 2] - share * update[cell, 0]) / old[0]
            air = max(0.0, min(share - share_change, 1.0)) * pressure
            change = max(change, abs(air / pressure - share) / max(share, floor))
        scale = 1.0 if region == TWO_PHASE else 100.0
        change = max(change, abs(update[cell, 0]) / max(abs(pressure), 1e6 * floor))
        change = max(change, abs(update[cell, 1]) / max(abs(second), scale * floor))

        fault = 0
        new = (pressure, second, air)
        if region == TWO_PHASE:
            second = max(old[1] - largest, min(second, old[1] + largest))
            new = (pressure, second, air)
            if not 0 <= second <= 1:
                edge = _between(old, new, ((second > 1) - old[1]) / (second - old[1]))
                if water.can_boil(edge[0] - edge[2]):
                    region = STEAM if second > 1 else LIQUID
                    new = _just_inside(region, edge)
                else:
                    fault = TRANSITION_FAILED
        elif not 0 <= second <= water.CRITICAL_TEMPERATURE:
            fault = TRANSITION_FAILED
        elif _has_crossed(region, new):
            edge = _boiling_point(region, old, new)
            new = (edge[0], _NUDGE if region == LIQUID else 1 - _NUDGE, edge[2])
            region = TWO_PHASE
        if not fault and not 0 < new[0] <= HIGHEST_PRESSURE:
            fault = OUT_OF_RANGE
        if fault:
            faults[cell], sound = fault, False
        fluid.regions[cell] = region
        fluid.unknowns[cell, 0], fluid.unknowns[cell, 1] = new[0], new[1]
        fluid.unknowns[cell, 2] = max(0.0, min(new[2], (1 - _NUDGE) * new[0]))
    return change if sound else np.nan


@inline
def _between(old: State, new: State, share: float) -> State:
    return (
        old[0] + share * (new[0] - old[0]),
        old[1] + share * (new[1] - old[1]),
        old[2] + share * (new[2] - old[2]),
    )


@inline
def _just_inside(region: int, edge: State) -> State:
    steam_pressure = edge[0] - edge[2]
    nudge = _NUDGE if region == LIQUID else -_NUDGE
    temperature = value(water.boiling_temperature(constant(steam_pressure)))
    return edge[0] + nudge * steam_pressure, temperature, edge[2]


@inline
def _has_crossed(region: int, state: State) -> bool:
    excess = state[0] - state[2] - water.boiling_pressure(state[1])
    return excess < 0 if region == LIQUID else excess > 0


@inline
def _boiling_point(region: int, old: State, new: State) -> State:
    """Where the straight path from old to new meets the saturation line."""
    if _has_crossed(region, old):
        return water.boiling_pressure(new[1]) + new[2], new[1], new[2]
    before, after = 0.0, 1.0
    for _ in range(36):
        middle = (before + after) / 2
        if _has_crossed(region, _between(old, new, middle)):
            after = middle
        else:
            before = middle
    return _between(old, new, after)
