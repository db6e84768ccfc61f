"""The [wells] and [observations] tables of a problem file."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from orchestrator.inputs import Settings
from orchestrator.tables.dates import looks_like_date, parse_date
from orchestrator.tables.text import squeezed
from orchestrator.tables.units import parse_amount

NATURAL_STATE = frozenset(
    ("naturalstate", "natural", "ns", "initial", "steadystate", "steady", "preproduction")
)


def _amount(dimension: str, *, signed: bool = False, relative: bool = False) -> AfterValidator:
    """Checks an amount but keeps it as typed, so that settings can be written back."""

    def check(setting: float | str) -> float | str:
        if parse_amount(setting, dimension, relative=relative).scale <= 0 and not signed:
            raise ValueError(f"expected more than zero, but found {setting!r}.")
        return setting

    return AfterValidator(check)


def _as_text(setting: Any) -> Any:
    if isinstance(setting, date):
        return setting.isoformat()
    return str(setting) if type(setting) in (int, float) else setting


def _as_list(setting: Any) -> Any:
    return setting if isinstance(setting, list | tuple) else [setting]


def _check_date(setting: str) -> str:
    parse_date(setting, "")
    return setting


def _check_moment(setting: str) -> str:
    if looks_like_date(setting):
        return _check_date(setting)
    if squeezed(setting) not in NATURAL_STATE:
        parse_amount(setting, "time")
    return setting


Text = Annotated[str, BeforeValidator(_as_text)]
Names = Annotated[tuple[Text, ...], BeforeValidator(_as_list)]
Level = Annotated[float | str, _amount("length", signed=True)]
Length = Annotated[float | str, _amount("length")]
Duration = Annotated[float | str, _amount("time")]
Moment = Annotated[Text, AfterValidator(_check_moment)]
Quantity = Literal["temperature", "pressure", "enthalpy", "rate"]


class TableOptions(Settings):
    """How to read a table. Set for all tables, or under `tables` for one file or sheet."""

    well: Text | None = None
    sheets: Names | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    decimal: Literal[".", ","] | None = None
    datum: Level | None = None


class WellOptions(TableOptions):
    azimuth_correction: float | None = None


class Errors(Settings):
    temperature: Annotated[float | str, _amount("temperature", relative=True)] | None = None
    pressure: Annotated[float | str, _amount("pressure", relative=True)] | None = None
    enthalpy: Annotated[float | str, _amount("enthalpy", relative=True)] | None = None
    rate: Annotated[float | str, _amount("rate", relative=True)] | None = None


class ObservationOptions(TableOptions):
    time: Moment | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    pressure: Literal["gauge", "absolute"] | None = None
    atmospheric_pressure: Annotated[float | str, _amount("pressure")] = "1.01325 bar"
    std: Errors = Errors()


class Selection(Settings):
    """The rows that meet every condition given."""

    well: Names | None = None
    quantity: Annotated[tuple[Quantity, ...], BeforeValidator(_as_list)] | None = None
    depth: tuple[Level, Level] | None = None
    elevation: tuple[Level, Level] | None = None
    time: tuple[Moment, Moment] | None = None
    reason: str = ""


class Exclusion(Selection):
    @model_validator(mode="after")
    def _needs_reason(self) -> "Exclusion":
        if not self.reason.strip():
            raise ValueError('say why these rows are excluded: add reason = "...".')
        return self


class _Files(Settings):
    file: str | Annotated[list[str], Field(min_length=1)]

    def files(self) -> list[str]:
        return [self.file] if isinstance(self.file, str) else list(self.file)


class WellSettings(_Files, WellOptions):
    tables: dict[str, WellOptions] = Field(default_factory=dict)


class ObservationSettings(_Files, ObservationOptions):
    tables: dict[str, ObservationOptions] = Field(default_factory=dict)
    start: Annotated[Text, AfterValidator(_check_date)] | None = None
    outside_mesh: Literal["refuse", "exclude"] = "refuse"
    correlation_length: Length | None = None
    correlation_time: Duration | None = None
    thin_length: Length | None = None
    thin_time: Duration | None = None
    exclude: Annotated[tuple[Exclusion, ...], BeforeValidator(_as_list)] = ()
    hold_out: Annotated[tuple[Selection, ...], BeforeValidator(_as_list)] = ()

    def start_date(self) -> datetime | None:
        return parse_date(self.start, "") if self.start else None


def metres(setting: float | str) -> float:
    return parse_amount(setting, "length").scale


def seconds(setting: float | str) -> float:
    return parse_amount(setting, "time").scale
