"""Waiwera's tables: values against time, saturation or enthalpy, with their interpolation."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from orchestrator.errors import InputError

_STEPS_REMEMBERED = 200  # a Jacobian goes over a history's steps many times


def pieces_of(rows: Sequence[Sequence[float]], interpolation: str = "linear") -> np.ndarray:
    """A table of [x, value] as cubics, held level beyond both ends.

    Returns (len(rows) + 1, 5): where a piece starts, then its coefficients in x - start from the
    constant up. The first piece serves up to and including the first x.
    """
    x, y = np.array(sorted(rows, key=lambda row: row[0]), dtype=float).T
    pieces = np.zeros((len(x) + 1, 5))
    pieces[:, 0], pieces[:, 1] = np.append(x[0], x), np.append(y[0], y)
    if interpolation == "linear":
        np.divide(np.diff(y), np.diff(x), out=pieces[1:-1, 2], where=np.diff(x) > 0)
    elif interpolation == "pchip" and len(x) > 1:
        if not np.diff(x).all():
            raise InputError("a pchip table starts two rows with the same number. Keep one.")
        from scipy.interpolate import PchipInterpolator  # slow to import, and seldom needed

        pieces[1:-1, 1:] = PchipInterpolator(x, y).c[::-1].T
    return pieces


def stacked(tables: Sequence[np.ndarray]) -> np.ndarray:
    """Tables of any numbers of pieces as one array; a short one repeats its last piece."""
    stack = np.empty((len(tables), max(map(len, tables), default=2), 5))
    for row, table in enumerate(tables):
        stack[row, : len(table)], stack[row, len(table) :] = table, table[-1]
    return stack


class Table:
    """Rows of [time, value]. `averaging` is one of Waiwera's, or "last" for the end of a step."""

    def __init__(self, rows: list[list[float]], interpolation: str, averaging: str) -> None:
        if len({time for time, _ in rows}) < len(rows):
            raise InputError("a table has the same time twice. Keep one row for each time.")
        self._pieces = pieces_of(rows, interpolation).tolist()
        self._times = [piece[0] for piece in self._pieces[1:]]
        self._averaging = averaging
        self.average = lru_cache(_STEPS_REMEMBERED)(self._average)

    def at(self, time: float) -> float:
        return self._mean(time, time)

    def level_until(self, time: float) -> float:
        """The time of the next row, or this one if the table slopes here."""
        row = bisect_left(self._times, time)
        return time if any(self._pieces[row][2:]) else [*self._times, math.inf][row]

    def _average(self, start: float, end: float) -> float:
        if self._averaging == "last":
            return self.at(end)
        if self._averaging == "endpoint" or end <= start:
            return (self.at(start) + self.at(end)) / 2
        inside = self._times[bisect_right(self._times, start) : bisect_left(self._times, end)]
        spans = pairwise((start, *inside, end))
        return sum((b - a) / (end - start) * self._mean(a, b) for a, b in spans)

    def _mean(self, start: float, end: float) -> float:
        """Over a span that lies in one piece."""
        origin, c0, c1, c2, c3 = self._pieces[bisect_right(self._times, start)]
        x, spread = (start + end) / 2 - origin, (end - start) ** 2 / 12
        return c0 + x * (c1 + x * (c2 + x * c3)) + spread * (c2 + 3 * c3 * x)


class Schedule:
    """Fills arrays with numbers that are fixed, or that follow tables in time."""

    def __init__(self) -> None:
        self._tables: list[tuple[np.ndarray, Table]] = []

    def bind(self, target: np.ndarray, given: Any, *owners: Any, **chosen: str | None) -> None:
        """`given` is a number, rows, a section with rows in `time`, or None to leave `target` be.

        A table's interpolation and averaging are as `chosen`, or those of the first owner with any.
        """
        if isinstance(given, float):
            target[...] = given
        elif given is not None:
            interpolation, averaging = (
                chosen.get(key) or next(way for each in owners if (way := getattr(each, key, None)))
                for key in ("interpolation", "averaging")
            )
            table = Table(getattr(given, "time", given), interpolation, averaging)
            self._tables.append((target, table))

    def level_until(self, time: float) -> float:
        """The first time, from this one on, at which any table may change."""
        return min((table.level_until(time) for _, table in self._tables), default=math.inf)

    def cover(self, start: float, end: float) -> None:
        """Set what follows a table to its average over a step."""
        for target, table in self._tables:
            target[...] = table.average(start, end)
