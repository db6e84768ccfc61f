"""From each cell's unknowns to everything the balances need, with derivatives.

The unknowns are pressure; temperature, or vapour saturation in region 4; and, with air, its
partial pressure. The balances are of water, air if there is any, and energy, in that order.
"""

from typing import NamedTuple

import numpy as np

from orchestrator.simulator.fluids import air, water
from orchestrator.simulator.kernels.compiling import inline, kernel
from orchestrator.simulator.kernels.curves import (
    Capillarity,
    Permeability,
    capillary_pressure,
    relative_permeabilities,
)
from orchestrator.simulator.kernels.dual import Dual, constant, sqrt, store, unknown, value

LIQUID, STEAM, TWO_PHASE = 1, 2, 4  # Waiwera's regions

# Columns of Fluid.bulk. AMOUNT, per unit volume, has one column for each balance.
TEMPERATURE, RESISTIVITY, AMOUNT = range(3)
# Columns of Fluid.phases. CARRIED is mobility times the phase's content of each balance.
PRESSURE, SATURATION, MASS, CARRIED = range(4)
# The last axis of Fluid.details.
DETAILS = (
    "density",
    "viscosity",
    "relative_permeability",
    "specific_enthalpy",
    "air_mass_fraction",
)

PhaseState = tuple[Dual, Dual, Dual, Dual]  # density, viscosity, enthalpy, air's mass fraction


class Medium(NamedTuple):
    porosity: np.ndarray
    heat_capacity: np.ndarray  # of the grains, J/K in a cubic metre of ground
    wet_conductivity: np.ndarray
    dry_conductivity: np.ndarray
    permeability: Permeability
    capillarity: Capillarity
    water: int  # which formulation
    hottest_liquid: float

    def of(self, rows: np.ndarray) -> "Medium":
        parts: list = [each[rows] if isinstance(each, np.ndarray) else each for each in self]
        return Medium(*parts)


class Fluid(NamedTuple):
    """For C cells, boundary states included, and n balances. Liquid comes before vapour."""

    unknowns: np.ndarray  # (C, 3)
    regions: np.ndarray  # (C,)
    bulk: np.ndarray  # (C, AMOUNT + n) duals
    phases: np.ndarray  # (2 C, CARRIED + n) duals; row phase * C + cell
    details: np.ndarray  # (2 C, len(DETAILS)), for output only; stale where a phase is absent


@inline
def has_phase(region: int, phase: int) -> bool:
    return region != (STEAM if phase == 0 else LIQUID)


@kernel
def evaluate(fluid: Fluid, medium: Medium, faults: np.ndarray) -> bool:
    """Fill the tables. Where a state has no properties, mark `faults` and return False."""
    cells = len(fluid.regions)
    with_air = fluid.bulk.shape[1] == AMOUNT + 3
    sound = True
    for cell in range(cells):
        region = fluid.regions[cell]
        pressure = unknown(fluid.unknowns[cell, 0], 0)
        temperature = unknown(fluid.unknowns[cell, 1], 1)
        air_pressure = unknown(fluid.unknowns[cell, 2], 2)
        steam_pressure = pressure - air_pressure
        wetness = constant(1.0 if region == LIQUID else 0.0)
        if region == TWO_PHASE:
            wetness = 1 - unknown(fluid.unknowns[cell, 1], 1)
            temperature = water.boiling_temperature(medium.water, steam_pressure)
        if not _has_properties(region, value(steam_pressure), value(temperature), medium):
            faults[cell], sound = 1, False
            continue

        kr_liquid, kr_vapour = relative_permeabilities(medium.permeability, wetness)
        # Not a loop over phases: the compiler would hoist both out of it, and work out both.
        mass = air_mass = heat = constant(0.0)
        if has_phase(region, 0):
            state = _liquid(medium.water, pressure, air_pressure, temperature, with_air)
            own_pressure = pressure + capillary_pressure(medium.capillarity, wetness)
            mass, air_mass, heat = _enter(fluid, cell, own_pressure, wetness, kr_liquid, state)
        else:
            _enter_absent(fluid, cell, pressure)
        if has_phase(region, 1):
            state = _vapour(medium.water, steam_pressure, air_pressure, temperature, with_air)
            held = _enter(fluid, cells + cell, pressure, 1 - wetness, kr_vapour, state)
            mass, air_mass, heat = mass + held[0], air_mass + held[1], heat + held[2]
        else:
            _enter_absent(fluid, cells + cell, pressure)

        porosity = medium.porosity[cell]
        energy = porosity * (heat - pressure) + medium.heat_capacity[cell] * temperature
        store(fluid.bulk, cell, AMOUNT, porosity * (mass - air_mass))
        store(fluid.bulk, cell, AMOUNT + 1, porosity * air_mass)
        store(fluid.bulk, cell, AMOUNT + 1 + with_air, energy)
        store(fluid.bulk, cell, TEMPERATURE, temperature)
        dry, wet = medium.dry_conductivity[cell], medium.wet_conductivity[cell]
        # The floor stands in for an insulator.
        store(fluid.bulk, cell, RESISTIVITY, 1 / (dry + 1e-30 + (wet - dry) * sqrt(wetness)))
    return sound


