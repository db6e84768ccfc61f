"""The simulator's water and steam on the boiling line, for Python to call. Pa, degC, J/kg."""

from orchestrator.simulator.fluids import water
from orchestrator.simulator.kernels.compiling import kernel
from orchestrator.simulator.kernels.dual import constant, value


@kernel
def _boiling(formulation: int, pressure: float, temperature: float) -> tuple[float, float, float]:
    if pressure <= 0:
        pressure = water.boiling_pressure(formulation, temperature)
    boiling = water.boiling_temperature(formulation, constant(pressure))
    liquid = water.liquid(formulation, constant(pressure), boiling)[2]
    return (
        value(boiling),
        value(liquid),
        value(water.steam(formulation, constant(pressure), boiling)[2]),
    )


def boiling_at(formulation: str, pressure: float) -> tuple[float, float, float]:
    """The boiling temperature, and the enthalpies of the liquid and of the steam."""
    return _boiling(water.FORMULATIONS.index(formulation), float(pressure), 0.0)


def liquid_enthalpy(formulation: str, temperature: float) -> float:
    """Of water at its boiling pressure."""
    return _boiling(water.FORMULATIONS.index(formulation), 0.0, float(temperature))[1]
