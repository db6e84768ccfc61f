"""A block that the user writes: `function(white, mesh, **parameters)`."""

import traceback
from typing import Literal

import numpy as np
from pydantic import Field

from orchestrator.priors.block import About, Node, Values
from orchestrator.priors.context import Block, Context
from orchestrator.priors.distribution import Number


class PythonBlock(Block):
    file: str
    function: str
    size: int = Field(ge=0)
    on: Literal["scalar", "cells", "columns"] = "scalar"
    parameters: dict[str, Number] = Field(default_factory=dict)

    def build(self, context: Context) -> Node:
        if context.load_function is None:
            raise context.error("file", "cannot be loaded from here. Use load_problem.")
        function = context.load_function(self.file, self.function)
        parameters = {}
        for name, spec in self.parameters.items():
            key = f"parameters.{name}"
            parameters[name] = context.parameter(key, spec, context.place_of(key, spec))
        count = () if self.on == "scalar" else (context.count(self.on),)
        shapes = [count, (*count, 3)] if self.on == "cells" else [count]
        called = f"{self.function}() in {self.file}"

        def compute(white: np.ndarray, values: Values) -> np.ndarray:
            # Copies, so that the function cannot change the particle or another value.
            given = {name: np.copy(parameter(values))[()] for name, parameter in parameters.items()}
            try:
                result = np.array(function(white.copy(), context.mesh, **given), dtype=float)
            except Exception as error:  # the user's code may raise anything
                frames = traceback.extract_tb(error.__traceback__)[1:]
                line = f", line {frames[0].lineno}," if frames else ""
                raise context.error(
                    "function", f"{called}{line} raised {error!r}. Mend the function."
                ) from None
            if result.shape not in shapes:
                raise context.error(
                    "on",
                    f'{called} returned shape {result.shape}, but on = "{self.on}" needs '
                    f"{' or '.join(map(str, shapes))}. Change one of them.",
                )
            return result

        return Node(compute, About(self.on), self.size)
