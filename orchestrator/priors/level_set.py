"""Rock with sharp interfaces, from the contours of a smooth field (Iglesias et al., 2016)."""

import numpy as np
from pydantic import Field

from orchestrator import smoothing
from orchestrator.priors.block import About, Node, Values
from orchestrator.priors.context import Block, Context, span
from orchestrator.priors.distribution import Number


class LevelSet(Block):
    field: str
    thresholds: list[Number] = Field(min_length=1)
    values: list[Number]

    def build(self, context: Context) -> Node:
        if len(self.values) != len(self.thresholds) + 1:
            raise context.error(
                "values",
                f"{len(self.thresholds)} thresholds part {len(self.thresholds) + 1} values, but "
                f"there are {len(self.values)}. Add or remove some.",
            )
        on = context.place_of("field", self.field)
        field = context.parameter("field", self.field, on)
        thresholds = [
            context.parameter(f"thresholds_{number}", spec)
            for number, spec in enumerate(self.thresholds, 1)
        ]
        levels = [
            context.parameter(f"values_{number}", spec, unit=self.unit or "")
            for number, spec in enumerate(self.values, 1)
        ]

        def compute(white: np.ndarray, values: Values) -> np.ndarray:
            cuts = [threshold(values) for threshold in thresholds]
            if cuts != sorted(cuts):
                raise context.error("thresholds", "they must rise. Put them in order.")
            choices = np.array([level(values) for level in levels])
            height = field(values)
            result = choices[0]
            for cut, choice in zip(cuts, choices[1:], strict=True):
                result = smoothing.where(
                    smoothing.edge(height >= cut, height - cut), choice, result
                )
            return result

        return Node(compute, About(on, bounds=span(levels)))
