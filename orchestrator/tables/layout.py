"""Finding the tables in files: titles, headers, rows of units, notes and totals."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import zip_longest
from pathlib import Path
from typing import Any, Generic

from orchestrator.errors import InputError, suggest
from orchestrator.tables.dates import looks_like_date
from orchestrator.tables.headers import ALONG, Heading, Vocabulary, parse_heading
from orchestrator.tables.numbers import is_number
from orchestrator.tables.sheets import HEADER_WITHIN, Row, Sheet, read_sheets
from orchestrator.tables.table import Column, Options, Table, as_text
from orchestrator.tables.text import folded, listed, mentioned, name_pattern, quoted
from orchestrator.tables.units import parse_unit

_COMMENT = re.compile(r"#(?!\d|N/A|[A-Z/0]+[!?])|//")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count):?"
)
_EXPECTED = {
    "wells": "name, x, y, z (or depth, inclination, azimuth for a survey)",
    "observations": "well, depth [m], temperature [degC] (or well, quantity, value, unit)",
}


def read_tables(
    known: Vocabulary,
    paths: list[Path],
    options: Options,
    by_table: Mapping[str, Options],
    wells: Collection[str] = (),
) -> tuple[list[Table[Options]], list[str]]:
    """Every table in the files, and a warning for each sheet that was passed over."""
    kind = known.kind
    tables: list[Table[Options]] = []
    warnings = []
    labels: set[str] = set()
    for number, path in enumerate(paths):
        if path in paths[:number]:
            raise InputError(f"problem.toml, {kind}.file: {path.name} is listed twice. Keep one.")
        for_file = _options_for((path.name, path.stem), options, by_table)
        sheets = read_sheets(path, _Reader(known, for_file, wells).headings_in)
        labels |= {path.name, path.stem, *(sheet.name for sheet in sheets if sheet.name)}
        count = len(tables)
        for sheet in _chosen(path.name, sheets, for_file.sheets):
            name = f"{path.name}, sheet {quoted(sheet.name)}" if len(sheets) > 1 else path.name
            reader = _Reader(known, _options_for((sheet.name,), for_file, by_table), wells)
            if sheet.hidden and not for_file.sheets:
                warnings.append(f"{name}: the sheet is hidden, so it is not read.")
            elif found := list(reader.tables(sheet, path.name, name)):
                tables += found
            elif any(cell != "" for row in sheet.rows for cell in row):
                warnings.append(f"{name}: no table of {kind} is recognised, so it is not read.")
        if len(tables) == count:
            raise _no_table(kind, path.name, sheets)
    for key in by_table:
        if not any(matches(label, key) for label in labels):
            raise InputError(
                f"problem.toml, {kind}.tables: {quoted(key)} matches no file or sheet. "
                f"{suggest(key, sorted(labels))}"
            )
    headers = {column.header for table in tables for column in table.columns}
    for key in (key for some in (options, *by_table.values()) for key in some.columns):
        if folded(key) not in map(folded, headers):
            raise InputError(
                f"problem.toml, {kind}.columns: no table has a column {quoted(key)}. "
                f"{suggest(key, sorted(headers))}"
            )
    return tables, warnings


def matches(name: str, pattern: str) -> bool:
    return folded(name) == folded(pattern) or fnmatchcase(folded(name), folded(pattern))


def _options_for(
    labels: tuple[str, ...], base: Options, by_table: Mapping[str, Options]
) -> Options:
    for pattern, own in by_table.items():
        if any(label and matches(label, pattern) for label in labels):
            changes: dict[str, Any] = {key: getattr(own, key) for key in own.model_fields_set}
            changes["columns"] = base.columns | own.columns
            if "std" in changes:
                changes["std"] = dict(base)["std"] | changes["std"]
            base = base.model_copy(update=changes)
    return base


def _chosen(file: str, sheets: list[Sheet], patterns: tuple[str, ...] | None) -> list[Sheet]:
    if not patterns or not any(sheet.name for sheet in sheets):
        return sheets
    for pattern in patterns:
        if not any(matches(sheet.name, pattern) for sheet in sheets):
            hint = suggest(pattern, [sheet.name for sheet in sheets])
            raise InputError(f"{file}: no sheet matches {quoted(pattern)}. {hint}")
    return [sheet for sheet in sheets if any(matches(sheet.name, p) for p in patterns)]


def _no_table(kind: str, file: str, sheets: list[Sheet]) -> InputError:
    rows = [[c for c in row if c != ""] for sheet in sheets for row in sheet.rows[:HEADER_WITHIN]]
    if not (widest := max(rows, key=len, default=[])):
        return InputError(f"{file}: the file is empty. It needs the columns {_EXPECTED[kind]}.")
    return InputError(
        f"{file}: found no header with rows of {kind} below it; the fullest row begins "
        f"{listed([quoted(as_text(cell)) for cell in widest])}. Name the columns like "
        f'{_EXPECTED[kind]}, or set columns = {{ "YOUR HEADER" = "depth [m]" }} under [{kind}] '
        "in problem.toml."
    )


def _has_data(row: Row) -> bool:
    return any(map(is_number, row))


@dataclass
class _Reader(Generic[Options]):
    known: Vocabulary
    options: Options
    wells: Collection[str]

    def meaning(self, header: str) -> tuple[Heading, str]:
        """A header's meaning, and the well that it names, if any."""
        for key, meaning in self.options.columns.items():
            if folded(key) == folded(header):
                if folded(meaning) == "ignore":
                    return Heading("comment"), ""
                if not parse_heading(header := meaning, self.known).role:
                    raise InputError(
                        f"problem.toml, {self.known.kind}.columns: {quoted(meaning)} is not a "
                        f'known column. Use "ignore", or names like {_EXPECTED[self.known.kind]}.'
                    )
        heading = parse_heading(header, self.known)
        unclear = (heading.loose or not heading.role) and len(header) < 100
        if unclear and len(wells := mentioned(self.wells, header)) == 1:
            rest = name_pattern(wells[0]).sub(" ", folded(header)).strip(" _-:")
            own = parse_heading(rest, self.known) if rest else Heading("value")
            if own.role in (*self.known.measures, "value", "std", *ALONG):
                return own, wells[0]
        return heading, ""

    def headings_in(self, row: Row) -> int:
        """How many different things the cells name, if this row can be a header."""
        if len(row) > 2000 or sum(is_number(cell) for cell in row if cell != "") * 2 > len(row):
            return 0
        meanings = [self.meaning(cell) for cell in row if isinstance(cell, str) and cell]
        roles = {heading.role for heading, _ in meanings} - {"", "comment"}
        if self.known.kind == "observations":
            if roles <= {"well", "label", "value"} and any(well for _, well in meanings):
                return 0  # a title such as "Well, WK1"
            return len(roles) if roles & {*self.known.measures, "value"} else 0
        return len(roles) if roles - {"well", "label", "unit"} else 0

    def tables(self, sheet: Sheet, file: str, name: str) -> Iterator[Table[Options]]:
        rows = sheet.rows
        starts = self._header_rows(rows)
        titles_from = 0
        titles: list[str] = []
        for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
            # Lines of text just above the next header are its titles.
            while end < len(rows) and end - 1 > start and self._is_title(rows[end - 1]):
                end -= 1
            lines = (" ".join(map(as_text, row)).strip() for row in rows[titles_from:start])
            titles = [line for line in lines if line] or titles  # a header repeated on each page
            titles_from = end
            table = Table(
                *(self.known, file, sheet.name, name, sheet.separator, self.options),
                titles=titles,
                sections=[],
                header_row=start + 1,
                rows=[],
                columns=[],
            )
            self._fill(table, rows, start, end)
            if table.rows:
                yield table

    def _header_rows(self, rows: list[Row]) -> list[int]:
        """The best header above each run of data."""
        starts: list[int] = []
        best, most = -1, 1
        for index, row in enumerate(rows):
            if not starts and best < 0 and index > HEADER_WITHIN:
                break
            if not _has_data(row) or (not starts and best < 0):
                # A row of units also names things, but belongs to the header above it.
                count = 0 if best >= 0 and self._is_units(row) else self.headings_in(row)
                if count >= max(most, 2) and not self._is_gap(row, rows, starts):
                    best, most = index, count
            elif best >= 0 and sum(cell != "" for cell in row) >= 2 and not self._is_title(row):
                starts.append(best)
                best, most = -1, 1
        return starts

    def _is_gap(self, row: Row, rows: list[Row], starts: list[int]) -> bool:
        """Whether this is a row like "W1, temperature, , degC" whose numbers are missing."""
        if not starts:
            return False
        exact = [self.meaning(as_text(cell))[0] for cell in row]
        above = [self.meaning(as_text(cell))[0] for cell in rows[starts[-1]]]
        return any(
            old.role in ("quantity", "unit", "well")
            and new.role in ("", *self.known.measures, "value")
            for old, new in zip(above, exact, strict=False)
        ) and not any(new.role in ("well", "depth", "elevation", "time", "date") for new in exact)

    def _is_title(self, row: Row) -> bool:
        cells = [as_text(cell) for cell in row if cell != ""]
        if not cells or not _has_data(row) or _COMMENT.match(cells[0]):
            return True
        return cells[0].endswith((":", "="))

    def _is_units(self, row: Row) -> bool:
        cells = [as_text(cell) for cell in row if cell not in ("", "-", "[-]", "(-)")]
        units = [cell for cell in cells if parse_unit(cell) or re.fullmatch(r"[\[(].*[\])]", cell)]
        return 2 * len(units) >= len(cells) > 0 and not any(
            is_number(cell) or looks_like_date(cell) for cell in cells
        )

    def _fill(self, table: Table[Options], rows: list[Row], start: int, end: int) -> None:
        headers = [as_text(cell) for cell in rows[start]]
        first = start + 1
        if first < end and self._is_units(rows[first]):
            units = [re.sub(r"^[\[(](.*)[\])]$", r"\1", as_text(cell)) for cell in rows[first]]
            headers = [
                self._with_unit(header, unit)
                for header, unit in zip_longest(headers, units, fillvalue="")
            ]
            first += 1
        meanings = [self.meaning(header) for header in headers]
        body, skipped = [], []
        section = ""
        for index in range(first, end):
            row = rows[index]
            cells = [cell for cell in row if cell != ""]
            if not cells:
                continue
            if self._is_remark(row, meanings):
                text = " ".join(map(as_text, cells))
                if self._starts_section(text):
                    section = text
                skipped.append(index + 1)
                continue
            table.rows.append(index + 1)
            table.sections.append(section)
            body.append(row)
            if table.separator:
                self._check_width(table, row, len(headers), meanings[-1][0])
        if skipped:
            table.warn(f"notes or totals are not read as data, in row {listed(skipped)}.")
        for number, column in enumerate(zip_longest(*body, [""] * len(headers), fillvalue="")):
            header = headers[number] if number < len(headers) else ""
            heading, well = meanings[number] if header else (Heading(), "")
            table.columns.append(
                Column(header or f"column {number + 1}", heading, column[:-1], well)
            )
        if start and not self._is_units(rows[start - 1]):
            self._name_from_above(table, rows[start - 1])

    def _with_unit(self, header: str, unit: str) -> str:
        own, parsed = self.meaning(header)[0], parse_unit(unit)
        unitless = own.role in ("well", "label", "quantity", "unit", "comment", "use", "reason")
        if not header or not unit.strip("-") or unitless or (parsed and parsed == own.unit):
            return header
        return f"{header} [{unit}]"

    def _starts_section(self, text: str) -> bool:
        """Whether a line within a table says whose rows follow, as "Well WK2" does."""
        rest = folded(text)
        for well in mentioned(self.wells, text):
            rest = name_pattern(well).sub("", rest, count=1)
        words = re.findall(r"\w+", rest)
        if words[:1] == ["well"]:
            return len(words) <= 3 or rest != folded(text)
        return rest != folded(text) and (len(words) <= 2 or rest[0] in " :,")

    def _name_from_above(self, table: Table[Options], above: Row) -> None:
        """Apply a row of well names that stands over several groups of columns."""
        wells = [mentioned(self.wells, as_text(cell)) for cell in above]
        if sum(len(found) == 1 for found in wells) > 1:
            well = ""
            for column, found in zip_longest(table.columns, wells[: len(table.columns)]):
                well = found[0] if found else well
                column.well = column.well or well

    def _is_remark(self, row: Row, meanings: list[tuple[Heading, str]]) -> bool:
        filled = [(i, cell) for i, cell in enumerate(row) if cell != ""]
        first = filled[0][1]
        if not isinstance(first, str):
            return False
        if _COMMENT.match(first) or _SUMMARY.fullmatch(folded(first)):
            return first not in self.wells
        if _has_data(row) or looks_like_date(first):
            return False
        if not re.search(r"[^\W_]", "".join(map(as_text, row))):  # a ruled line
            return True
        role = meanings[filled[0][0]][0].role if filled[0][0] < len(meanings) else ""
        if self.known.kind == "wells" and role in ("well", "label") and len(first.split()) < 3:
            return first.endswith(":")  # otherwise it is a well with no coordinates
        return len(filled) == 1 or (filled[0][0] == 0 and " " in first and len(filled) < 3)

    def _check_width(self, table: Table[Options], row: Row, width: int, last: Heading) -> None:
        """Refuse a row whose cells have slipped sideways; let a trailing comment pass."""
        extra = [cell for cell in row[width:] if cell != ""]
        spilt = bool(extra) and last.role in ("", "comment") and is_number(row[width - 1])
        if _has_data(extra) or spilt or (" " in table.separator and len(row) < width):
            raise table.refuse(
                -1,
                f"the row has {len(row)} cells, but the header has {width}. Put quotes round any "
                "cell with a comma in it, or save the file again from a spreadsheet.",
            )
