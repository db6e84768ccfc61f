"""Numbers with either decimal mark, grouped digits, and perhaps a unit after them."""

import math
import re
from collections.abc import Iterable

from orchestrator.tables.sheets import Cell
from orchestrator.tables.text import is_blank, plain, quoted
from orchestrator.tables.units import Unit, parse_unit

_BARE = re.compile(r"-?([0-9]+(?:([.,])[0-9]+)?)")  # nearly every cell, so it has a quick path
_DIGIT = re.compile(r"\d")
_ACCOUNTANTS_NEGATIVE = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")
_NUMBER = re.compile(
    r"(?:± ?|\+/- ?)?([-+]?) ?((?:\d{1,3}(?:[ ']\d{3})+(?!\d)|\d|[.,]\d)[\d.,]*)"
    r"(?:(?:[eEdD]| ?[x×] ?10\^)([-+]?\d{1,3}))? ?(.*)",
    re.ASCII,
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}
_BOUND = re.compile(r"(?:([>≥＞⩾])|[<≤＜⩽])=? ?(?=[-−+.,\d])")


class AmbiguousError(ValueError):
    """The mark may be a decimal mark, or may group thousands."""


def _parts(text: str) -> tuple[str, str, str | None, str] | None:
    """Sign, digits, exponent and what follows."""
    if not _DIGIT.search(text) or len(text) > 100:
        return None
    text = plain(text).removeprefix("=").strip('"').removeprefix("'")
    if negative := _ACCOUNTANTS_NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    found = _NUMBER.fullmatch(text)
    return (found[1], found[2], found[3], found[4]) if found else None


def split_bound(cell: Cell) -> tuple[str | None, Cell]:
    """Which bound a cell such as ">250" is ("lower", "upper" or None), and the rest of it."""
    if isinstance(cell, str) and (found := _BOUND.match(cell)):
        return "lower" if found[1] else "upper", cell[found.end() :]
    return None, cell


def is_number(cell: Cell) -> bool:
    cell = split_bound(cell)[1]
    if not isinstance(cell, str) or _BARE.fullmatch(cell):
        return True
    if not cell or cell[0].isalpha():
        return False
    parts = _parts(cell)
    return parts is not None and (not parts[3] or parse_unit(parts[3]) is not None)


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks: set[str] = set()
    for cell in set(cells):
        if not isinstance(cell, str):
            continue
        if bare := _BARE.fullmatch(cell):
            marks.update("" if _EITHER_WAY.fullmatch(bare[1]) else bare[2] or "")
        elif (parts := _parts(cell)) and is_number(cell):
            marks.update(_proven_mark(parts[1], parts[2]))
    return marks


def _proven_mark(digits: str, exponent: str | None) -> str:
    if _EITHER_WAY.fullmatch(digits):
        return digits[-4] if exponent else ""
    digits = re.sub("[ ']", "", digits)
    fitting = [mark for mark, form in _WITH_MARK.items() if form.fullmatch(digits)]
    if len(fitting) == 2 and not digits.isdigit():  # its thousands were set off by spaces
        return digits[-4]
    return fitting[0] if len(fitting) == 1 else ""


def _is_plain(text: str, mark: str) -> bool:
    bare = _BARE.fullmatch(text)
    return bare is not None and (bare[2] == mark or not _EITHER_WAY.fullmatch(bare[1]))


def parse_number(cell: Cell, mark: str) -> tuple[float, Unit | None]:
    """The number (NaN for a blank) and any unit after it.

    `mark` is the decimal mark to assume in a form like 1,234, or empty if it is not known.
    """
    unit = None
    if not isinstance(cell, str):
        number = cell
    elif _is_plain(cell, mark):
        number = float(cell.replace(",", "."))
    elif is_blank(cell):
        return math.nan, None
    else:
        parts = _parts(cell)
        if parts is None or (parts[3] and (unit := parse_unit(parts[3])) is None):
            raise ValueError(f"{quoted(cell)} is not a number")
        sign, digits, exponent, _ = parts
        mark = _proven_mark(digits, exponent) or mark
        if not mark and _EITHER_WAY.fullmatch(digits):
            raise AmbiguousError(
                f"{quoted(cell)} may mean {digits[:-4]}{digits[-3:]} or "
                f"{digits[:-4]}.{digits[-3:]}, so it is ambiguous"
            )
        mark, digits = mark or ".", re.sub("[ ']", "", digits)
        if not _WITH_MARK[mark].fullmatch(digits):
            raise ValueError(f"{quoted(cell)} is not a number")
        digits = digits.replace("," if mark == "." else ".", "").replace(",", ".")
        number = float(f"{sign}{digits}e{exponent or 0}")
    if not abs(number) < 1e18:
        raise ValueError(f"{quoted(cell)} is too large")
    return (number if abs(number) > 1e-100 else 0.0), unit
