"""A model's changing state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orchestrator.simulator import schema
from orchestrator.simulator.connections import cell_volumes, connect
from orchestrator.simulator.equations import Equations
from orchestrator.simulator.initial import read_start, refuse_states
from orchestrator.simulator.kernels.transitions import OUT_OF_RANGE, TRANSITION_FAILED
from orchestrator.simulator.layout import Layout
from orchestrator.simulator.rock import read_rock
from orchestrator.simulator.sources import Sources

_FAULT_NAMES = {OUT_OF_RANGE: "out_of_range", TRANSITION_FAILED: "transition_failed"}


class Reservoir(Equations):
    def __init__(self, model: Mapping[str, Any], given: schema.Input, layout: Layout) -> None:
        self.layout = layout
        self.volumes = cell_volumes(layout.mesh, given.mesh)  # in the mesh's order
        medium, permeability = read_rock(model, given, layout)
        start = read_start(given, layout)
        self.sources = Sources(model, given, layout, start.unknowns[:, 0])
        super().__init__(
            given.balances,
            self.volumes[layout.order],
            start.unknowns,
            start.regions,
            medium,
            connect(given, layout, permeability),
            self.sources.wells,
            layout.sparsity,
        )
        if not self.refresh():
            refuse_states(start, self.faults != 0, layout)
        self.accept(start.time)
        self.sources.cover(self.time, self.time)
        self.find_source_flows()
        self.sources.fit_productivities(start.unknowns[:, 0])
        self.find_source_flows()

    def accept(self, time: float) -> None:
        """Make the present state the start of the next step."""
        self.time = time
        self.balance.before[:] = self.amounts
        self._saved = self.fluid.unknowns.copy(), self.fluid.regions.copy()

    def go_back(self) -> None:
        self.fluid.unknowns[:], self.fluid.regions[:] = self._saved
        self.refresh()
        self.sources.cover(self.time, self.time)
        self.find_source_flows()

    def first_fault(self) -> tuple[str, dict[str, Any]]:
        """The log's event and facts for the lowest cell that an update took out of range."""
        faulty = np.flatnonzero(self.faults[: self.count])
        row = faulty[np.argmin(self.layout.order[faulty])]
        return _FAULT_NAMES.get(self.faults[row], "phase_properties_not_found"), {
            "cell": int(self.layout.order[row]),
            "region": int(self.fluid.regions[row]),
            "primary": self.fluid.unknowns[row, : self.n].tolist(),
        }
