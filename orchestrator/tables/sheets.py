"""A text file or a workbook, as rows of cells."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path

from orchestrator.errors import InputError
from orchestrator.inputs import MEGABYTE, read_bytes, read_text
from orchestrator.tables.text import quoted, tidy

MAX_BYTES = 100 * MEGABYTE
MAX_ROWS = 500_000
MAX_CELLS = 20_000_000
HEADER_WITHIN = 200  # rows

Cell = str | float  # a workbook's numbers stay numbers, and its dates become ISO text
Row = list[Cell]


@dataclass(frozen=True)
class Sheet:
    name: str  # empty for a text file
    rows: list[Row]  # rows[0] is row 1
    separator: str = ""
    hidden: bool = False


def read_sheets(path: Path, headings_in: Callable[[Row], int]) -> list[Sheet]:
    """`headings_in` counts the known headers in a row; the separator is the one that finds most."""
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _read_workbook(path.name, raw)
    text = read_text(path, MAX_BYTES)
    if text.count("\n") > MAX_ROWS:
        raise _too_large(path.name)
    if stated := re.match(r'\s*"?sep=(\\t|.)"?[,;\t ]*(\n|$)', text, re.IGNORECASE):
        # A spreadsheet hides this line, so it has no row number.
        separator, text = stated[1].replace("\\t", "\t"), text[stated.end() :]
        if separator not in ",;\t|: ":
            raise InputError(f"{path.name}: cannot split at {quoted(separator)}. Use commas.")
    else:
        separator = max(
            (",", ";", "\t", "|", "  ", " "), key=lambda mark: _merit(text, mark, headings_in)
        )
    rows: list[Row] = []
    try:
        rows.extend(_split(text, separator))
    except csv.Error:
        raise InputError(
            f'{path.name}, row {len(rows) + 1}: a quotation mark (") is not closed, or a cell '
            "is too long. Mend the row, or save the file again from a spreadsheet."
        ) from None
    if len(rows) * max(map(len, rows), default=0) > MAX_CELLS:
        raise _too_large(path.name)
    return [Sheet("", rows, separator)]


def _merit(text: str, separator: str, headings_in: Callable[[Row], int]) -> tuple[bool, int]:
    rows: list[Row] = []
    with suppress(csv.Error):  # reported, if this separator wins, when the whole file is read
        rows.extend(islice(_split(text[:100_000], separator), HEADER_WITHIN))
    most = max(map(headings_in, rows), default=0)
    # A title may list quantities too, so count the numbers that come apart cleanly as well.
    numbers = sum(bool(re.fullmatch(r"[-+\d.,]+", str(cell))) for row in rows for cell in row)
    # Spaces also split titles and headers into words, so they are the last resort.
    return most >= 2 and " " not in separator, most * (1 + numbers)


def _split(text: str, separator: str) -> Iterator[Row]:
    if " " in separator:
        word = r'"[^"]*"|\S+(?: \S+)*' if separator == "  " else r'"[^"]*"|\S+(?: [(\[]\S+)?'
        for line in text.split("\n"):
            # A header often follows a "#"; a line with numbers after one is a comment.
            line = line if re.search(r"\s[-+.]?\d", line) else line.lstrip("# ")
            yield [tidy(cell.strip('"')) for cell in re.findall(word, line)]
        return
    # The reader lets an open quotation swallow the rest of the file; this line shows if it did.
    end = "\0"
    reader = csv.reader(io.StringIO(f"{text}\n{end}"), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        if cells == [end]:
            return
        for cell in cells:
            if "\n" in cell and (end in cell or _holds_rows(cell, separator, len(cells))):
                raise csv.Error
        yield [tidy(cell) for cell in cells]


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell of several lines is really rows caught between two stray quotation marks."""
    return any(
        line.count(separator) >= max(width - 1, 2) and re.search(rf"\d[{separator}]-?\d", line)
        for line in cell.split("\n")[1:]
    )


def _read_workbook(name: str, raw: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if raw.startswith(b"PK"):
            _check_unpacked_size(name, raw)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        return [
            Sheet(
                tidy(about.name),
                [
                    [_from_workbook(cell) for cell in row]
                    for row in book.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
                ],
                hidden=about.visible != SheetVisibleEnum.Visible,
            )
            for about in book.sheets_metadata
            if about.typ == SheetTypeEnum.WorkSheet
        ]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the reader's Rust panics are not Exceptions
        raise InputError(
            f"{name}: not a readable workbook ({error}). If it has a password, remove it; "
            "otherwise save it again as .xlsx or .csv."
        ) from None


def _check_unpacked_size(name: str, raw: bytes) -> None:
    """The reader fills the whole rectangle out to the farthest cell, so measure that first."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 5 * MAX_BYTES:
            raise _too_large(name)
        for member in archive.namelist():
            if "worksheets/" not in member or not member.endswith(".xml"):
                continue
            width = height = 0
            for cell in re.finditer(rb'c r="([A-Z]+)(\d+)"[^>/]*>', archive.read(member)):
                letters = enumerate(reversed(cell[1]))
                width = max(width, sum((letter - 64) * 26**i for i, letter in letters))
                height = max(height, int(cell[2]))
                if height > MAX_ROWS or width * height > MAX_CELLS:
                    raise _too_large(name)


def _from_workbook(cell: object) -> Cell:
    if isinstance(cell, bool):
        return str(cell)
    if isinstance(cell, int | float):
        return float(cell)
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    return tidy(str(cell))


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name}: the table is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
        "Thin it, or delete stray cells far from the data."
    )
