"""Carbon dioxide, by the correlations that Waiwera uses. Pa, degC, J/kg."""

import math

import numpy as np

from orchestrator.simulator.fluids.iapws import ZERO_CELSIUS
from orchestrator.simulator.kernels.compiling import inline
from orchestrator.simulator.kernels.dual import Dual, constant, log, power, value
from orchestrator.simulator.kernels.series import polynomial

NAME, MOLAR_MASS, HIGHEST_PRESSURE = "CO2", 44.01, 30e6

# Battistelli, Calore and Pruess (1997): powers of degC / 100, in units of 100 MPa.
_HENRY = (0.783666, 1.96025, 8.20574, -7.40674, 2.18380, -0.220999)
_henry, _henry_slope = polynomial(_HENRY), polynomial([i * n for i, n in enumerate(_HENRY)][1:])
# Pritchett and others (1982): along each isobar, powers of degC in units of 1e-5 Pa s.
_ISOBARS = (0.0, 10e6, 15e6, 20e6, 30e6)
_VISCOSITY = np.array(
    [
        (1.3578, 4.9227e-3, -2.9661e-6, 2.8529e-9, -2.1829e-12),
        (3.9189, -35.984e-3, 0.25825e-3, -7.1178e-7, 6.9578e-10),
        (9.6607, -135.479e-3, 0.90087e-3, -2.4727e-6, 2.4156e-9),
        (13.1566, -179.352e-3, 1.12474e-3, -2.98864e-6, 2.85911e-9),
        (14.7968, -160.731e-3, 0.850257e-3, -1.99076e-6, 1.73423e-9),
    ]
)


@inline
def density(partial_pressure: Dual, temperature: Dual) -> Dual:
    megapascals, kelvin = partial_pressure / 1e6, temperature + ZERO_CELSIUS
    excess = megapascals * (0.0824 + 0.01249 * megapascals) * power(kelvin / 100, -10 / 3)
    return megapascals / (1.8882e-4 * kelvin - excess)


@inline
def enthalpy(partial_pressure: Dual, temperature: Dual) -> Dual:
    megapascals, kelvin = partial_pressure / 1e6, temperature + ZERO_CELSIUS
    ideal = 1.667 + 1.542e-3 * kelvin - 0.7948 / math.log(10) * log(kelvin) - 41.35 / kelvin
    excess = 0.3571 * megapascals * (1 + 0.07576 * megapascals) * power(kelvin / 100, -10 / 3)
    return 1e6 * (ideal - excess)


@inline
def henry(temperature: Dual) -> tuple[Dual, Dual]:
    scaled = _henry(temperature / 100)
    return 1e8 * scaled, _henry_slope(temperature / 100) / (100 * scaled)


@inline
def viscosity(steam: Dual, fraction: Dual, partial_pressure: Dual, temperature: Dual) -> Dual:
    """The mean of the two by mass, with the gas's own interpolated between isobars."""
    row = 0
    while row < len(_ISOBARS) - 2 and value(partial_pressure) > _ISOBARS[row + 1]:
        row += 1
    along = (partial_pressure - _ISOBARS[row]) / (_ISOBARS[row + 1] - _ISOBARS[row])
    own = constant(0.0)
    for degree in range(4, -1, -1):
        low, high = _VISCOSITY[row, degree], _VISCOSITY[row + 1, degree]
        own = own * temperature + low + (high - low) * along
    return steam + fraction * (1e-5 * own - steam)
