"""What every kind of block has in common."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from orchestrator.inputs import Settings

if TYPE_CHECKING:
    from orchestrator.priors.context import Context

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
    """One named value: `compute(its own white noise (size,), the values before it)`."""

    compute: Callable[[np.ndarray, Values], Any]
    about: About = About()
    size: int = 0


class Block(Settings):
    """A [prior.NAME] table. `unit` and `role`, when given, replace those of its node."""

    unit: str | None = None
    role: Role | None = None

    def build(self, context: "Context") -> Node:
        """Do, once, all the work that does not depend on the particle."""
        raise NotImplementedError
