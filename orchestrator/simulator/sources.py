"""Sources: from Waiwera's entries to one row for each cell, and their controls in time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orchestrator.errors import InputError
from orchestrator.simulator import schema
from orchestrator.simulator.kernels import wells
from orchestrator.simulator.layout import INDEX, Layout
from orchestrator.simulator.rock import check_cells
from orchestrator.simulator.tables import Table
from orchestrator.waiwera.model import NO_CELL, cells_of_source

_DIRECTIONS = {"both": 0, "injection": 1, "in": 1, "production": -1, "out": -1}
_DEFAULT_PRODUCTIVITY = 1e-11


class Sources:
    def __init__(
        self, model: Mapping[str, Any], given: schema.Input, layout: Layout, pressures: np.ndarray
    ) -> None:
        """`pressures` are those at the start, in the solver's cell order."""
        n = given.balances
        self._tables: list[tuple[slice, int, Table]] = []
        self._to_fit: list[slice] = []
        cells: list[int] = []
        kinds, controls = [], []
        for index, source in enumerate(given.source):
            own = cells_of_source(model["source"][index], model, layout.mesh)
            check_cells(own, layout.mesh, f"source[{index}]")
            try:
                _check(source, own)
                kinds += [_kind(source, n)] * len(own)
                rows = slice(len(cells), len(cells) + len(own))
                controls += [self._controls(source, rows)] * len(own)
            except InputError as error:
                raise InputError(f"source[{index}]: {error}") from None
            cells += own
        self.cells = np.array(cells, dtype=np.int64)
        laws, directions, injected, produced = np.array(kinds, np.int64).reshape(-1, 4).T.copy()
        self.wells = wells.Wells(
            layout.place[self.cells].astype(INDEX),
            laws,
            directions,
            injected,
            produced,
            controls=np.array(controls, dtype=float).reshape(-1, 6),
            flows=np.zeros((len(cells), wells.OUT_FLOW + n)),
        )
        references = self.wells.controls[:, wells.REFERENCE]
        np.copyto(references, pressures[self.wells.cells], where=np.isnan(references))

    def _controls(self, source: schema.Source, rows: slice) -> list[float]:
        """Fixed values; NaN stands for the cell's initial pressure. Tables are noted."""
        given: list[Any] = [source.rate or 0.0, source.enthalpy, 0.0, 0.0, np.inf, source.factor]
        if recharge := source.recharge or source.injectivity:
            given[wells.COEFFICIENT], given[wells.REFERENCE] = (
                recharge.coefficient,
                recharge.pressure,
            )
        elif well := source.deliverability:
            given[wells.COEFFICIENT], given[wells.REFERENCE] = well.productivity, well.pressure
            if well.productivity is None:
                given[wells.COEFFICIENT] = _DEFAULT_PRODUCTIVITY
                if source.rate is not None:
                    self._to_fit.append(rows)
        if limiter := source.limiter:
            given[wells.LIMIT] = limiter.limit if limiter.total is None else limiter.total
        for column, value in enumerate(given):
            if isinstance(value, float):
                continue
            given[column] = np.nan if value == "initial" else 0.0
            if value != "initial":
                owner = limiter if column == wells.LIMIT else value
                table = Table(
                    getattr(value, "time", value),
                    getattr(owner, "interpolation", None) or source.interpolation,
                    getattr(owner, "averaging", None) or source.averaging,
                )
                self._tables.append((rows, column, table))
        return given

    def cover(self, start: float, end: float) -> None:
        """Set the controls to their averages over a step."""
        for rows, column, table in self._tables:
            self.wells.controls[rows, column] = table.average(start, end)

    def fit_productivities(self, pressures: np.ndarray) -> None:
        """Make wells that have a rate but no productivity start at that rate."""
        for rows in self._to_fit:
            controls = self.wells.controls[rows]
            drawdown = pressures[self.wells.cells[rows]] - controls[:, wells.REFERENCE]
            unit_rate = self.wells.flows[rows, wells.OUT_MOBILITY] * drawdown
            np.divide(
                np.abs(controls[:, wells.RATE]),
                unit_rate,
                out=controls[:, wells.COEFFICIENT],
                where=np.abs(unit_rate) > 1e-9,
            )


def _check(source: schema.Source, cells: list[int]) -> None:
    if cells == [NO_CELL]:
        raise InputError('it lies in no cell. Give "cell", "cells" or "zones".')
    if len(cells) > 1 and len(set(cells)) < len(cells):
        raise InputError("a cell is listed twice. List each once.")
    if source.cell is not None and source.cells is not None:
        raise InputError('it has both "cell" and "cells". Keep one.')
    if [source.recharge, source.injectivity, source.deliverability].count(None) < 2:
        raise InputError('it has several of "recharge", "injectivity", "deliverability". Keep one.')


def _kind(source: schema.Source, n: int) -> tuple[int, int, int, int]:
    law = wells.DELIVERABILITY if source.deliverability else wells.FIXED
    if source.recharge or source.injectivity:
        law = wells.RECHARGE
    injected = _balance(source.component, n) or 1
    produced = n if injected == n else 0
    if source.production_component is not None:
        produced = _balance(source.production_component, n)
    return law, _DIRECTIONS[source.direction], injected, produced


def _balance(component: int | str, n: int) -> int:
    if n == 2 and component in ("air", 3):
        raise InputError(f'component {component!r} needs the EOS "wae". Change one of them.')
    return (
        component if isinstance(component, int) else {"water": 1, "air": 2, "energy": n}[component]
    )
