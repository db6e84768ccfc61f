"""Water and steam, by whichever formulation a model names. Pa, degC, J/kg."""

from orchestrator.simulator.fluids import iapws, ifc67
from orchestrator.simulator.kernels.compiling import inline
from orchestrator.simulator.kernels.dual import Dual, constant, value

FORMULATIONS = ("iapws", "ifc67")  # kernels know one by its place here
_IAPWS = FORMULATIONS.index("iapws")
_CRITICAL_KELVIN = iapws.CRITICAL_KELVIN, ifc67.CRITICAL_KELVIN
_CRITICAL_PRESSURE = iapws.CRITICAL_PRESSURE, ifc67.CRITICAL_PRESSURE
_LOWEST_BOILING_PRESSURE = iapws.LOWEST_BOILING_PRESSURE, ifc67.LOWEST_BOILING_PRESSURE


@inline
def liquid(formulation: int, pressure: Dual, temperature: Dual) -> tuple[Dual, Dual, Dual]:
    """Density, viscosity and enthalpy."""
    if formulation == _IAPWS:
        return iapws.liquid(pressure, temperature)
    return ifc67.liquid(pressure, temperature)


@inline
def steam(formulation: int, pressure: Dual, temperature: Dual) -> tuple[Dual, Dual, Dual]:
    """Density, viscosity and enthalpy."""
    if formulation == _IAPWS:
        return iapws.steam(pressure, temperature)
    return ifc67.steam(pressure, temperature)


@inline
def boiling_pressure(formulation: int, temperature: float) -> float:
    if formulation == _IAPWS:
        return iapws.boiling_pressure(temperature)
    return value(ifc67.boiling_pressure(constant(temperature)))


@inline
def boiling_temperature(formulation: int, pressure: Dual) -> Dual:
    if formulation == _IAPWS:
        return iapws.boiling_temperature(pressure)
    return ifc67.boiling_temperature(pressure)


@inline
def can_boil(formulation: int, pressure: float) -> bool:
    return _LOWEST_BOILING_PRESSURE[formulation] <= pressure <= _CRITICAL_PRESSURE[formulation]


@inline
def critical_pressure(formulation: int) -> float:
    return _CRITICAL_PRESSURE[formulation]


@inline
def critical_temperature(formulation: int) -> float:
    return _CRITICAL_KELVIN[formulation] - iapws.ZERO_CELSIUS
