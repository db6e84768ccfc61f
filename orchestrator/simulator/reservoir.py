"""A model's changing state, and its balances."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from orchestrator.simulator import schema
from orchestrator.simulator.connections import cell_volumes, connect
from orchestrator.simulator.initial import read_start, refuse_states
from orchestrator.simulator.kernels.balances import Balance, close_balances, face_flows
from orchestrator.simulator.kernels.blocks import width
from orchestrator.simulator.kernels.dual import WIDTH
from orchestrator.simulator.kernels.fluid import AMOUNT, CARRIED, DETAILS, Fluid, evaluate
from orchestrator.simulator.kernels.transitions import (
    OUT_OF_RANGE,
    TRANSITION_FAILED,
    apply_update,
)
from orchestrator.simulator.kernels.wells import source_flows
from orchestrator.simulator.layout import Layout
from orchestrator.simulator.linear import LinearSolver
from orchestrator.simulator.rock import read_rock
from orchestrator.simulator.sources import Sources

_FAULT_NAMES = {OUT_OF_RANGE: "out_of_range", TRANSITION_FAILED: "transition_failed"}


class Imbalance(NamedTuple):
    worst: float
    cell: int  # in the solver's order
    balance: int
    norm: float


class StateError(Exception):
    """An update took a cell outside the steam tables. `event` and `facts` are for the log."""

    def __init__(self, event: str, facts: dict[str, Any]) -> None:
        self.event, self.facts = event, facts


class Reservoir:
    def __init__(self, model: Mapping[str, Any], given: schema.Input, layout: Layout) -> None:
        self.layout = layout
        self.balances = n = given.balances
        self.count = count = layout.mesh.cell_count
        self.volumes = cell_volumes(layout.mesh, given.mesh)
        self.medium, permeability = read_rock(model, given, layout)
        self.connections = connect(given, layout, permeability)
        start = read_start(given, layout)
        self.time = start.time
        self.sources = Sources(model, given, layout, start.unknowns[:, 0])
        self.linear = LinearSolver(layout.sparsity, n)

        rows = len(start.regions)
        self.fluid = Fluid(
            start.unknowns,
            start.regions,
            bulk=np.zeros((rows, AMOUNT + n, WIDTH)),
            phases=np.zeros((2 * rows, CARRIED + n, WIDTH)),
            details=np.zeros((2 * rows, len(DETAILS))),
        )
        self.balance = Balance(
            self.volumes[layout.order],
            before=np.zeros((count, n)),
            outflow=np.zeros((rows, n, WIDTH)),
            supply=np.zeros((count, n, WIDTH)),
            residual=np.zeros((count, width(n))),
            weights=np.zeros((count, width(n))),
        )
        self._faults = np.zeros(rows, np.int8)
        if not self._refresh():
            refuse_states(start, self._faults != 0, layout)
        self.accept(self.time)
        self._find_source_flows()
        self.sources.fit_productivities(start.unknowns[:, 0])
        self._find_source_flows()

    @property
    def amounts(self) -> np.ndarray:
        """(N, n) in a cubic metre of ground: kg of water and air, and joules."""
        return self.fluid.bulk[: self.count, AMOUNT:, 0]

    def accept(self, time: float) -> None:
        """Make the present state the start of the next step."""
        self.time = time
        self.balance.before[:] = self.amounts
        self._saved = self.fluid.unknowns.copy(), self.fluid.regions.copy()

    def go_back(self) -> None:
        self.fluid.unknowns[:], self.fluid.regions[:] = self._saved
        self._refresh()
        self._find_source_flows()

    def _find_source_flows(self) -> None:
        self.sources.cover(self.time, self.time)
        source_flows(self.sources.wells, self.fluid, self.balance.supply)

    def imbalance(self, step: float, floor: float) -> Imbalance:
        """Bring the residual and the Jacobian up to date for a step of this size."""
        source_flows(self.sources.wells, self.fluid, self.balance.supply)
        return Imbalance(
            *close_balances(self.balance, self.fluid.bulk, self.linear.matrix, step, floor)
        )

    def move(self, update: np.ndarray, floor: float, largest: float) -> float:
        """Apply a Newton update and return its relative size. Raises StateError."""
        change = apply_update(self.fluid, update, self._faults, floor, largest)
        if change >= 0 and self._refresh():
            return change
        faulty = np.flatnonzero(self._faults[: self.count])
        row = faulty[np.argmin(self.layout.order[faulty])]
        event = _FAULT_NAMES.get(self._faults[row], "phase_properties_not_found")
        self._faults[:] = 0
        facts = {
            "cell": int(self.layout.order[row]),
            "region": int(self.fluid.regions[row]),
            "primary": self.fluid.unknowns[row, : self.balances].tolist(),
        }
        raise StateError(event, facts)

    def _refresh(self) -> bool:
        if not evaluate(self.fluid, self.medium, self._faults):
            return False
        face_flows(self.connections, self.fluid, self.balance.outflow, self.linear.matrix)
        return True
