"""Values that change with time."""

from bisect import bisect_left, bisect_right
from itertools import pairwise

from orchestrator.errors import InputError


class Table:
    """Rows of [time, value], held level beyond both ends."""

    def __init__(self, rows: list[list[float]], interpolation: str, averaging: str) -> None:
        self._times, self._values = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
        if len(set(self._times)) < len(rows):
            raise InputError("a table has the same time twice. Keep one row for each time.")
        self._stepped = interpolation == "step"
        self._by_ends = averaging == "endpoint"

    def at(self, time: float) -> float:
        after = bisect_right(self._times, time)
        if self._stepped or after in (0, len(self._times)):
            return self._values[max(after - 1, 0)]
        share = (time - self._times[after - 1]) / (self._times[after] - self._times[after - 1])
        return (1 - share) * self._values[after - 1] + share * self._values[after]

    def average(self, start: float, end: float) -> float:
        if self._by_ends or end <= start:
            return (self.at(start) + self.at(end)) / 2
        inside = self._times[bisect_right(self._times, start) : bisect_left(self._times, end)]
        pieces = pairwise((start, *inside, end))
        return sum((b - a) / (end - start) * self.at((a + b) / 2) for a, b in pieces)
