"""A field pieced together from regions; the first region that holds a cell gives its value."""

from typing import Literal

import numpy as np
from pydantic import Field

from orchestrator import smoothing
from orchestrator.inputs import Settings
from orchestrator.priors.block import About, Node, Values
from orchestrator.priors.context import Block, Context, span
from orchestrator.priors.distribution import Number


class Region(Settings):
    where: str
    value: Number


class Regions(Block):
    regions: list[Region] = Field(min_length=1)
    otherwise: Number
    on: Literal["cells", "columns"] = "cells"

    def build(self, context: Context) -> Node:
        unit = self.unit or ""
        pieces = [
            (
                context.parameter(f"regions_{number}.where", region.where, self.on),
                context.parameter(f"regions_{number}.value", region.value, self.on, unit=unit),
            )
            for number, region in enumerate(self.regions, 1)
        ]
        otherwise = context.parameter("otherwise", self.otherwise, self.on, unit=unit)
        zeros = np.zeros(context.count(self.on))

        def compute(white: np.ndarray, values: Values) -> np.ndarray:
            # Transposed, so that (cells, 3) and (cells,) combine.
            result = np.transpose(otherwise(values)) + zeros
            for where, value in reversed(pieces):
                inside = np.transpose(where(values))
                result = smoothing.where(inside, np.transpose(value(values)), result)
            return result.T

        bounds = span([otherwise, *(value for _, value in pieces)])
        return Node(compute, About(self.on, bounds=bounds))
