"""Separators, which flash produced fluid to steam and water in one stage or several.

A stream is an array whose first axis holds the mass and heat flows, in kg/s and W, of the whole,
of its separated water and of its separated steam. Streams add and scale as plain arrays.
"""

from collections.abc import Sequence

import numpy as np

from orchestrator.errors import InputError
from orchestrator.simulator.kernels.fluid import DETAILS, TWO_PHASE, Fluid, Medium, evaluate

TOTAL, WATER, STEAM = 0, 2, 4  # where the mass flows lie in a stream; each heat flow comes next
_NO_STAGE = (1e30, 2e30)  # no fluid is hot enough to flash in it
_NO_FLOW = 1e-9


def stage_enthalpies(pressures: Sequence[list[float]], medium: Medium, key: str) -> np.ndarray:
    """(len(pressures), stages, 2): those of saturated water and steam in each stage, in J/kg."""
    levels = sorted({pressure for each in pressures for pressure in each})
    unknowns = np.column_stack([levels, np.full(len(levels), 0.5), np.zeros(len(levels))])
    fluid = Fluid.blank(unknowns, np.full(len(levels), TWO_PHASE, np.int8), n=2)
    faults = np.zeros(len(levels), np.int8)
    if levels and not evaluate(fluid, medium.of(np.zeros(len(levels), int)), faults):
        wrong = levels[faults.argmax()]
        index = next(index for index, each in enumerate(pressures) if wrong in each)
        raise InputError(
            f"{key}[{index}]: water does not boil at a separator pressure of {wrong:g} Pa within "
            "the steam tables. Give it in Pa, from 612 to 16.5e6."
        )
    saturated = fluid.details[:, DETAILS.index("specific_enthalpy")].reshape(2, -1).T
    stages = np.full((len(pressures), max(map(len, pressures), default=0), 2), _NO_STAGE)
    for row, each in enumerate(pressures):
        if each:
            stages[row, : len(each)] = saturated[np.searchsorted(levels, each)]
    return stages


def stream_of(rate: np.ndarray, enthalpy: np.ndarray, stages: np.ndarray) -> np.ndarray:
    """The stream (6, ...) of this rate and enthalpy. Only production is separated.

    `stages` is (..., stages, 2), as `stage_enthalpies` gives it.
    """
    separated = (stages[..., 0] < _NO_STAGE[0]).any(axis=-1) & (rate.real < 0)
    water, heat = rate * separated, rate * enthalpy
    for low, high in np.moveaxis(stages, (-2, -1), (0, 1)):
        flashes = enthalpy.real > low
        water = water * np.where(flashes, (high - enthalpy) / (high - low), 1)
        water = water * (enthalpy.real < high)
        enthalpy = np.where(flashes, low, enthalpy)
    steam, steam_heat = rate * separated - water, heat * separated - water * enthalpy
    return np.array([rate, heat, water, water * enthalpy, steam, steam_heat])


def per_mass(amount: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Zero where nothing flows."""
    flows = abs(mass.real) > _NO_FLOW
    return flows * amount / np.where(flows, mass, 1)


def describe(streams: np.ndarray) -> dict[str, np.ndarray]:
    """Waiwera's output fields for streams (6, count)."""
    fields = {}
    for prefix, part in ("", TOTAL), ("water_", WATER), ("steam_", STEAM):
        fields[f"{prefix}rate"] = streams[part]
        fields[f"{prefix}enthalpy"] = per_mass(streams[part + 1], streams[part])
    return fields
