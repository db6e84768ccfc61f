"""The text of a TOUGH2 data file, changed one field at a time so that the rest stays as typed."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from fixed_format_file import fortran_int
from t2data import t2data_extra_precision_format_specification, t2data_format_specification

Record = list[str]  # its lines
_PER_LINE = 4  # numbers in a generator's table


class DataText:
    """`extra_precision` is for AUTOUGH2's .pdat files, which have wider fields and no title."""

    def __init__(self, text: str, extra_precision: bool = False) -> None:
        self._lines = text.split("\n")
        self._first = int(not extra_precision)
        self._formats = (t2data_format_specification, t2data_extra_precision_format_specification)[
            extra_precision
        ]

    def __str__(self) -> str:
        return "\n".join(self._lines)

    def _span(self, section: str) -> slice | None:
        """The lines of a section's records: those after its keyword, up to a blank one."""
        starts = (n for n, line in enumerate(self._lines) if line.startswith(section))
        if (start := next((n + 1 for n in starts if n >= self._first), None)) is None:
            return None
        end = start
        while end < len(self._lines) and self._lines[end].strip():
            end += self._length(section, self._lines[end])
        return slice(start, end)

    def _length(self, section: str, line: str) -> int:
        """The number of lines in the record that begins with `line`."""
        if section == "ROCKS":
            return (1, 2, 4)[min(max(fortran_int(self.get(line, "rocks1", "nad")) or 0, 0), 2)]
        if section == "GENER":
            return 1 + self.table_lines(line) * (
                2 + bool(self.get(line, "generator", "itab").strip())
            )
        return 2 if section == "INCON" else 1

    def table_lines(self, line: str) -> int:
        """The number of lines that each of a generator's times, rates and enthalpies take."""
        count = abs(fortran_int(self.get(line, "generator", "ltab")) or 0)
        has_table = count > 1 and self.get(line, "generator", "type") != "DELV"
        return math.ceil(count / _PER_LINE) * has_table

    def rewrite(self, section: str, change: Callable[[list[Record]], list[Record]]) -> None:
        """Replace a section's records, if the file has that section."""
        if (span := self._span(section)) is None:
            return
        records, at = [], span.start
        while at < span.stop:
            records.append(self._lines[at : at + self._length(section, self._lines[at])])
            at += len(records[-1])
        self._lines[span] = [line for record in change(records) for line in record]

    def remove(self, section: str) -> bool:
        """Returns whether the section was there."""
        if span := self._span(section):
            del self._lines[span.start - 1 : span.stop + 1]
        return span is not None

    def _columns(self, kind: str, field: str) -> slice:
        names, formats = self._formats[kind]
        widths = [int(float(code[:-1])) for code in formats]
        start = sum(widths[: names.index(field)])
        return slice(start, start + widths[names.index(field)])

    def get(self, line: str, kind: str, field: str) -> str:
        """`kind` and `field` are PyTOUGH's names for a line's format and for a part of it."""
        columns = self._columns(kind, field)
        return line.ljust(columns.stop)[columns]

    def set(self, line: str, kind: str, fields: Mapping[str, Any]) -> str:
        for field, value in fields.items():
            columns = self._columns(kind, field)
            text = _fitted(value, columns.stop - columns.start)
            line = line.ljust(columns.start)[: columns.start] + text + line[columns.stop :]
        return line

    def table(self, numbers: Sequence[float]) -> list[str]:
        width = self._columns("generation_rates", "rate").stop
        texts = [_fitted(float(number), width) for number in numbers]
        return ["".join(texts[at : at + _PER_LINE]) for at in range(0, len(texts), _PER_LINE)]


def _fitted(value: Any, width: int) -> str:
    """As many digits as fit, and always a point, without which Fortran would scale the number."""
    if not isinstance(value, float):
        return str(value).rjust(width)
    texts = (f"{value:#.{digits}g}" for digits in range(width, 0, -1))
    return next(text for text in texts if len(text) <= width).rjust(width)
