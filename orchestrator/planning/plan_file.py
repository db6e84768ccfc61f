"""The tables of a plan file. Amounts are typed with their units, and held in SI and degC."""

import math
import re
from datetime import date
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, StrictFloat, model_validator

from orchestrator.inputs import Settings
from orchestrator.tables.text import folded
from orchestrator.tables.units import YEAR, Unit, parse_unit

ATMOSPHERE = 101325.0
MEGAWATT = 1e6
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ?([^\d,.].*)?")
_POWERS = {"w": 1.0, "kw": 1e3, "mw": 1e6, "gw": 1e9}
_STEAM_FOR_ENERGY = {"t/mwh": "t/h", "kg/kwh": "t/h"}


def _unit(text: str, dimension: str) -> Unit | None:
    if dimension == "power":
        scale = _POWERS.get(text.removesuffix("e"))
        return Unit(dimension, scale) if scale else None
    if not text:
        return Unit(dimension) if dimension in ("length", "temperature", "fraction") else None
    unit = parse_unit(text)
    return unit if unit and unit.dimension == dimension else None


def amount(given: Any, dimension: str, example: str, low: str = "", high: str = "") -> float:
    """A setting such as "6 bara" in the program's units, refused outside `low` to `high`."""
    found = _NUMBER_AND_UNIT.fullmatch(folded(str(given)))
    unit = _unit(found[2] or "", dimension) if found else None
    if not (found and unit and math.isfinite(float(found[1]))):
        commas = " Write decimals with a point, and no separator of thousands." * (
            "," in str(given)
        )
        raise ValueError(
            f'expected a number and its unit in quotes, such as "{example}", but found '
            f"{given!r:.60}.{commas}"
        )
    if unit.remark == "either":
        raise ValueError(f'"{given}" may be gauge or absolute. Say which, as in bara or barg.')
    if unit.remark == "volume":
        raise ValueError(
            f'"{given}" is a volume, whose mass depends on its heat. Give kg/s or t/h.'
        )
    if dimension == "length" and unit.remark not in ("", "md"):
        raise ValueError(
            f'"{given}" names a reference level, but the key decides it. Write m or ft.'
        )
    number = float(found[1]) * unit.scale + unit.offset + ATMOSPHERE * (unit.remark == "gauge")
    if low and not amount(low, dimension, "") <= number <= amount(high, dimension, ""):
        raise ValueError(f"expected {low} to {high}, but found {given!r:.60}.")
    return number


def _of(dimension: str, example: str, low: str = "", high: str = "") -> BeforeValidator:
    return BeforeValidator(
        partial(amount, dimension=dimension, example=example, low=low, high=high)
    )


def _steam_rate(given: Any) -> float:
    """kg/s for each MW, which may be spelt out, or given as t/MWh."""
    text = re.sub(r" ?(/|per) ?mwe?$", "", folded(str(given)))
    for unit, same in _STEAM_FOR_ENERGY.items():
        text = text.replace(unit, same)
    return amount(text if isinstance(given, str) else given, "rate", "2 kg/s", "1 kg/s", "20 kg/s")


