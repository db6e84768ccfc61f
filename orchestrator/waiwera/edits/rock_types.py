"""The edit that scales the permeabilities of rock types."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orchestrator.waiwera.edits import Edit
from orchestrator.waiwera.model import DEFAULT_PERMEABILITY


@dataclass(frozen=True)
class RockTypePermeability(Edit):
    """The value is (types, 3), log10 of m2, and `centres` is the value that changes nothing."""

    centres: np.ndarray

    def rewrite(self, old: Any, index: int, value: np.ndarray) -> Any:
        # Scaling the model's own number, not raising 10 to a logarithm, keeps it exact.
        factors = (10 ** (value[index] - self.centres[index])).tolist()
        if factors == [1.0, 1.0, 1.0]:
            return old
        return scaled(DEFAULT_PERMEABILITY if old is None else old, factors)


def scaled(permeability: Any, factors: list[float]) -> Any:
    """A number, a list of directions or a table in time, scaled, in the form that it came in."""
    if not isinstance(permeability, list):
        return permeability * factors[0]
    if permeability and isinstance(permeability[0], list):
        return [[time, *scaled(row, factors)] for time, *row in permeability]
    return [number * factor for number, factor in zip(permeability, factors, strict=False)]
