"""Water and steam: IAPWS-IF97 regions 1, 2 and 4, and the 2008 viscosity. Pa, degC, J/kg."""

from orchestrator.simulator.fluids import iapws_tables as tables
from orchestrator.simulator.kernels.compiling import inline
from orchestrator.simulator.kernels.dual import Dual, chain2, exp, sqrt, value
from orchestrator.simulator.kernels.series import series

ZERO_CELSIUS = 273.15
CRITICAL_KELVIN = 647.096
CRITICAL_PRESSURE = 22.064e6
CRITICAL_DENSITY = 322.0
LOWEST_BOILING_PRESSURE = 611.213
GAS_CONSTANT = 461.526
MOLAR_GAS_CONSTANT, WATER_MOLAR_MASS = 8314.4598, 18.01528  # J/K/kmol and kg/kmol

_GIBBS_DERIVATIVES = ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
_liquid_gibbs = series(tables.LIQUID, _GIBBS_DERIVATIVES)
_ideal_gibbs = series(tables.IDEAL_STEAM, ((0, 1), (0, 2)))
_residual_gibbs = series(tables.RESIDUAL_STEAM, _GIBBS_DERIVATIVES)
_dense_viscosity = series(tables.DENSE_VISCOSITY, ((0, 0), (1, 0), (0, 1)))
_SATURATION, _DILUTE = tables.SATURATION, tables.DILUTE_VISCOSITY


@inline
def liquid(pressure: Dual, temperature: Dual) -> tuple[Dual, Dual, Dual]:
    """Density, viscosity and enthalpy in region 1."""
    kelvin = temperature + ZERO_CELSIUS
    pi, tau = pressure / 16.53e6, 1386 / kelvin
    g_x, g_t, g_xx, g_xt, g_tt = _liquid_gibbs(7.1 - value(pi), value(tau) - 1.222)
    by_pi = chain2(-g_x, g_xx, pi, -g_xt, tau)
    by_tau = chain2(g_t, -g_xt, pi, g_tt, tau)
    density = (16.53e6 / GAS_CONSTANT) / (kelvin * by_pi)
    return density, _viscosity(density, temperature), (GAS_CONSTANT * 1386) * by_tau


@inline
def steam(pressure: Dual, temperature: Dual) -> tuple[Dual, Dual, Dual]:
    """Density, viscosity and enthalpy in region 2."""
    kelvin = temperature + ZERO_CELSIUS
    pi, tau = pressure / 1e6, 540 / kelvin
    ideal_t, ideal_tt = _ideal_gibbs(1.0, value(tau))
    g_p, g_t, g_pp, g_pt, g_tt = _residual_gibbs(value(pi), value(tau) - 0.5)
    compressibility = 1 + pi * chain2(g_p, g_pp, pi, g_pt, tau)
    by_tau = chain2(ideal_t + g_t, g_pt, pi, ideal_tt + g_tt, tau)
    density = pressure / (GAS_CONSTANT * kelvin * compressibility)
    return density, _viscosity(density, temperature), (GAS_CONSTANT * 540) * by_tau


@inline
def _viscosity(density: Dual, temperature: Dual) -> Dual:
    """Without the critical enhancement."""
    warmth = (temperature + ZERO_CELSIUS) / CRITICAL_KELVIN
    cold, packing = 1 / warmth, density / CRITICAL_DENSITY
    h0, h1, h2, h3 = _DILUTE
    dilute = 1e-4 * sqrt(warmth) / (h0 + cold * (h1 + cold * (h2 + cold * h3)))
    total, by_cold, by_packing = _dense_viscosity(value(cold) - 1, value(packing) - 1)
    return dilute * exp(packing * chain2(total, by_cold, cold, by_packing, packing))


@inline
def boiling_pressure(temperature: float) -> float:
    n1, n2, n3, n4, n5, n6, n7, n8, n9, n10 = _SATURATION
    kelvin = temperature + ZERO_CELSIUS
    theta = kelvin + n9 / (kelvin - n10)
    a = (theta + n1) * theta + n2
    b = (n3 * theta + n4) * theta + n5
    c = (n6 * theta + n7) * theta + n8
    return 1e6 * (2 * c / ((b * b - 4 * a * c) ** 0.5 - b)) ** 4


@inline
def boiling_temperature(pressure: Dual) -> Dual:
    n1, n2, n3, n4, n5, n6, n7, n8, n9, n10 = _SATURATION
    beta = sqrt(sqrt(pressure / 1e6))
    e = (beta + n3) * beta + n6
    f = (n1 * beta + n4) * beta + n7
    g = (n2 * beta + n5) * beta + n8
    d = -2 * g / (f + sqrt(f * f - 4 * e * g))
    return 0.5 * (n10 + d - sqrt((n10 + d) * (n10 + d) - 4 * (n9 + n10 * d))) - ZERO_CELSIUS
