"""The few cells that hold Newton's method back, cut out to be solved by themselves.

A moving water table or boiling front leaves a handful of cells far from balance after the rest
have settled. Solving for those alone is cheap, and saves whole iterations and step cuts
(nonlinear elimination: Lanzkron, Rose and Wilkes, SIAM J. Sci. Comput. 17, 1996).
"""

import numpy as np

from orchestrator.simulator.equations import Equations
from orchestrator.simulator.kernels.balances import Connections
from orchestrator.simulator.kernels.wells import Wells
from orchestrator.simulator.layout import INDEX, Pattern, Sparsity

_CENTRE_SHARE = 0.01
_CONTRAST = 1e-2
_MARGIN = 2


class Patch(Equations):
    """Of some `cells`, and a margin round them."""

    def __init__(self, whole: Equations, cells: np.ndarray) -> None:
        pattern = whole.sparsity.factored  # a network is left out: its rates stay as they are
        for _ in range(_MARGIN):
            cells = np.unique(pattern.columns[pattern.entries(cells)])
        inside = np.zeros(len(whole.fluid.regions), bool)
        inside[cells] = True
        ends = whole.connections.cells
        touching = inside.take(ends)
        faces = np.flatnonzero(touching[:, 0] | touching[:, 1])
        rows = np.append(cells, np.unique(ends[faces][~touching[faces]]))
        place = np.zeros(len(inside), INDEX)
        place[rows] = np.arange(len(rows))

        entries = pattern.entries(cells)
        kept = inside[pattern.columns[entries]]
        starts = np.append(0, np.cumsum(pattern.starts[cells + 1] - pattern.starts[cells]))
        own = Pattern(starts.astype(np.int64), place[pattern.columns[entries]]).only(kept)
        pairs = place[ends[faces]]
        blocks = own.find(pairs, pairs[:, ::-1])
        blocks[~touching[faces].all(axis=1)] = len(own.columns)
        sources = inside[whole.wells.cells]
        super().__init__(
            whole.n,
            whole.balance.volumes[cells],
            whole.fluid.unknowns[rows],
            whole.fluid.regions[rows],
            whole.medium.of(rows),
            Connections(pairs, blocks, *(each[faces] for each in whole.connections[2:])),
            Wells(place[whole.wells.cells[sources]], *(each[sources] for each in whole.wells[1:])),
            Sparsity(own, level=1),
            whole.blend,
            whole.with_parts,
        )
        self.balance.before[:] = whole.balance.before[cells]
        self.step_share = whole.step_share
        self._whole, self.cells = whole, cells
        self.refresh()

    def paste(self) -> None:
        """Put the patch's state back into the whole."""
        whole, own, cells = self._whole.fluid, self.fluid, self.cells
        for name in "unknowns", "regions", "bulk":
            getattr(whole, name)[cells] = getattr(own, name)[: self.count]
        for name in "phases", "details", "parts":
            target, source = getattr(whole, name), getattr(own, name)
            target[cells] = source[: self.count]
            target[cells + len(whole.regions)] = source[len(own.regions) :][: self.count]
        self._whole.find_face_flows()


def worst_cells(whole: Equations, tolerance: float) -> np.ndarray:
    trouble = np.abs(whole.balance.residual * whole.balance.weights).ravel()
    worst = np.flatnonzero(trouble >= max(tolerance, _CONTRAST * trouble.max()))
    worst = worst[np.argsort(-trouble[worst], kind="stable")]
    most = 1 + int(_CENTRE_SHARE * whole.count) * whole.n
    return np.unique(worst[:most] // whole.balance.residual.shape[1])
