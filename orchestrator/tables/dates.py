"""Dates in the forms that spreadsheets and loggers write."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone

from orchestrator.tables.text import folded, quoted

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_CLOCK = re.compile(
    r"(?:^|[t ,]+)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.? ?m\.?)? ?"
    r"(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_YEAR_LAST = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]) ?(\d{1,2})\2 ?(\d{1,2})|(\d{4})[-/](\d\d)")
_SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)


class AmbiguousDateError(ValueError):
    """Either number may be the month."""


def is_clock(text: str) -> bool:
    return _CLOCK.match(folded(text)) is not None


def looks_like_date(text: str) -> bool:
    day = _CLOCK.sub("", folded(text))
    return bool(_YEAR_LAST.fullmatch(day) or _YEAR_FIRST.fullmatch(day) or _named_month(day))


def date_orders(texts: Iterable[str]) -> set[str]:
    """The orders, "dmy" or "mdy", that these dates prove to be in use."""
    orders = set()
    for text in texts:
        if found := _YEAR_LAST.fullmatch(_CLOCK.sub("", folded(text))):
            if int(found[1]) > 12 >= int(found[3]):
                orders.add("dmy")
            elif int(found[3]) > 12 >= int(found[1]):
                orders.add("mdy")
    return orders


def parse_date(text: str, order: str) -> datetime:
    """`order` is "dmy" or "mdy", or empty if it is not known."""
    day = folded(text)
    clock = _CLOCK.search(day)
    try:
        moment = datetime(*_year_month_day(day[: clock.start()] if clock else day, order))
        return _at_clock(moment, clock) if clock else moment
    except AmbiguousDateError:
        raise AmbiguousDateError(
            f"the date {quoted(text)} is ambiguous: the day or the month may come first"
        ) from None
    except (ValueError, OverflowError):
        raise ValueError(f"{quoted(text)} is not a date") from None


def date_from_number(number: float) -> datetime:
    """A calendar year such as 1987.5, a spreadsheet's day number, or yyyymmdd."""
    if 1800 <= number <= 2200:
        first = datetime(int(number), 1, 1)
        return first + (number % 1) * (first.replace(year=first.year + 1) - first)
    if 10_000 <= number <= 80_000:
        return _SPREADSHEET_DAY_ZERO + timedelta(seconds=round(number * 86400))
    try:
        if 1800_00_00 <= number <= 2200_00_00:
            return datetime.strptime(f"{number:.0f}", "%Y%m%d")
    except ValueError:
        pass
    raise ValueError(f"{number:.10g} is not a date")


def seconds_between(start: datetime, moment: datetime) -> float:
    """If either has no time zone, both are read from the same local clock."""
    if start.tzinfo is None or moment.tzinfo is None:
        start, moment = start.replace(tzinfo=None), moment.replace(tzinfo=None)
    return (moment - start).total_seconds()


def _year_month_day(text: str, order: str) -> tuple[int, int, int]:
    if found := _YEAR_FIRST.fullmatch(text):
        return int(found[1] or found[5]), int(found[3] or found[6]), int(found[4] or 1)
    if found := _YEAR_LAST.fullmatch(text):
        first, second = int(found[1]), int(found[3])
        # Those who write dates with points put the day first.
        if not order and found[2] != "." and first != second and max(first, second) <= 12:
            raise AmbiguousDateError
        month_first = order == "mdy" or (not order and second > 12)
        return (_year(found[4]), first, second) if month_first else (_year(found[4]), second, first)
    if month := _named_month(text):
        match re.findall(r"\d+", text):
            case [year] if len(year) == 4:
                return int(year), month, 1
            case [year, day] if len(year) == 4:
                return int(year), month, int(day)
            case [day, year] if len(year) in (2, 4):
                return _year(year), month, int(day)
    raise ValueError


def _named_month(text: str) -> int:
    for word in re.findall(r"[a-z]{3,}", text):
        for number, month in enumerate(_MONTHS, 1):
            if month.startswith(word):
                return number
    return 0


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= 50 else 2000)


def _at_clock(day: datetime, clock: re.Match[str]) -> datetime:
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if hour > 24 or minute > 59 or second > 60:
        raise ValueError
    if clock[4]:
        hour = hour % 12 + (12 if clock[4] == "p" else 0)
    moment = day + timedelta(hours=hour, minutes=minute, seconds=second)
    if not (zone := clock[5]):
        return moment
    if zone[0] not in "+-":
        return moment.replace(tzinfo=UTC)
    shift = timedelta(hours=int(zone[1:3]), minutes=int(zone[3:].lstrip(":") or 0))
    return moment.replace(tzinfo=timezone(-shift if zone[0] == "-" else shift))
