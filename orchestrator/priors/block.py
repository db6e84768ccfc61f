"""What a block builds: named values, and their descriptions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

Place = Literal["scalar", "cells", "columns", "list"]
Role = Literal["upflow", "cap", "hyperparameter", "rock_types", "geometry", "working"]
Values = Mapping[str, Any]


@dataclass(frozen=True)
class About:
    """What a named value is, for whoever stores or draws it."""

    on: Place = "scalar"
    unit: str = ""
    labels: tuple[str, ...] | None = None  # the first axis of a "list"
    bounds: tuple[float, float] | None = None
    role: Role | None = None


@dataclass(frozen=True)
class Node:
    """One named value: `compute(its own white noise (size,), the values before it)`.

    A value that is linear in much white noise gives `transpose(by_value, values)`, which turns
    derivatives by the value, in its shape, into derivatives by that noise (size,).
    """

    compute: Callable[[np.ndarray, Values], Any]
    about: About = About()
    size: int = 0
    transpose: Callable[[np.ndarray, Values], np.ndarray] | None = None
