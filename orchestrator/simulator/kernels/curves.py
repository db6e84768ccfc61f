"""Relative permeability and capillary pressure, as functions of the liquid saturation."""

from typing import NamedTuple

from orchestrator.simulator.kernels.compiling import inline
from orchestrator.simulator.kernels.dual import Dual, constant, power, sqrt, value

LINEAR, COREY, GRANT, VAN_GENUCHTEN = range(4)
_CAPILLARY_RAMP = 1e-3


class Permeability(NamedTuple):
    """Each curve spans the saturations low to high: the liquid's, except for linear vapour."""

    kind: int
    low: float
    high: float
    vapour_low: float = 0.0
    vapour_high: float = 1.0
    shape: float = 0.0  # van Genuchten's lambda
    sum_to_one: bool = False


class Capillarity(NamedTuple):
    kind: int
    low: float
    high: float
    strength: float
    shape: float = 0.0
    cap: float = 0.0


@inline
def _ramp(saturation: Dual, low: float, high: float) -> Dual:
    if value(saturation) <= low:
        return constant(0.0)
    if value(saturation) >= high:
        return constant(1.0)
    return (saturation - low) / (high - low)


@inline
def _corey_vapour(wetness: Dual) -> Dual:
    return (1 - wetness) * (1 - wetness) * (1 - wetness * wetness)


@inline
def relative_permeabilities(curve: Permeability, saturation: Dual) -> tuple[Dual, Dual]:
    wetness = _ramp(saturation, curve.low, curve.high)
    if curve.kind == LINEAR:
        return wetness, _ramp(1 - saturation, curve.vapour_low, curve.vapour_high)
    if curve.kind != VAN_GENUCHTEN:
        liquid = (wetness * wetness) * (wetness * wetness)
        return liquid, _corey_vapour(wetness) if curve.kind == COREY else 1 - liquid
    liquid = wetness
    if 0 < value(wetness) < 1:
        filled = 1 - power(1 - power(wetness, 1 / curve.shape), curve.shape)
        liquid = sqrt(wetness) * filled * filled
    if curve.sum_to_one:
        return liquid, 1 - liquid
    return liquid, _corey_vapour(_ramp(saturation, curve.vapour_low, curve.vapour_high))


@inline
def capillary_pressure(curve: Capillarity, saturation: Dual) -> Dual:
    """Liquid pressure less gas pressure: never positive."""
    wetness = _ramp(saturation, curve.low, curve.high)
    if curve.kind == LINEAR:
        return curve.strength * (wetness - 1)
    if value(wetness) == 1 or value(saturation) >= 1:
        return constant(0.0)
    if value(wetness) == 0:
        return constant(-curve.cap if curve.cap < 1e300 else 0.0)
    suction = curve.strength * power(power(wetness, -1 / curve.shape) - 1, 1 - curve.shape)
    if value(suction) > curve.cap:
        suction = constant(curve.cap)
    return suction * (_ramp(saturation, 1 - _CAPILLARY_RAMP, 1.0) - 1)
