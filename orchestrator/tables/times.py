"""When each row was measured, in seconds on the production model's clock."""

import math
import re
from bisect import bisect
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from orchestrator.tables import dates
from orchestrator.tables.headers import ALONG, Heading
from orchestrator.tables.notes import IGNORE, dates_in
from orchestrator.tables.numbers import is_number
from orchestrator.tables.readings import DataTable
from orchestrator.tables.settings import is_natural_state, seconds
from orchestrator.tables.table import Column, meaning
from orchestrator.tables.text import Cell, as_text, folded, is_blank, mentioned, quoted, squeezed
from orchestrator.tables.units import EXAMPLES, YEAR

_NEEDS_START = 'Give the date of the production model\'s time zero, as start = "2020-01-31"'
_SET_TIME = 'time = "2020-01-31" or "natural state"'
_SET_ORDER = 'date_order = "dmy" or "mdy"'
_ELAPSED = re.compile(r"\b(after|at|time|t)\W+[\d.]+ ?(d|days?|weeks?|months?|y|yrs?|years?)\b")


def moment_setting(setting: str, start: datetime | None) -> float:
    """Seconds, or NaN for the natural state, from a duration, a date or "natural state"."""
    if is_natural_state(setting):
        return math.nan
    if not dates.looks_like_date(setting):
        return seconds(setting)
    if start is None:
        raise ValueError(f"{setting} is a date. {_NEEDS_START} under [observations].")
    return dates.seconds_between(start, dates.parse_date(setting, ""))


def _filled_down(cells: Sequence[Cell]) -> list[Cell]:
    last = np.maximum.accumulate([index * (cell != "") for index, cell in enumerate(cells)])
    return [cells[index] for index in last]


