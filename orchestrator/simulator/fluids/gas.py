"""Water mixed with a gas that does not condense. Pa, degC, J/kg.

A gas is a module with a line in `GASES`. It has a `NAME`, a `MOLAR_MASS` in g/mol, the
`HIGHEST_PRESSURE` of its correlations, and these functions of duals:

    density(partial_pressure, temperature)
    enthalpy(partial_pressure, temperature)
    henry(temperature): Henry's constant in Pa, and the slope of its logarithm by temperature
    viscosity(steam's viscosity, mass fraction, partial_pressure, temperature): of the mixture
"""

from collections.abc import Callable
from typing import Any

from orchestrator.simulator.fluids import air, co2
from orchestrator.simulator.fluids.iapws import MOLAR_GAS_CONSTANT, WATER_MOLAR_MASS, ZERO_CELSIUS
from orchestrator.simulator.kernels.compiling import inline
from orchestrator.simulator.kernels.dual import Dual

GASES = {"wae": air, "wce": co2}  # by equation of state; kernels know one by its place here
MOLAR_MASSES = tuple(gas.MOLAR_MASS for gas in GASES.values())
HIGHEST_PRESSURES = tuple(gas.HIGHEST_PRESSURE for gas in GASES.values())

PhaseState = tuple[Dual, Dual, Dual, Dual]  # density, viscosity, enthalpy, the gas's mass fraction


def _of_any_gas(name: str, first: int = 0) -> Callable[..., Any]:
    """The gases' function `name` for kernels, with the gas's place as a first argument."""
    own = getattr(list(GASES.values())[first], name)
    if first == len(GASES) - 1:
        return inline(lambda gas, *given: own(*given))
    later = _of_any_gas(name, first + 1)
    return inline(lambda gas, *given: own(*given) if gas == first else later(gas, *given))


_density, _enthalpy, _henry, _viscosity = map(
    _of_any_gas, ("density", "enthalpy", "henry", "viscosity")
)


@inline
def in_liquid(gas: int, water: PhaseState, partial_pressure: Dual, temperature: Dual) -> PhaseState:
    """By Henry's law. Dissolved gas changes neither density nor viscosity."""
    density, viscosity, enthalpy, _ = water
    henry, log_slope = _henry(gas, temperature)
    moles, kelvin = partial_pressure / henry, temperature + ZERO_CELSIUS
    mass = MOLAR_MASSES[gas] * moles
    fraction = mass / (mass + WATER_MOLAR_MASS * (1 - moles))
    heat_of_solution = -MOLAR_GAS_CONSTANT / MOLAR_MASSES[gas] * kelvin * kelvin * log_slope
    dissolved = _enthalpy(gas, partial_pressure, temperature) + heat_of_solution
    return density, viscosity, enthalpy + fraction * (dissolved - enthalpy), fraction


@inline
def in_vapour(gas: int, steam: PhaseState, partial_pressure: Dual, temperature: Dual) -> PhaseState:
    """The gas and the steam each fill the space at their own pressure."""
    density, viscosity, enthalpy, _ = steam
    own = _density(gas, partial_pressure, temperature)
    fraction = own / (density + own)
    enthalpy += fraction * (_enthalpy(gas, partial_pressure, temperature) - enthalpy)
    viscosity = _viscosity(gas, viscosity, fraction, partial_pressure, temperature)
    return density + own, viscosity, enthalpy, fraction
