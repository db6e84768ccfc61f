"""Waiwera's log: a YAML list with one entry to a line."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, TextIO


class Log:
    """Lines are written whole, at each flush, so that the file can be followed."""

    def __init__(self, streams: Sequence[TextIO], digits: int) -> None:
        self._streams, self._digits = streams, digits
        self._lines: list[str] = []

    def write(self, level: str, source: str, event: str, facts: Mapping[str, Any]) -> None:
        pairs = ", ".join([f'"{key}": {self._text(value)}' for key, value in facts.items()])
        self._lines.append(f"- [{level}, {source}, {event}{pairs and f', {{{pairs}}}'}]\n")

    def blank(self) -> None:
        self._lines.append("\n")

    def flush(self) -> None:
        for stream in self._streams:
            stream.write("".join(self._lines))
            stream.flush()
        self._lines.clear()

    def _text(self, value: Any) -> str:
        if isinstance(value, float):
            return self._real(value)
        if isinstance(value, bool):
            return "T" if value else "F"
        if isinstance(value, list):
            return f"[{', '.join(map(self._text, value))}]"
        return json.dumps(value) if isinstance(value, str) else str(value)

    def _real(self, value: float) -> str:
        """Fortran's form, such as 0.262080E+07."""
        if not math.isfinite(value):
            return "NaN"
        digits, exponent = f"{abs(value):.{self._digits - 1}e}".split("e")
        sign = "-" if value < 0 else ""
        return f"{sign}0.{digits.replace('.', '')}E{int(exponent) + bool(value):+03d}"