@dataclass
class Timing:
    """Reads a table's times. NaN is the natural state, which is also the state before `start`."""

    table: DataTable
    start: datetime | None
    timed: bool  # the problem has a production stage
    wells: Collection[str]

    def times(self) -> tuple[np.ndarray, Column | None]:
        """Each row's time, and the column that gave it."""
        table = self.table
        if table.options.time is not None:
            return self._set(table.options.time), None
        clocks = [c for c in table.all("time") if any(dates.is_clock(as_text(x)) for x in c.cells)]
        options = table.only([c for c in table.all("time") if c not in clocks]), table.one("date")
        column = next((c for c in options if c and not all(map(is_blank, c.texts()))), None)
        if column := column or self._dates_in_notes():
            clock = table.only(clocks) if column.heading.role == "date" else None
            return self._read(column, clock), column
        placed = any(map(table.all, ALONG)) or any(options)
        for column in table.columns:
            unit = column.heading.unit
            vague = not column.heading.role and unit and unit.dimension == "time"
            if column in clocks or (vague and unit and (not placed or unit.scale == YEAR)):
                message = f'column {quoted(column.header)} may be the time. Add a "date" column, or'
                table.doubt(
                    None, f'{message} call it "time", with its unit', meaning(column.header)
                )
        return np.full(len(table.rows), math.nan), None

    def since(self) -> np.ndarray:
        """The time from which each row's change is measured."""
        column, setting = self.table.one("since"), self.table.options.since
        return (
            self._read(column) if column and not setting else self._set(setting or "natural state")
        )

    def _set(self, setting: str) -> np.ndarray:
        try:
            time = moment_setting(setting, self.start)
        except ValueError as error:
            raise self.table.refuse(None, f"the time {error}") from None
        return np.full(len(self.table.rows), time if time >= 0 else math.nan)

    def _matters(self, date: str) -> bool:
        """Whether a date or year in a note may fall within production."""
        if self.start is None or date.isdigit():
            return int(date) >= self.start.year if self.start else self.timed and not date.isdigit()
        for order in dates.ORDERS:
            with suppress(ValueError):
                if dates.seconds_between(self.start, dates.parse_date(date, order)) > 0:
                    return True
        return False

    def _dates_in_notes(self) -> Column | None:
        """For a table with no times: the dates that stand above its rows, as a column."""
        above: dict[int, str] = {}  # by the index of the first row below it
        table, unused = self.table, []
        for note in table.notes():
            for date, plain in dates_in(note, self.wells):
                index = bisect(table.rows, note.row)
                if (
                    not plain
                    or any(c.well for c in table.columns)
                    or above.setdefault(index, date) != date
                ):
                    unused += [note] * self._matters(date)
            text = folded(note.text)
            if self.timed and _ELAPSED.search(text) and not re.search("heat|shut|warm|stand", text):
                unused.append(note)
        dated = any(map(self._matters, above.values()))
        for note in table.notes("between") if dated else ():  # does the last date still hold?
            fresh = mentioned(self.wells, note.text) or is_natural_state(note.text)
            unused += [note] * bool(fresh and bisect(table.rows, note.row) not in above)
        for note in unused:
            if note.where != "earlier" or 0 not in above:
                table.doubt(
                    note, 'may change the date of these rows. Add a "date" column', _SET_TIME
                )
        if not dated:
            return None
        table.warn("the rows are dated by the text above them.")
        cells = _filled_down([above.get(index, "") for index in range(len(table.rows))])
        table.columns.append(Column("(text above the rows)", Heading("date"), cells))
        return table.columns[-1]

    def _read(self, column: Column, clock: Column | None = None) -> np.ndarray:
        table, is_dated = self.table, column.heading.role == "date"
        if table.options.blank_time == "above":
            column.cells = _filled_down(column.cells)
        texts = ["" if is_natural_state(t) or is_blank(t) else t for t in column.texts()]
        written = [
            t and (dates.looks_like_date(t) or (is_dated and not is_number(t))) for t in texts
        ]
        cells = [
            c if t and not w else "" for c, t, w in zip(column.cells, texts, written, strict=True)
        ]
        numbers, units = table.numbers(bare := Column(column.header, column.heading, cells))
        column.nulls = bare.nulls
        if bare.filled().any() and not is_dated:
            units = table.units(column, units)
        said = {o for o in dates.ORDERS if f"{o[0] * 2}{o[1] * 2}yy" in squeezed(column.header)}
        orders = (
            {table.options.date_order or ""} - {""}
            or {*map(dates.proven_order, set(texts))} - {""}
            or said
        )
        if len(orders) > 1:
            message = "has dates with the day first and others with the month first. Mend them"
            raise table.refuse(None, f"column {quoted(column.header)} {message}", _SET_ORDER)
        hours = clock.texts() if clock else [""] * len(texts)
        calendar = bool(np.all((np.abs(numbers - 2000) <= 200) | np.isnan(numbers)))
        times, elapsed = np.full(len(texts), math.nan), np.zeros(len(texts), dtype=bool)
        for index, (number, unit) in enumerate(zip(numbers.tolist(), units, strict=True)):
            timed = unit and unit.dimension == "time"
            if not written[index] and math.isnan(number):
                continue
            if unit and timed and not written[index] and not (calendar and unit.scale == YEAR):
                times[index], elapsed[index] = number * unit.scale, True
            elif written[index] or is_dated or timed:
                stamp = texts[index] if written[index] else number
                times[index] = self._since_start(
                    index, stamp, hours[index], min(orders, default="")
                )
            elif number == 0:
                times[index] = 0.0
            else:
                message = f"the time {quoted(texts[index])} has no unit of time. Give one "
                raise table.refuse(index, f'{message}({EXAMPLES["time"]}), as in "time [d]".')
        if (
            self.start
            and calendar
            and table.options.strict
            and np.allclose(numbers, numbers.round(2), 0, 1e-9, True)
        ):
            # Round years count as a model's do, so that they fall on its steps.
            first = datetime(self.start.year, 1, 1, tzinfo=self.start.tzinfo)
            years = numbers - first.year - (self.start - first).total_seconds() / YEAR
            times = np.where(np.isnan(years) | elapsed, times, years * YEAR)
        for note in table.notes("title", "between") if elapsed.any() and self.start else ():
            if any(plain and self._matters(date) for date, plain in dates_in(note, self.wells)):
                table.doubt(note, "may be when these times start. Give dates instead", IGNORE)
        early = np.flatnonzero((times < 0) & ~elapsed)
        table.warn("dates before the start count as the natural state:", early)
        times[early] = math.nan
        table.record(column, "since" if column.heading.role == "since" else "time", units, times)
        return times

    def _since_start(self, index: int, stamp: str | float, hour: str, order: str) -> float:
        try:
            is_text = isinstance(stamp, str)
            moment = (
                dates.parse_date(str(stamp), order)
                if is_text
                else dates.date_from_number(float(stamp))
            )
            moment = moment if is_blank(hour) else dates.parse_date(f"{moment.date()} {hour}", "")
        except ValueError as error:
            setting = _SET_ORDER * isinstance(error, dates.AmbiguousDateError)
            message = f"{error}. Write dates like 2020-04-03{'' if setting else '.'}"
            raise self.table.refuse(index, message, setting) from None
        if self.start is None:
            message = f"the row is dated {moment.date()}, but no start date is set. {_NEEDS_START} "
            setting = 'time = "natural state", if no well had yet produced,'
            raise self.table.refuse(index, f"{message}under [observations]", setting)
        return dates.seconds_between(self.start, moment)
