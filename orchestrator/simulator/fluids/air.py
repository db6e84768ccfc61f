"""Air, as a gas and in solution, by the correlations that Waiwera uses. Pa, degC, J/kg."""

import math

from orchestrator.simulator.fluids.iapws import MOLAR_GAS_CONSTANT, WATER_MOLAR_MASS, ZERO_CELSIUS
from orchestrator.simulator.kernels.compiling import inline
from orchestrator.simulator.kernels.dual import Dual, chain, log, sqrt, value
from orchestrator.simulator.kernels.series import series

NAME, MOLAR_MASS, HIGHEST_PRESSURE = "air", 28.96, math.inf

# Irvine and Liley (1984): powers of kelvin / 100, in units of 10 kJ/kg.
_ENTHALPY = (1.20740, 9.24502, 0.115984, -5.63568e-4)
_TRIPLE_POINT_ENTHALPY = sum(n * 2.7316**i for i, n in enumerate(_ENTHALPY))
# Henry's constants (D'Amore and Truesdell 1988, Cramer 1982): powers of degC / 100.
_NITROGEN = (0.513726, 1.58603, -0.59378, -0.698282, 0.510330, -0.121388, 1.00041e-2)
_OXYGEN = (0.26234, 0.610628, 0.700732, -1.39299, 0.713850, -0.154216, 1.23190e-2)
_enthalpy, _nitrogen, _oxygen = (
    series([(i, 0, n) for i, n in enumerate(coefficients)], ((0, 0), (1, 0), (2, 0)))
    for coefficients in (_ENTHALPY, _NITROGEN, _OXYGEN)
)

# Lennard-Jones well depths (K) and diameters (angstrom), of air and of an air-water pair.
_AIR_DEPTH, _PAIR_DEPTH = 97.0, math.sqrt(97.0 * 363.0)
_AIR_DIAMETER, _PAIR_DIAMETER = 3.617, (3.617 + 2.655) / 2
_PMOLAR_MASS = 2 / (1 / MOLAR_MASS + 1 / WATER_MOLAR_MASS)


@inline
def density(partial_pressure: Dual, temperature: Dual) -> Dual:
    return partial_pressure / (MOLAR_GAS_CONSTANT / MOLAR_MASS * (temperature + ZERO_CELSIUS))


@inline
def enthalpy(partial_pressure: Dual, temperature: Dual) -> Dual:
    scaled = (temperature + ZERO_CELSIUS) / 100
    total, slope, _ = _enthalpy(value(scaled), 1.0)
    return 1e4 * chain(total - _TRIPLE_POINT_ENTHALPY, slope, scaled)


@inline
def henry(temperature: Dual) -> tuple[Dual, Dual]:
    scaled = temperature / 100
    n, n_slope, n_curve = _nitrogen(value(scaled), 1.0)
    o, o_slope, o_curve = _oxygen(value(scaled), 1.0)
    nitrogen, oxygen = chain(n, n_slope, scaled), chain(o, o_slope, scaled)
    log_slope = 0.79 * chain(n_slope, n_curve, scaled) / nitrogen
    log_slope += 0.21 * chain(o_slope, o_curve, scaled) / oxygen
    return 0.79 * 1.01325e10 * nitrogen + 0.21 * 1e10 * oxygen, log_slope / 100


@inline
def viscosity(steam: Dual, air_fraction: Dual, partial_pressure: Dual, temperature: Dual) -> Dual:
    """Hirschfelder, Curtiss and Bird (1954), equation 8.2-22."""
    kelvin = temperature + ZERO_CELSIUS
    air_moles = air_fraction / MOLAR_MASS
    x_air = air_moles / (air_moles + (1 - air_fraction) / WATER_MOLAR_MASS)
    x_steam = 1 - x_air
    air = _kinetic(kelvin, MOLAR_MASS, _AIR_DIAMETER, 1.188 - 0.051 / _AIR_DEPTH * kelvin)
    pair_collisions = 1.48 - 0.412 * log(kelvin / _PAIR_DEPTH)
    pair = _kinetic(kelvin, _PMOLAR_MASS, _PAIR_DIAMETER, pair_collisions)

    ratio = MOLAR_MASS / WATER_MOLAR_MASS
    both = 2 * x_air * x_steam
    air_term, steam_term = ratio * x_air * x_air, x_steam * x_steam / ratio
    cross = MOLAR_MASS * WATER_MOLAR_MASS / _PMOLAR_MASS**2 * both * pair / (air * steam)
    weight = 0.6 * 1.095 * _PAIR_DEPTH / kelvin
    x = x_air * x_air / air + both / pair + x_steam * x_steam / steam
    y = weight * (air_term / air + cross + steam_term / steam)
    z = weight * (air_term + cross * (air + steam) - both + steam_term)
    return (1 + z) / (x + y)


@inline
def _kinetic(kelvin: Dual, molar_mass: float, diameter: float, collisions: Dual) -> Dual:
    return 266.93e-8 / diameter**2 * sqrt(molar_mass * kelvin) / collisions