@inline
def _enter(
    fluid: Fluid, row: int, pressure: Dual, saturation: Dual, kr: Dual, state: PhaseState
) -> tuple[Dual, Dual, Dual]:
    """Fill a phase's row. Returns its mass, air and enthalpy in a cubic metre of pores."""
    density, viscosity, enthalpy, air_fraction = state
    held, mobility = saturation * density, kr * density / viscosity
    store(fluid.phases, row, PRESSURE, pressure)
    store(fluid.phases, row, SATURATION, saturation)
    store(fluid.phases, row, MASS, held)
    store(fluid.phases, row, CARRIED, mobility * (1 - air_fraction))
    store(fluid.phases, row, CARRIED + 1, mobility * air_fraction)  # without air, energy's place
    store(fluid.phases, row, fluid.phases.shape[1] - 1, mobility * enthalpy)
    fluid.details[row, 0] = value(density)
    fluid.details[row, 1] = value(viscosity)
    fluid.details[row, 2] = value(kr)
    fluid.details[row, 3] = value(enthalpy)
    fluid.details[row, 4] = value(air_fraction)
    return held, held * air_fraction, held * enthalpy


@inline
def _enter_absent(fluid: Fluid, row: int, pressure: Dual) -> None:
    store(fluid.phases, row, PRESSURE, pressure)
    store(fluid.phases, row, SATURATION, constant(0.0))
    store(fluid.phases, row, MASS, constant(0.0))


@inline
def _has_properties(region: int, steam_pressure: float, temperature: float, medium: Medium) -> bool:
    if region == STEAM:
        return steam_pressure <= water.critical_pressure(medium.water)
    if region == TWO_PHASE and not water.can_boil(medium.water, steam_pressure):
        return False
    return temperature <= medium.hottest_liquid


@inline
def _liquid(
    formulation: int, pressure: Dual, air_pressure: Dual, temperature: Dual, with_air: bool
) -> PhaseState:
    density, viscosity, enthalpy = water.liquid(formulation, pressure, temperature)
    air_fraction = constant(0.0)
    if with_air:
        air_fraction, heat_of_solution = air.dissolved(air_pressure, temperature)
        enthalpy += air_fraction * (air.enthalpy(temperature) + heat_of_solution - enthalpy)
    return density, viscosity, enthalpy, air_fraction


@inline
def _vapour(
    formulation: int, steam_pressure: Dual, air_pressure: Dual, temperature: Dual, with_air: bool
) -> PhaseState:
    density, viscosity, enthalpy = water.steam(formulation, steam_pressure, temperature)
    air_fraction = constant(0.0)
    if with_air:
        air_density = air.density(air_pressure, temperature)
        density += air_density
        air_fraction = air_density / density
        enthalpy += air_fraction * (air.enthalpy(temperature) - enthalpy)
        viscosity = air.gas_viscosity(viscosity, air_fraction, temperature)
    return density, viscosity, enthalpy, air_fraction
