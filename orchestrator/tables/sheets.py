"""A text file, a LAS log or a workbook, as rows of cells."""

import csv
import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path

from orchestrator.errors import InputError
from orchestrator.inputs import MEGABYTE, read_bytes, read_text
from orchestrator.tables.text import Cell, quoted, tidy

MAX_BYTES, MAX_ROWS, MAX_CELLS, MAX_ROW_BYTES = 100 * MEGABYTE, 500_000, 20_000_000, 250_000
HEADER_WITHIN = 200  # rows
_TOO_LARGE = (
    f"the table is past the limit of {MAX_ROWS:,} rows, {MAX_CELLS:,} cells or {MAX_ROW_BYTES:,} "
    "bytes in a row. Thin it, or delete stray cells far from the data."
)
Row = list[Cell]


@dataclass(frozen=True)
class Sheet:
    name: str  # empty for a text file
    rows: list[Row]  # rows[0] is row 1
    separator: str = ""
    hidden: bool = False
    # By (row, column) from 0: what merged and per-cent cells show, which is not what they hold.
    shown: dict[tuple[int, int], Cell] = field(default_factory=dict)
    hides_percents: bool = False  # 0.05 may be shown as 5 %, in a format that we cannot read


def read_sheets(path: Path, headings_in: Callable[[Row], int]) -> list[Sheet]:
    """A file's sheets. `headings_in` counts a row's known headers, to find the separator."""
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _read_workbook(path.name, raw)
    long_row = re.search(rb"(?<![^\r\n])[^\r\n]{%d}" % MAX_ROW_BYTES, raw)
    if long_row or max(map(raw.count, b"\r\n")) > MAX_ROWS:
        raise InputError(f"{path.name}: {_TOO_LARGE}")
    text = read_text(path, MAX_BYTES)
    if re.match(r"(\s*#.*\n)*\s*~V", text, re.IGNORECASE):
        return [Sheet("", _read_las(path.name, text))]
    if stated := re.match(r'\s*"?sep=(\\t|.)"?[,;\t ]*(\n|$)', text, re.IGNORECASE):
        # A spreadsheet hides this line, so it has no row number.
        separator, text = stated[1].replace("\\t", "\t"), text[stated.end() :]
        if separator not in ",;\t|: ":
            raise InputError(f"{path.name}: cannot split at {quoted(separator)}. Use commas.")
    else:
        separator = max((*",;\t|", "  ", " "), key=lambda mark: _merit(text, mark, headings_in))
    rows: list[Row] = []
    width = 0
    try:
        if " " not in separator and text.count(separator) > MAX_CELLS:
            raise InputError(f"{path.name}: {_TOO_LARGE}")
        for row in _split(text, separator):
            rows.append(row)
            if len(rows) * (width := max(width, len(row))) > MAX_CELLS:
                raise InputError(f"{path.name}: {_TOO_LARGE}")
    except csv.Error:
        raise InputError(
            f'{path.name}, row {len(rows) + 1}: a quotation mark (") is not closed, or a cell '
            "is too long. Mend the row, or save the file again from a spreadsheet."
        ) from None
    return [Sheet("", rows, separator)]


def _merit(text: str, separator: str, headings_in: Callable[[Row], int]) -> tuple[int, ...]:
    """How well a separator splits the top of a file; the greatest is the best."""
    rows: list[Row] = []
    with suppress(csv.Error):  # reported, if this separator wins, when the whole file is read
        rows.extend(islice(_split(text[:100_000], separator), HEADER_WITHIN))
    # Numbers that have not come apart are no header, and are slow to rule out.
    joined = re.compile(r"[,;|]-?\d[\d.]*[,;|]+-?\d").search
    headers = ([cell for cell in row if not joined(str(cell))] for row in rows)
    most = max(map(headings_in, headers), default=0)
    cells = [str(cell) for row in rows for cell in row]
    # A title may list quantities too, so count the numbers that come apart cleanly as well.
    numbers = sum(bool(re.fullmatch(r"[-+\d.,eE]*\d\.?", cell)) for cell in cells)
    unsplit = sum(bool(re.search(r"[\d'][,;|]$|\d[;| ]-?\d", cell)) for cell in cells)
    # Spaces also split titles and headers into words, so they are the last resort.
    most *= " " not in separator or 2 * unsplit < numbers
    return most >= 2 and " " not in separator, (most >= 2) * most * (1 + numbers), numbers - unsplit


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


