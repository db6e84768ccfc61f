"""Water and steam by the 1967 IFC formulation, with the viscosities of TOUGH2. Pa, degC, J/kg.

As in the formulation, theta and beta are temperature and pressure over their critical values.
"""

import math
from typing import Any

from orchestrator.simulator.fluids.iapws import ZERO_CELSIUS
from orchestrator.simulator.kernels.compiling import inline
from orchestrator.simulator.kernels.dual import Dual, chain, exp, part, power, sqrt, unknown, value
from orchestrator.simulator.kernels.series import polynomial, polynomials

CRITICAL_KELVIN = 647.3
CRITICAL_PRESSURE = 22.12e6
LOWEST_BOILING_PRESSURE = 610.0
_VOLUME, _ENTHALPY = 3.17e-3, 70120.4  # the units of the reduced quantities

# fmt: off
# Sub-region 1: the constants A0 to A22, and a1 to a12.
_A = (
    6.824687741e3, -5.422063673e2, -2.096666205e4, 3.941286787e4, -6.733277739e4, 9.902381028e4,
    -1.093911774e5, 8.590841667e4, -4.511168742e4, 1.418138926e4, -2.017271113e3, 7.982692717,
    -2.616571843e-2, 1.522411790e-3, 2.284279054e-2, 2.421647003e2, 1.269716088e-10,
    2.074838328e-7, 2.174020350e-8, 1.105710498e-9, 1.293441934e1, 1.308119072e-5, 6.047626338e-14,
)
_A1, _A2, _A3, _A4, _A5, _A6, _A7, _A8, _A9, _A10, _A11, _A12 = (
    8.438375405e-1, 5.362162162e-4, 1.72, 7.342278489e-2, 4.975858870e-2, 6.537154300e-1,
    1.150e-6, 1.51080e-5, 1.41880e-1, 7.002753165, 2.995284926e-4, 2.040e-1,
)
# Sub-region 2. Terms are (the power of beta, the power of X, the constant).
_I1, _B, _B0 = 4.260321148, 7.633333333e-1, 16.83599274
_IDEAL = (28.56067796, -54.38923329, 0.4330662834, -0.6547711697, 8.565182058e-2)
_VIRIAL = (
    (1, 13, 6.670375918e-2), (1, 3, 1.388983801), (2, 18, 8.390104328e-2), (2, 2, 2.614670893e-2),
    (2, 1, -3.373439453e-2), (3, 18, 4.520918904e-1), (3, 10, 1.069036614e-1),
    (4, 25, -5.975336707e-1), (4, 14, -8.847535804e-2), (5, 32, 5.958051609e-1),
    (5, 28, -5.159303373e-1), (5, 24, 2.075021122e-1),
)
_QUOTIENTS = (
    (((4, 12, 1.190610271e-1), (4, 11, -9.867174132e-2)), ((4, 14, 4.006073948e-1),)),
    (((5, 24, 1.683998803e-1), (5, 18, -5.809438001e-2)), ((5, 19, 8.636081627e-2),)),
    (
        ((6, 24, 6.552390126e-3), (6, 14, 5.710218649e-4)),
        ((6, 54, -8.532322921e-1), (6, 27, 3.460208861e-1)),
    ),
)
_B9 = (
    1.936587558e2, -1.388522425e3, 4.126607219e3, -6.508211677e3, 5.745984054e3, -2.693088365e3,
    5.235718623e2,
)
_L0, _L1, _L2 = 15.74373327, -34.17061978, 19.31380707
# The saturation line: k1 to k5, then k6 to k9.
_K = (0.0, -7.691234564, -2.608023696e1, -1.681706546e2, 6.423285504e1, -1.189646225e2)
_K6, _K7, _K8, _K9 = 4.167117320, 2.097506760e1, 1.0e9, 6.0
# fmt: on

# The parts of sub-region 1 that are sums of powers of theta and beta.
_liquid_sums = polynomials(
    [(0, 0, 1.0), (2, 0, -_A1), (-6, 0, -_A2)],  # Y
    [(2, 0, -2 * _A1), (-6, 0, 6 * _A2)],  # theta dY/dtheta
    [
        *((i, 0, n) for i, n in enumerate(_A[12:15])),
        *((0, 2, 3 * _A[21] * _A12), (1, 2, -3 * _A[21]), (-20, 3, 4 * _A[22])),
    ],  # of the volume
    [
        (1, 0, _A[0]),
        *((i, 0, (1 - i) * n) for i, n in enumerate(_A[1:11])),
        *((0, 1, _A[12]), (2, 1, -_A[14]), (0, 3, _A[21] * _A12), (-20, 4, 21 * _A[22])),
    ],  # of the enthalpy
    [(0, j + 1, n) for j, n in enumerate(_A[17:20])],
    [(0, j, (j + 1) * n) for j, n in enumerate(_A[17:20])],  # the slope of the last
    *([(i, 0, 1.0)] for i in (11, 18, 19)),
)
_ninth_and_inverse_cube = polynomials([(9, 0, 1.0)], [(0, -3, 1.0)])
_ideal_enthalpy = polynomial([(1 - i) * n + _B0 * (i == 1) for i, n in enumerate(_IDEAL)])
_saturation_sum = polynomial(_K)


