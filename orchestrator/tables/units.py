"""Units, and their conversion to degC, Pa, J/kg, kg/s, m, s and degrees."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache

from orchestrator.tables.text import folded

DAY = 86400.0
YEAR = 365.25 * DAY
_POUND = 0.45359237


@dataclass(frozen=True)
class Unit:
    dimension: str
    scale: float = 1.0
    offset: float = 0.0
    # What else the spelling says: "gauge", "absolute" or "either" for a pressure, "volume" for
    # a rate, and for a length the words after the unit, as in mRSL.
    remark: str = ""


def _spellings(dimension: str, scales: dict[str, float], remark: str = "") -> dict[str, Unit]:
    return {
        spelling: Unit(dimension, scale, remark=remark)
        for spellings, scale in scales.items()
        for spelling in spellings.split()
    }


def _ratios(dimension: str, amounts: dict[str, float], remark: str = "") -> dict[str, Unit]:
    periods = {"s sec second": 1, "min minute": 60, "h hr hour": 3600, "d day": DAY, "yr y": YEAR}
    return {
        f"{amount}{per}{period}": Unit(dimension, size.scale / length.scale, remark=remark)
        for amount, size in _spellings("", amounts).items()
        for period, length in _spellings("", periods).items()
        for per in ("/", "p", "")
        if per or amount + period != "tmin"
    }


_LENGTHS = _spellings(
    "length", {"m meter meters metre metres mtr": 1.0, "ft feet foot '": 0.3048, "km": 1e3}
)
_PRESSURES = _spellings(
    "pressure",
    {
        "pa pascal pascals n/m2": 1.0,
        "hpa mbar": 1e2,
        "kpa": 1e3,
        "mpa": 1e6,
        "atm": 101325.0,
        "psi": 6894.757293168,
    },
) | _spellings("pressure", {"bar bars b": 1e5, "ksc kg/cm2 kgf/cm2": 98066.5}, "either")
_UNITS = {
    **_ratios("rate", {"kg": 1.0, "t ton tons tonne tonnes": 1e3, "kt": 1e6}),
    **_ratios("rate", {"lb lbs lbm": _POUND, "klb klbs": 1e3 * _POUND}),
    **_ratios("rate", {"l litre litres liter liters": 1.0, "m3": 1e3}, "volume"),
    **_spellings("rate", {"lpm": 1 / 60, "gpm": 3.785411784 / 60}, "volume"),
    **_spellings("rate", {"kph": 1e3 * _POUND / 3600}),
    **_LENGTHS,
    **_PRESSURES,
    **{
        name + ending: replace(unit, remark=remark)
        for name, unit in _PRESSURES.items()
        for remark, endings in (("gauge", "g gauge gage ü"), ("absolute", "a abs absolute"))
        for ending in endings.split()
    },
    **dict.fromkeys(("c", "celsius", "celcius", "centigrade", "oc"), Unit("temperature")),
    **dict.fromkeys(("f", "fahrenheit"), Unit("temperature", 5 / 9, -160 / 9)),
    **dict.fromkeys(("k", "kelvin"), Unit("temperature", 1.0, -273.15)),
    **_spellings(
        "enthalpy",
        {
            "j/kg jkg": 1.0,
            "kj/kg kjkg j/g": 1e3,
            "mj/kg mjkg": 1e6,
            "btu/lb btu/lbm btulb": 2326.0,
            "kcal/kg kcalkg": 4186.8,
        },
    ),
    **_spellings(
        "time",
        {
            "s sec secs second seconds": 1.0,
            "min mins minute minutes": 60.0,
            "h hr hrs hour hours": 3600.0,
            "d day days": DAY,
            "w wk wks week weeks": 7 * DAY,
            "mo month months": YEAR / 12,
            "a y yr yrs year years": YEAR,
        },
    ),
    **_spellings("angle", {"° deg degs degree degrees": 1.0, "rad radians": 180 / math.pi}),
    **_spellings("fraction", {"% pct percent": 0.01}),
}
_REFERENCES = "md|tvd|vd|ss|rsl|asl|amsl|msl|rl|bsl|bmsl|rkb|kb|rf|rt|df|chf|bgl|bgs|gl|e|n"
_LENGTH_FROM = re.compile(rf"(m|ft)((?:{_REFERENCES}){{1,3}})")

EXAMPLES = {
    "temperature": "degC, degF or K",
    "pressure": "bara, barg, Pa, kPa, MPa or psi",
    "enthalpy": "kJ/kg or J/kg",
    "rate": "kg/s or t/h",
    "length": "m or ft",
    "time": "s, h, d, weeks or years",
    "angle": "deg or rad",
}


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    # UTF-8 that was once opened as Windows-1252 has "Â" before its degree sign.
    spelling = re.sub(r"[ _]per[ _]", "/", folded(text).replace("â°", "°"))
    spelling = re.sub(r"[ .·*]*(kg|s|h)\^?-1$", r"/\1", spelling)
    spelling = re.sub(r"[\s_.,()\[\]{}^-]", "", spelling)
    spelling = re.sub(r"^(°|degrees?|deg|[?\ufffd]+)(?=[cfk])", "", spelling)
    if spelling in _UNITS:
        return _UNITS[spelling]
    if found := _LENGTH_FROM.fullmatch(spelling):
        return replace(_LENGTHS[found[1]], remark=" ".join(re.findall(_REFERENCES, found[2])))
    return None


def parse_amount(setting: float | str, dimension: str, *, relative: bool = False) -> Unit:
    """A setting such as "10 bar", as a unit of that size. Bare numbers are in degC or m."""
    found = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ?(.*)", folded(str(setting)))
    if found and math.isfinite(number := float(found[1])):
        if not found[2] and (number == 0 or dimension in ("temperature", "length")):
            return Unit(dimension, number)
        unit = parse_unit(found[2])
        if unit and unit.dimension in (dimension, "fraction" if relative else dimension):
            return Unit(unit.dimension, number * unit.scale)
    raise ValueError(
        f"expected a number and its unit ({EXAMPLES[dimension]}) in quotes, but found {setting!r}."
    )