def _read_las(name: str, text: str) -> list[Row]:
    """The log's well, date and datum as titles, then its curves, each row on its own line."""
    import lasio

    try:
        log = lasio.read(io.StringIO(text), engine="normal")
        cells = [[_from_workbook(n) if n == n else "" for n in c.data.tolist()] for c in log.curves]
        rows = [list(row) for row in zip(*cells, strict=True)]
    except Exception as error:
        raise InputError(f"{name}: not a readable LAS file ({error!s:.200}). Mend it.") from None
    top, _, body = re.split(r"(?im)^(\s*~A.*)|\Z", text, maxsplit=1)
    wrapped = "WRAP" in log.version and str(log.version.WRAP.value).upper() == "YES"
    if not wrapped and len(rows) != len(re.findall(r"(?m)^[ \t]*[^#\s]", body)):
        raise InputError(f"{name}: some lines have too few or too many values. Mend them.")
    items = {item.mnemonic: item.value for item in (*log.params, *log.well)}
    # The library makes numbers of names such as 007 and 12E1, so take the name as it is written.
    if "WELL" in items and not isinstance(items["WELL"], str):
        line = re.split(r"(?im)^\s*WELL\s*\.\S*", top)[-1].split("\n")[0].split(":", 1)
        items["WELL"] = line[-1 if log.version.VERS.value == 1.2 else 0].strip()
    labels = {"WELL": "Well", "DATE": "Date", "EKB": "Datum", "EREF": "Datum"}
    head: list[Row] = [[f"{labels[key]}: {items[key]}"] for key in labels if items.get(key)]
    units = ["ft" if log.index_unit == "FT" else log.curves[0].unit] if rows else []
    curves = zip(log.curves, units + [curve.unit for curve in log.curves[1:]], strict=False)
    head.append([f"{c.original_mnemonic} [{unit}]".removesuffix(" []") for c, unit in curves])
    return [[]] * (top.count("\n") + 1 - len(head)) + head + rows


def _read_workbook(name: str, raw: bytes) -> list[Sheet]:
    from python_calamine import (
        CalamineWorkbook,
        MergedCellsNotSupported,
        SheetTypeEnum,
        SheetVisibleEnum,
    )

    try:
        percents = _inspect_archive(name, raw) if raw.startswith(b"PK") else None
        book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(raw)), []
        for about in (each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet):
            try:
                sheet = book.get_sheet_by_name(about.name, load_merged_cells=True)
                merged = sheet.merged_cell_ranges
            except MergedCellsNotSupported:  # .ods
                sheet, merged = book.get_sheet_by_name(about.name, load_merged_cells=False), []
            shown = (percents or {}).get(about.name, {})
            rows = [[*map(_from_workbook, row)] for row in sheet.to_python(skip_empty_area=False)]
            for (top, left), (bottom, _) in merged:
                for row in range(top + 1, min(bottom + 1, len(rows)) * (left < len(rows[0]))):
                    shown[row, left] = shown.get((top, left), rows[top][left])
            hidden = about.visible != SheetVisibleEnum.Visible
            sheets.append(Sheet(tidy(about.name), rows, "", hidden, shown, percents is None))
        return sheets
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the reader's Rust panics are not Exceptions
        raise InputError(
            f"{name}: not a readable workbook ({error}). If it has a password, remove it; "
            "otherwise save it again as .xlsx or .csv."
        ) from None


def _inspect_archive(name: str, raw: bytes) -> dict[str, dict[tuple[int, int], Cell]] | None:
    """Refuse a workbook that is too large. Return each sheet's per-cent cells, if known."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 5 * MAX_BYTES:
            raise InputError(f"{name}: {_TOO_LARGE}")
        # The reader fills the whole rectangle out to the farthest cell, so measure that first.
        for member in filter(re.compile(r"worksheets/.*\.xml$").search, archive.namelist()):
            width = height = 0
            for cell in re.finditer(rb'c r="([A-Z]+)(\d+)"[^>/]*>', archive.read(member)):
                column = sum((letter - 64) * 26**i for i, letter in enumerate(cell[1][::-1]))
                width, height = max(width, column), max(height, int(cell[2]))
                if height > MAX_ROWS or width * height > MAX_CELLS:
                    raise InputError(f"{name}: {_TOO_LARGE}")
        styles, content = (
            archive.read(member) if member in archive.namelist() else b""
            for member in ("xl/styles.xml", "content.xml")  # of .xlsx, and of .ods
        )
        if b'type="percentage"' in content or "xl/styles.bin" in archive.namelist():
            return None
    if not re.search(rb'numFmtId="(9|10)"|formatCode="[^"]*%', styles):
        return {}
    from openpyxl import load_workbook  # slower than calamine, but it gives the formats

    found: dict[str, dict] = defaultdict(dict)
    for sheet in load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some programs state too small a size
        for cell in (cell for row in sheet.rows for cell in row):
            if type(cell.value) in (int, float) and "%" in cell.number_format:
                scale = 1 if re.search(r'[\\"] ?%', cell.number_format) else 100  # just a label
                found[sheet.title][cell.row - 1, cell.column - 1] = f"{scale * cell.value:.13e} %"
    return found


def _from_workbook(cell: object) -> Cell:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    return cell.isoformat() if isinstance(cell, date | time) else tidy(str(cell))
