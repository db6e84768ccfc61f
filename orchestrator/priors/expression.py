"""A value worked out from other values and the mesh."""

from typing import Literal

import numpy as np

from orchestrator.priors.block import About, Node, Values
from orchestrator.priors.context import Block, Context
from orchestrator.priors.distribution import Number


class ExpressionBlock(Block):
    value: Number
    on: Literal["scalar", "cells", "columns"] | None = None

    def build(self, context: Context) -> Node:
        on = self.on or context.place_of("value", self.value)
        value = context.parameter("value", self.value, on)

        def compute(white: np.ndarray, values: Values) -> np.ndarray:
            result = value(values)
            if on == "scalar" or np.ndim(result):
                return np.array(result)
            return np.full(context.count(on), result)

        return Node(compute, About(on, bounds=value.bounds))
