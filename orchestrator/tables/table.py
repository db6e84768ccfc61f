"""A table whose columns have roles, and which can say where each cell came from."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from orchestrator.errors import InputError, suggest
from orchestrator.tables.headers import DIMENSIONS, Heading, Vocabulary
from orchestrator.tables.numbers import AmbiguousError, decimal_marks, is_number, parse_number
from orchestrator.tables.settings import TableOptions
from orchestrator.tables.sheets import Cell
from orchestrator.tables.text import folded, is_blank, listed, mentioned, quoted
from orchestrator.tables.units import EXAMPLES, Unit, parse_unit

Options = TypeVar("Options", bound=TableOptions)


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _are_names(cells: Sequence[Cell]) -> bool:
    return len(set(cells)) == len(cells) and not any(map(is_number, cells))


@dataclass(eq=False)
class Column:
    header: str
    heading: Heading
    cells: Sequence[Cell]
    well: str = ""  # named by the header, in a table with a column for each well
    read: bool = False

    def texts(self) -> list[str]:
        self.read = True
        return [as_text(cell) for cell in self.cells]


@dataclass
class Table(Generic[Options]):
    known: Vocabulary
    file: str
    sheet: str
    name: str  # for messages
    separator: str
    options: Options
    titles: list[str]  # the text above the header
    sections: list[str]  # for each row, the last line of text between the header and it
    header_row: int
    rows: list[int]  # as a spreadsheet numbers them
    columns: list[Column]
    warnings: list[str] = field(default_factory=list)

    def place(self, index: int | None = None) -> str:
        return f"{self.name}, row {self.header_row if index is None else self.rows[index]}"

    def refuse(self, index: int | None, message: str) -> InputError:
        """An error about one row, or about the header if `index` is None."""
        return InputError(f"{self.place(index)}: {message}")

    def warn(self, message: str) -> None:
        if (line := f"{self.name}: {message}") not in self.warnings:
            self.warnings.append(line)

    def rows_named(self, indices: Sequence[int] | np.ndarray) -> str:
        return f"row{'s' * (len(indices) > 1)} {listed([self.rows[i] for i in indices])}"

    def setting(self, text: str) -> str:
        return f"{text} under [{self.known.kind}] in problem.toml"

    def naming(self, header: str, meaning: str) -> str:
        return self.setting(f'columns = {{ {quoted(header)} = "{meaning}" }}')

    def all(self, role: str, of: str = "") -> list[Column]:
        """The columns with a role. Loosely matched ones count only if there is no other."""
        found = [c for c in self.columns if (c.heading.role, c.heading.of) == (role, of)]
        return [column for column in found if not column.heading.loose] or found

    def one(self, role: str, of: str = "") -> Column | None:
        return self.only(self.all(role, of))

    def only(self, columns: list[Column]) -> Column | None:
        """The one of `columns` to read: several may give the same thing in different units."""
        columns = [column for column in columns if any(c != "" for c in column.cells)] or columns[
            :1
        ]
        units = {column.heading.unit for column in columns}
        repeats = all(column.cells == columns[0].cells for column in columns) and len(units) == 1
        if len(columns) > 1 and not repeats and not self._are_conversions(columns):
            raise self.refuse(
                None,
                f"columns {listed([quoted(c.header) for c in columns])} all give the "
                f"{columns[0].heading.role.replace('_', ' ')}. Keep one, with a row for each "
                f"value, or set {self.naming(columns[-1].header, 'ignore')}.",
            )
        return columns[0] if columns else None

    def _are_conversions(self, columns: list[Column]) -> bool:
        converted = []
        for column in columns:
            if (unit := column.heading.unit) is None:
                return False
            converted.append(self.numbers(column)[0] * unit.scale + unit.offset)
        # Allow for rounding, and for gauge beside absolute pressure.
        slack = {"pressure": 1.2e5, "temperature": 0.6, "length": 0.6}
        near = slack.get(self.known.dimensions.get(columns[0].heading.role, ""), 0.0)
        return len({column.heading.unit for column in columns}) == len(columns) and all(
            np.allclose(other, converted[0], rtol=0.01, atol=near, equal_nan=True)
            for other in converted[1:]
        )

    def numbers(self, column: Column) -> tuple[np.ndarray, list[Unit | None]]:
        """The numbers as written (NaN for blanks), and the unit that each cell itself gives."""
        column.read = True
        mark = self.decimal_mark(column)
        parsed = [self.number(i, column, cell, mark) for i, cell in enumerate(column.cells)]
        return np.array([number for number, _ in parsed]), [unit for _, unit in parsed]

    def number(
        self, index: int, column: Column, cell: Cell, mark: str
    ) -> tuple[float, Unit | None]:
        try:
            return parse_number(cell, mark)
        except ValueError as error:
            mend = "Correct it, or leave the cell blank."
            if isinstance(error, AmbiguousError):
                choice = 'decimal = "." or decimal = ","'
                mend = f"Give the decimal mark: {self.setting(choice)}."
            message = f"in column {quoted(column.header)}, {error}. {mend}"
            raise self.refuse(index, message) from None

    def decimal_mark(self, column: Column) -> str:
        """What the mark in a number like 1,234 is taken to be; empty if nothing settles it."""
        if self.options.decimal:
            return self.options.decimal
        if marks := decimal_marks(column.cells) or self._decimal_marks:
            return min(marks) if len(marks) == 1 else ""
        texts = [cell for cell in column.cells if isinstance(cell, str) and not is_blank(cell)]
        # Semicolons hint at decimal commas, and then 1.500 beside 500 may be in thousands.
        semicolons = self.separator == ";"
        if any("," in text for text in texts):
            return "," if semicolons and len(texts) > 2 and all("," in t for t in texts) else ""
        return "" if semicolons and not all("." in text for text in texts) else "."

    @cached_property
    def _decimal_marks(self) -> set[str]:
        numeric = [
            c for c in self.columns if c.heading.role in (*self.known.dimensions, "value", "std")
        ]
        if marks := decimal_marks(cell for column in numeric for cell in column.cells):
            return marks
        # No well is thousands of degrees hot.
        hot = [cell for column in self.all("temperature") for cell in column.cells]
        return {
            mark
            for mark in ".,"
            if any(mark in c for c in hot if isinstance(c, str) and is_number(c))
        }

    def units(self, column: Column, in_cells: list[Unit | None], *others: str) -> list[Unit | None]:
        """Each row's unit: from the cell, a column of units, or the header, in that order."""
        heading = column.heading
        if heading.unknown_unit:
            error = self.unknown_unit(None, heading.unknown_unit, heading.of or heading.role)
            raise InputError(f"{error} To skip it, set {self.naming(column.header, 'ignore')}.")
        beside = next(filter(None, (self.one("unit", of) for of in (heading.role, *others))), None)
        if beside is None:
            return [unit or heading.unit for unit in in_cells]
        units = []
        for index, (unit, text) in enumerate(zip(in_cells, beside.texts(), strict=True)):
            # A planned row has no value yet, but its error is in this unit.
            stated = unit is None and not is_blank(text)
            if stated and (unit := parse_unit(text)) is None and column.cells[index] != "":
                raise self.unknown_unit(index, text, heading.role)
            units.append(unit or heading.unit)
        return units

    def unknown_unit(self, index: int | None, text: str, role: str) -> InputError:
        choices = (
            EXAMPLES.get(self.known.dimensions.get(role, ""))
            or "degC, bara, barg, MPa, kJ/kg or kg/s"
        )
        return self.refuse(index, f"the unit {quoted(text)} is not known here. Use {choices}.")

    def measures(self, column: Column | None) -> np.ndarray:
        """Lengths in m or angles in degrees, which is also what bare numbers mean."""
        if column is None:
            return np.full(len(self.rows), np.nan)
        numbers, units = self.numbers(column)
        dimension = DIMENSIONS[column.heading.role]
        shared = [""] if self.known.kind == "wells" and dimension == "length" else []
        units = self.units(column, units, *shared)
        for index, unit in enumerate(units):
            if unit and unit.dimension != dimension:
                message = f"column {quoted(column.header)} needs a unit such as "
                raise self.refuse(index, f"{message}{EXAMPLES[dimension]}.")
        if dimension == "length" and not any(units) and np.isfinite(numbers).any():
            self._check_metres(column)
        scales = np.array([unit.scale if unit else 1.0 for unit in units])
        return numbers * scales * (-1 if column.heading.downwards else 1)

    def _check_metres(self, column: Column) -> None:
        feet = ("ft", "feet")
        if mentioned(feet, " ".join(self.titles)):
            raise self.refuse(
                None,
                f"column {quoted(column.header)} gives no unit, and the title speaks of feet. Add "
                "[m] or [ft] to the header.",
            )
        if mentioned(feet, " ".join(other.header for other in self.columns)):
            self.warn(f"column {quoted(column.header)} gives no unit, so it is read as metres.")

    def well_column(self, known: Collection[str]) -> Column | None:
        """The column of well names. A header such as "name" or "id" must look the part."""
        filled = [column for column in self.columns if any(cell != "" for cell in column.cells)]
        exact, labels, unknown = (
            [column for column in filled if column.heading.role == role]
            for role in ("well", "label", "")
        )
        names = {folded(name) for name in known}
        for column in exact or labels + unknown:
            texts = {folded(as_text(cell)) for cell in column.cells} & names
            if texts and (column not in unknown or not all(map(is_number, texts))):
                return column
        if self.known.kind == "observations":
            labels = [column for column in labels if folded(column.header) == "name"]
        elif self.all("x") and filled[0] in unknown and _are_names(filled[0].cells):
            labels.append(filled[0])
        candidates = exact or labels
        named = [column for column in candidates if "name" in folded(column.header)]
        return next(iter(named or candidates), None)

    def well_names(self, known: Collection[str]) -> list[str]:
        """Each row's well: from a column, the settings, or text that names one of `known`."""
        column = self.well_column(known)
        if column is not None and any(names := column.texts()):
            # Merged cells leave a name on the first row of its block only.
            given = [name for name in names if name]
            if len(given) < len(names) and names[0] and len(set(given)) == len(given):
                self.warn("rows with no well name are taken to belong to the well above them.")
                for index in range(1, len(names)):
                    names[index] = names[index] or names[index - 1]
            return names
        named = {text: mentioned(known, text) for text in set(self.sections)}
        if not any(named.values()):
            return [self._implied_well(known)] * len(self.rows)
        for text, wells in named.items():
            if text and len(wells) != 1:
                raise self.refuse(
                    self.sections.index(text),
                    f"the line above, {quoted(text)}, does not name one well. "
                    f"{suggest(text, known)}",
                )
        first = self._implied_well(known) if "" in named else ""
        return [named[text][0] if text else first for text in self.sections]

    def _implied_well(self, known: Collection[str]) -> str:
        if self.options.well:
            return self.options.well
        sources = {
            "the title": " | ".join(self.titles),
            "the sheet's name": self.sheet,
            "the file's name": Path(self.file).stem,
        }
        # "Run 2" in a title does not name a well called 2.
        words = [name for name in known if not name.isdigit()]
        found = {}
        for source, text in sources.items():
            numbered = [
                n for n in known if folded(n) == folded(text) or mentioned([f"well {n}"], text)
            ]
            if len(wells := mentioned(words, text) or numbered) == 1:
                found[source] = wells[0]
        if len(found) == 3 or (len(found) == 2 and self.sheet and "the file's name" in found):
            del found["the file's name"]  # a workbook may be named after its first well
        if len(set(found.values())) > 1:
            said = " but ".join(f"{source} says {quoted(well)}" for source, well in found.items())
            choice = 'well = "NAME"'
            raise self.refuse(None, f"{said}. Correct one, or set {self.setting(choice)}.")
        if found:
            return next(iter(found.values()))
        if len(known) == 1:
            self.warn(f"no well is named, so it is taken to be the only one, {min(known)}.")
            return min(known)
        return ""

    def no_well(self, index: int) -> InputError:
        if self.well_column(()):
            return self.refuse(index, "the well's name is blank. Fill it in.")
        return self.refuse(
            None,
            'no well is named. Add a "well" column, put the name of a known well in the name '
            f'of the file or sheet, or set well = "NAME" under '
            f"[{self.known.kind}.tables.{quoted(self.sheet or self.file)}] in problem.toml.",
        )

    def finish(self) -> list[str]:
        """The warnings, including what was matched loosely and what was not read."""
        for column in self.columns:
            if column.read and column.heading.loose and not column.heading.unknown_unit:
                self.warn(f"column {quoted(column.header)} is read as the {column.heading.role}.")
        unread = [
            quoted(column.header)
            for column in self.columns
            if not column.read
            and column.heading.role != "comment"
            and any(cell != "" for cell in column.cells)
        ]
        if unread:
            self.warn(f"these columns are not used: {listed(unread, 12)}.")
        return self.warnings