def _with_slopes(*sums: Any) -> Any:
    """Each sum of powers of (beta, X), followed by X times its derivative by X."""
    pairs = ((terms, [(i, j, j * n) for i, j, n in terms]) for terms in sums)
    return polynomials(*(terms for pair in pairs for terms in pair))


_virial = _with_slopes(_VIRIAL, [(i, j, i * n) for i, j, n in _VIRIAL])
_fourth, _fifth, _sixth = (_with_slopes(*pair) for pair in _QUOTIENTS)
_near_boundary = _with_slopes([(10, j, n) for j, n in enumerate(_B9)])


@inline
def liquid(pressure: Dual, temperature: Dual) -> tuple[Dual, Dual, Dual]:
    """Density, viscosity and enthalpy in sub-region 1."""
    theta, beta = (temperature + ZERO_CELSIUS) / CRITICAL_KELVIN, pressure / CRITICAL_PRESSURE
    y, y_slope, volume, enthalpy, cubic, cubic_slope, t11, t18, t19 = _liquid_sums(theta, beta)
    ninth, inverse_cube = _ninth_and_inverse_cube(_A6 - theta, _A10 + beta)
    z = y + sqrt(_A3 * y * y - 2 * _A4 * theta + 2 * _A5 * beta)
    lead, over_19, over_11 = _A[11] * power(z, -5 / 17), 1 / (_A7 + t19), 1 / (_A8 + t11)

    volume += _A5 * lead + _A[15] * ninth * (_A6 - theta) + _A[16] * over_19 - cubic_slope * over_11
    volume -= _A[20] * t18 * (_A9 + theta * theta) * (_A11 - 3 * inverse_cube / (_A10 + beta))
    enthalpy += lead * z * (17 * (z / 29 - y / 12) + 5 / 12 * y_slope)
    enthalpy += lead * (_A4 * theta - (_A3 - 1) * y * y_slope)
    enthalpy += beta * _A[15] * (9 * theta + _A6) * ninth
    enthalpy += beta * _A[16] * (20 * t19 + _A7) * over_19 * over_19
    enthalpy -= cubic * (12 * t11 + _A8) * over_11 * over_11
    enthalpy += _A[20] * t18 * (17 * _A9 + 19 * theta * theta) * (inverse_cube + _A11 * beta)

    compression = 1.0467e-11 * (temperature - 31.85) * (pressure - boiling_pressure(temperature))
    viscosity = 241.4e-7 * (1 + compression) * exp(247.8 * math.log(10) / (temperature + 133.15))
    return (1 / _VOLUME) / volume, viscosity, _ENTHALPY * enthalpy


@inline
def steam(pressure: Dual, temperature: Dual) -> tuple[Dual, Dual, Dual]:
    """Density, viscosity and enthalpy in sub-region 2."""
    theta, beta = (temperature + ZERO_CELSIUS) / CRITICAL_KELVIN, pressure / CRITICAL_PRESSURE
    x, warmth = exp(_B * (1 - theta)), _B * theta
    total, slope, work, _ = _virial(beta, x)
    work = _I1 * theta - work  # beta times the volume
    enthalpy = _ideal_enthalpy(theta) - total - warmth * slope
    quotients = _fourth(beta, x), _fifth(beta, x), _sixth(beta, x)
    for index, (top, top_slope, bottom, bottom_slope) in enumerate(quotients):
        over = 1 / (1 + bottom)
        work -= (4 + index) * top * over * over
        enthalpy -= (top + warmth * (top_slope - top * bottom_slope * over)) * over
    boundary = _L0 + theta * (_L1 + theta * _L2)
    total, slope = _near_boundary(beta / boundary, x)
    work += 11 * beta * total
    enthalpy += beta * (total * (1 + 10 * theta * (_L1 + 2 * _L2 * theta) / boundary))
    enthalpy += beta * warmth * slope

    density = beta / (_VOLUME * work)
    if value(temperature) <= 350:
        packing = 5.9e-3 * temperature - 1.858
    else:
        packing = 0.353 + density * (676.5e-6 + density * 102.1e-9)
    return density, 1e-7 * (0.407 * temperature + 80.4 + density * packing), _ENTHALPY * enthalpy


@inline
def _log_boiling_beta(theta: Dual) -> Dual:
    x = 1 - theta
    return _saturation_sum(x) / (theta * (1 + x * (_K6 + x * _K7))) - x / (_K8 * x * x + _K9)


@inline
def boiling_pressure(temperature: Dual) -> Dual:
    theta = (temperature + ZERO_CELSIUS) / CRITICAL_KELVIN
    return CRITICAL_PRESSURE * exp(_log_boiling_beta(theta))


@inline
def boiling_temperature(pressure: Dual) -> Dual:
    """The line has no inverse in closed form, so this is Newton's method."""
    wanted = math.log(value(pressure) / CRITICAL_PRESSURE)
    theta, slope = 1 / (1 - wanted / 7.3), 1.0
    for _ in range(20):
        found = _log_boiling_beta(unknown(theta, 0))
        slope = part(found, 1)
        change = (wanted - value(found)) / slope
        theta += change
        if abs(change) < 1e-9:
            break
    kelvin_per_pascal = CRITICAL_KELVIN / (slope * value(pressure))
    return chain(CRITICAL_KELVIN * theta - ZERO_CELSIUS, kelvin_per_pascal, pressure)