def _years(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    return amount(given + " years" * given[-1:].isdigit(), "time", "25 years") / YEAR


def _listed(given: Any) -> Any:
    return given if isinstance(given, list) else [given]


def _text(given: Any) -> Any:
    return given.isoformat() if isinstance(given, date) else str(given)


Rate = Annotated[float, _of("rate", "20 kg/s", "0.000001 kg/s", "100000 kg/s")]
Length = Annotated[float, _of("length", "1100 m")]
Lengths = Annotated[list[Length], BeforeValidator(_listed), Field(min_length=1)]
Temperature = Annotated[float, _of("temperature", "90 degC", "1 degC", "340 degC")]
Moment = Annotated[str, BeforeValidator(_text)]
Names = Annotated[
    list[Annotated[str, BeforeValidator(_text)]], BeforeValidator(_listed), Field(min_length=1)
]


class Flash(Settings):
    separator_pressure: Annotated[float, _of("pressure", "6 bara", "0.1 bara", "100 bara")]
    steam_per_megawatt: Annotated[float, BeforeValidator(_steam_rate)]


class Binary(Settings):
    outlet_temperature: Temperature
    efficiency: Annotated[float, _of("fraction", "10 %", "0.1 %", "30 %")]


class PlantSettings(Flash):
    target: Annotated[float, _of("power", "30 MW", "0.001 kW", "100 GW")] | None = None
    second_flash: Flash | None = None
    binary: Binary | None = None

    @model_validator(mode="after")
    def _flashes_fall(self) -> Self:
        if self.second_flash and self.second_flash.separator_pressure >= self.separator_pressure:
            raise ValueError("second_flash needs a lower separator_pressure than the first flash.")
        return self


class Dated(Settings):
    start: Moment | None = Field(default=None, alias="from")
    until: Moment | None = None


class WellSettings(Dated):
    rate: Rate | None = None
    cutoff_pressure: (
        Annotated[float, _of("pressure", "30 bara", "0.1 bara", "1000 bara")] | None
    ) = None
    make_up: StrictBool = False
    inject: Rate | None = None
    temperature: Temperature | None = None
    x: Length | None = None
    y: Length | None = None
    z: Length | None = None
    feed_depth: Lengths | None = None
    feed_elevation: Lengths | None = None
    feed_interval: tuple[Length, Length] | None = None
    block: Names | None = None

    @property
    def produces(self) -> bool:
        return bool(self.rate or self.cutoff_pressure or self.make_up)

    @property
    def feed_keys(self) -> list[str]:
        keys = ("feed_depth", "feed_elevation", "feed_interval", "block")
        return [key for key in keys if getattr(self, key) is not None]

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.inject and self.produces:
            raise ValueError("it injects, so it takes no rate, cutoff_pressure or make_up.")
        if (self.inject is None) != (self.temperature is None):
            raise ValueError("inject and temperature go together: give both, or neither.")
        if len(self.feed_keys) > 1:
            raise ValueError(f"{' and '.join(self.feed_keys)} both place its feeds. Keep one.")
        if self.feed_interval and not 0 <= self.feed_interval[0] < self.feed_interval[1]:
            raise ValueError("feed_interval takes two depths along the hole, the upper first.")
        if min(self.feed_depth or [0]) < 0:
            raise ValueError(
                "feed_depth counts down from the wellhead. Use feed_elevation for levels."
            )
        if (self.x is None) != (self.y is None) or (self.x is None and self.z is not None):
            raise ValueError("a new well needs both x and y.")
        if self.x is not None and not (
            self.feed_elevation or (self.feed_keys and self.z is not None)
        ):
            raise ValueError("a new well needs feed_elevation, or its wellhead's z and feed_depth.")
        return self


class Reinjection(Dated):
    share: Annotated[float, _of("fraction", "80 %", "0 %", "100 %")]
    temperature: Temperature
    wells: dict[str, Annotated[StrictFloat, Field(gt=0)]] = Field(min_length=1)  # with weights

    @model_validator(mode="before")
    @classmethod
    def _equal_weights(cls, table: Any) -> Any:
        if isinstance(table, dict) and not isinstance(wells := table.get("wells", {}), dict):
            return table | {"wells": dict.fromkeys(map(_text, _listed(wells)), 1.0)}
        return table


class PlanSettings(Settings):
    years: Annotated[StrictFloat, BeforeValidator(_years), Field(gt=0, le=1000)]
    start: Moment | None = None
    other_wells: Literal["stop", "continue"] | None = None
    plant: PlantSettings
    wells: dict[str, WellSettings] = Field(default_factory=dict)
    reinjection: Reinjection | None = None

    @model_validator(mode="after")
    def _make_up_has_a_target(self) -> Self:
        if self.plant.target is None and any(well.make_up for well in self.wells.values()):
            raise ValueError(
                'make-up wells need something to make up: add target = "30 MW" to [plant].'
            )
        return self
