"""Carrying a source from the end of one simulation into the next, so that it flows as it did."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from orchestrator.planning.history import Entry
from orchestrator.waiwera.model import Model, lookup
from orchestrator.waiwera.output import Output
from orchestrator.waiwera.run_control import depends_on_start
from orchestrator.waiwera.sources import PRESSURE_CONTROLS, value_before


class State:
    """One particle's output of the stage that it starts from. Production is negative."""

    def __init__(self, output: Output) -> None:
        self._output = output

    @cached_property
    def pressures(self) -> np.ndarray:
        """(N,) Pa, at the end."""
        return self._output.last_cell_field("fluid_pressure")

    @cached_property
    def rates(self) -> np.ndarray:
        """(S,) kg/s, in the last step."""
        return self._output.source_field("source_rate")[-1]

    @cached_property
    def enthalpies(self) -> np.ndarray:
        return self._output.source_field("source_enthalpy")[-1]

    @cached_property
    def _first_pressures(self) -> np.ndarray:
        cells = np.arange(self._output.cell_count)
        return self._output.field("fluid_pressure", np.zeros(1, dtype=int), cells)[0]

    def carried(self, entry: Entry) -> Iterator[Model]:
        """The entry under its own controls. What it took from its start state is pinned."""
        source = _unplaced(entry.source)
        if not depends_on_start({"source": [source]}):
            yield source | {"cells": entry.cells}
            return
        for cell, number in zip(entry.cells, entry.numbers, strict=True):
            own = source | {"cell": cell}
            for key in PRESSURE_CONTROLS:
                if isinstance(lookup(source, key, "pressure"), str):
                    own[key] = source[key] | {"pressure": float(self._first_pressures[cell])}
            well = source.get("deliverability")
            if (
                well is not None
                and not well.keys() & {"productivity", "threshold"}
                and "rate" in own
            ):
                # The productivity that gives the last rate now is the one that it had.
                factor = value_before(
                    source.get("factor") or 1, self._output.times[-1], source.get("interpolation")
                )
                own["rate"] = min(float(self.rates[number]), 0.0) / (factor or 1)
            yield own

    def held(self, entry: Entry) -> Iterator[dict[str, Any]]:
        """The entry at its last rates, with no controls."""
        for cell, number in zip(entry.cells, entry.numbers, strict=True):
            source: dict[str, Any] = {"cell": cell, "rate": float(self.rates[number])}
            if source["rate"] > 0:
                source["enthalpy"] = float(self.enthalpies[number])
            yield source | {k: entry.source[k] for k in ("component",) if k in entry.source}


def _unplaced(source: Model) -> dict[str, Any]:
    return {key: value for key, value in source.items() if key not in ("cell", "cells", "zones")}
