"""When each row was measured, in seconds on the production model's clock."""

import math
from datetime import datetime

import numpy as np

from orchestrator.tables import dates
from orchestrator.tables.headers import ALONG
from orchestrator.tables.numbers import is_number
from orchestrator.tables.readings import DataTable
from orchestrator.tables.settings import NATURAL_STATE, seconds
from orchestrator.tables.table import Column, as_text
from orchestrator.tables.text import is_blank, quoted, squeezed
from orchestrator.tables.units import EXAMPLES, YEAR

_NEEDS_START = 'Give the date of the production model\'s time zero: start = "2020-01-31"'


def moment_setting(setting: str, start: datetime | None) -> float:
    """Seconds, or NaN for the natural state, from a duration, a date or "natural state"."""
    if squeezed(setting) in NATURAL_STATE:
        return math.nan
    if not dates.looks_like_date(setting):
        return seconds(setting)
    if start is None:
        raise ValueError(f"{setting} is a date. {_NEEDS_START} under [observations].")
    return dates.seconds_between(start, dates.parse_date(setting, ""))


def read_times(table: DataTable, start: datetime | None) -> np.ndarray:
    """NaN for the natural state, which is also the state before the start date."""
    if table.options.time is not None:
        try:
            time = moment_setting(table.options.time, start)
        except ValueError as error:
            raise table.refuse(None, f"the time {error}") from None
        return np.full(len(table.rows), time if time >= 0 else math.nan)
    clocks = [c for c in table.all("time") if any(dates.is_clock(as_text(x)) for x in c.cells)]
    elapsed = table.only([column for column in table.all("time") if column not in clocks])
    dated = table.one("date")
    if elapsed and dated and all(is_blank(as_text(cell)) for cell in elapsed.cells):
        elapsed = None
    if column := elapsed or dated:
        return _read_column(table, column, None if elapsed else table.only(clocks), start)
    if clocks:
        raise table.refuse(
            None,
            f'column {quoted(clocks[0].header)} has times of day but no dates. Add a "date" '
            f"column, or, for a natural-state log, set {table.naming(clocks[0].header, 'ignore')}.",
        )
    for column in () if _has_positions(table) else table.columns:
        unit = column.heading.unit
        if not column.heading.role and unit and unit.dimension == "time":
            raise table.refuse(
                None,
                f'column {quoted(column.header)} may be the time. Call it "time", with its unit, '
                f"or set {table.naming(column.header, 'ignore')}.",
            )
    return np.full(len(table.rows), math.nan)


def _has_positions(table: DataTable) -> bool:
    return any(table.all(role) for role in ALONG)


def _read_column(
    table: DataTable, column: Column, clock: Column | None, start: datetime | None
) -> np.ndarray:
    texts = ["" if squeezed(t) in NATURAL_STATE or is_blank(t) else t for t in column.texts()]
    is_dated = column.heading.role == "date"
    written = [
        bool(t) and (dates.looks_like_date(t) or (is_dated and not is_number(t))) for t in texts
    ]
    cells = [c if t and not w else "" for c, t, w in zip(column.cells, texts, written, strict=True)]
    numbers, units = table.numbers(Column(column.header, column.heading, cells))
    if any(cell != "" for cell in cells) and not is_dated:
        units = table.units(column, units)
    order: str = table.options.date_order or ""
    if not order and len(orders := set(map(dates.proven_order, set(texts))) - {""}) == 1:
        order = orders.pop()
    elif not order and orders:
        choice = 'date_order = "dmy" or "mdy"'
        raise table.refuse(
            None,
            f"column {quoted(column.header)} has dates with the day first and others with the "
            f"month first. Write them one way, or set {table.setting(choice)}.",
        )
    order = order or next((o for o in ("dmy", "mdy") if _form_in(column.header, o)), "")
    hours = clock.texts() if clock else [""] * len(texts)
    calendar = bool(np.all((np.abs(numbers - 2000) <= 200) | np.isnan(numbers)))

    times = np.full(len(texts), math.nan)
    early = []
    for index, (text, number, unit) in enumerate(zip(texts, numbers.tolist(), units, strict=True)):
        if not text:
            continue
        if unit and unit.dimension == "time" and not (calendar and unit.scale == YEAR):
            times[index] = number * unit.scale
        elif written[index] or is_dated or (unit and unit.dimension == "time"):
            stamp = text if written[index] else number
            times[index] = _since_start(table, index, stamp, hours[index], order, start)
            early += [index] * bool(times[index] < 0)
        elif number == 0:
            times[index] = 0.0
        else:
            raise table.refuse(
                index,
                f"the time {quoted(text)} has no unit of time. Give one ({EXAMPLES['time']}) in "
                'the header, as in "time [d]".',
            )
    if early:
        table.warn(f"dates before the start count as the natural state: {table.rows_named(early)}.")
        times[early] = math.nan
    return times


def _form_in(header: str, order: str) -> bool:
    return f"{order[0] * 2}{order[1] * 2}yy" in squeezed(header)


def _since_start(
    table: DataTable, index: int, stamp: str | float, hour: str, order: str, start: datetime | None
) -> float:
    try:
        if isinstance(stamp, str):
            moment = dates.parse_date(stamp, order)
        else:
            moment = dates.date_from_number(stamp)
        if not is_blank(hour):
            moment = dates.parse_date(f"{moment.date()} {hour}", "")
    except dates.AmbiguousDateError as error:
        choice = 'date_order = "dmy" or "mdy"'
        message = f"{error}. Write dates like 2020-04-03, or set {table.setting(choice)}."
        raise table.refuse(index, message) from None
    except ValueError as error:
        raise table.refuse(index, f"{error}. Write dates like 2020-04-03.") from None
    if start is None:
        raise table.refuse(
            index,
            f"the row is dated {moment.date()}, but no start date is set. "
            f'{table.setting(_NEEDS_START)}. If no well had yet produced, set time = "natural '
            'state" there instead.',
        )
    return dates.seconds_between(start, moment)
