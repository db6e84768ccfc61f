"""The edit that moves or scales numbers, such as porosities or the rates of sources."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from orchestrator.waiwera.edits import Edit


@dataclass(frozen=True)
class Numbers(Edit):
    """The value is one number for each address. A table in time is changed as a whole."""

    originals: Sequence[Any]  # what stands at each address, or Waiwera's default
    centres: np.ndarray  # the value that leaves each as it is
    scaled: bool  # multiplied by value / centre, rather than moved by value - centre
    limits: tuple[float, float]

    def rewrite(self, old: Any, index: int, value: Any) -> Any:
        centre, drawn = float(self.centres[index]), float(np.ravel(value)[index])
        if drawn == centre:
            return old

        def move(number: float) -> float:
            moved = number * drawn / centre if self.scaled else number + drawn - centre
            return drawn if number == centre else min(max(moved, self.limits[0]), self.limits[1])

        return each_number(self.originals[index] if old is None else old, move)


def each_number(value: Any, change: Any) -> Any:
    """`value` with `change` applied to it, or to each value of its table of [time, value]."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return change(value)
    if isinstance(value, Mapping) and isinstance(value.get("time"), list):
        return {**value, "time": each_number(value["time"], change)}
    if isinstance(value, list) and all(isinstance(row, list) and len(row) == 2 for row in value):
        return [[time, each_number(number, change)] for time, number in value]
    raise TypeError(value)
