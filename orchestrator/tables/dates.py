"""Dates in the forms that spreadsheets and loggers write."""

import re
from datetime import datetime, timedelta
from functools import lru_cache

from dateutil import parser

from orchestrator.tables.text import Cell, folded, quoted

ORDERS = ("dmy", "mdy")
_CLOCK = re.compile(
    r"(?:^|[t ,]+)(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.? ?m\.?)? ?"
    r"(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)$"
)
_MONTH = (
    r"(?<![a-z])(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|(?:sept?|nov|dec)(?:ember)?|oct(?:ober)?)(?![a-z])"
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_MONTH_YEAR = re.compile(rf"({_MONTH}|\d\d?(?=[-/]\d{{4}}))[-/.' ]*(\d{{4}}|\d\d)")
_OTHERS = rf"\d{{4}}[-/]\d\d|\d{{4}}([-/.] ?\d\d?){{2}}|(?=.*\d).*{_MONTH}.*"
_DAY = re.compile(f"{_YEAR_LAST.pattern}|{_MONTH_YEAR.pattern}|{_OTHERS}")
# A date, or just a year, within a line of folded text.
IN_TEXT = re.compile(
    r"(?<![\w.])(?:(?P<day>\d{4}[-/. ]\d\d?[-/. ]\d\d?|\d\d?[-/.]\d\d?[-/.](?:19|20)?\d\d"
    rf"|(?:\d\d?(?:st|nd|rd|th)?[-/. ]*)?{_MONTH}[-/.', ]*(?:\d\d?(?:st|nd|rd|th)?,? )?"
    r"(?:19|20)?\d\d|\d\d?/(?:19|20)\d\d|(?:19|20)\d\d[01]\d[0-3]\d)(?P<clock>[t ]\d\d?:[\d:]+"
    r"(?: ?[ap]m)?)?|(?P<year>(?:19|20)\d\d)(?![.,]\d| ?(?:m|ft|kj|[km]pa|psi)))(?!\w)"
)


class AmbiguousDateError(ValueError):
    """Either number may be the month."""


class _Calendar(parser.parserinfo):
    def convertyear(self, year: int, century_specified: bool = False) -> int:
        """Two digits mean 1950 to 2049, whatever today's date is."""
        return year if century_specified else 1950 + (year - 50) % 100


def is_clock(text: str) -> bool:
    return _CLOCK.match(folded(text)) is not None


def looks_like_date(text: str) -> bool:
    return _DAY.fullmatch(_CLOCK.sub("", folded(text))) is not None


def proven_order(text: str) -> str:
    """The order, "dmy" or "mdy", that a date such as 13/04/2020 proves; otherwise empty."""
    found = _YEAR_LAST.fullmatch(_CLOCK.sub("", folded(text)))
    late = [int(found[group]) > 12 for group in (1, 3)] if found else []
    return ORDERS[late.index(True)] if sum(late) == 1 else ""


def parse_date(text: Cell, order: str) -> datetime:
    """A date, perhaps with a time of day. `order` is "dmy" or "mdy", or empty if not known.

    A number is a calendar year such as 1987.5, a spreadsheet's day number, or yyyymmdd.
    """
    if not isinstance(text, str):
        if 1800 <= text <= 2200:
            first = datetime(int(text), 1, 1)
            return first + (text % 1) * (first.replace(year=first.year + 1) - first)
        if 10_000 <= text <= 80_000:
            return datetime(1899, 12, 30) + timedelta(seconds=round(text * 86400))
        text = re.sub(r"^((?:18|19|20|21)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", f"{text:.10g}")
    day, clock = (*_CLOCK.split(folded(text)), "0:00")[:2]
    try:
        hour = _parse(re.sub("^24", "00", clock).upper(), False).timetz()
        return datetime.combine(_day(day, order), hour) + timedelta(days=clock.startswith("24"))
    except AmbiguousDateError:
        message = f"the date {quoted(text)} is ambiguous: the day or the month may come first"
        raise AmbiguousDateError(message) from None
    except (ValueError, OverflowError):
        raise ValueError(f"{quoted(text)} is not a date") from None


def _day(text: str, order: str) -> datetime:
    if found := _MONTH_YEAR.fullmatch(text):  # the library takes Mar-20 for a day
        return _parse(f"28/{found[1]}/{found[2]}", True).replace(day=1)
    if not (found := _YEAR_LAST.fullmatch(text)):
        if _DAY.fullmatch(text) and (day := _parse(text, False)).year > 1:
            return day
        raise ValueError
    # Those who write dates with points put the day first.
    order = order or proven_order(text) or ("dmy" if found[2] == "." else "")
    day = _parse("/".join(found.group(1, 3, 4)), order == "dmy")
    if day.month != int(found[3 if order == "dmy" else 1]):  # the library swaps them to fit
        raise ValueError
    if not order and day.day != day.month:
        raise AmbiguousDateError
    return day


@lru_cache(maxsize=4096)
def _parse(text: str, day_first: bool) -> datetime:
    return parser.parse(text, _Calendar(dayfirst=day_first), default=datetime(1, 1, 1))


def seconds_between(start: datetime, moment: datetime) -> float:
    """If either has no time zone, both are read from the same local clock."""
    if start.tzinfo is None or moment.tzinfo is None:
        start, moment = start.replace(tzinfo=None), moment.replace(tzinfo=None)
    return (moment - start).total_seconds()
