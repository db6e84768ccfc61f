"""What a quantity is: its names and units, and how it is read from a simulation's output."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from orchestrator.tables.measures import Measure


@dataclass(frozen=True)
class Reading:
    """A formula in some fields of the output, for each cell or source by itself.

    A datum is the weighted sum of its `value` over the datum's places; with a `share`, the mean
    weighted by that. Both are functions of one array for each of `fields`.
    """

    on: Literal["cells", "sources"]
    fields: tuple[str, ...]  # as the output file names them: "fluid_pressure"
    value: Callable[..., np.ndarray] = lambda field: field
    share: Callable[..., np.ndarray] | None = None


@dataclass(frozen=True, kw_only=True)
class Quantity(Measure):
    """Something that can be measured in a field and predicted from a simulation."""

    unit: str  # in the program and in exports
    shown: tuple[str, float]  # a figure's label, and the size of the unit in it
    written: str = ""  # the unit of synthetic tables, if it is not `unit`
    largest: float = np.inf  # a simulation that predicts more has broken down
    at_point: Reading | None = None  # down a well, or at its feed zone
    of_well: Reading | None = None  # of what flows through a well's sources
    always_drawn: Literal["profile", "history", None] = None  # for each well, observed or not
    always_forecast: bool = False
