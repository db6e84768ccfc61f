"""Entering a network's couplings in the Jacobian."""

import numpy as np
from scipy.sparse import csr_array

from orchestrator.simulator.layout import Layout
from orchestrator.simulator.wells.network import Network


class Coupling:
    """Some of its blocks also hold flow through a face, which is kept from step to step."""

    def __init__(self, network: Network, layout: Layout, blocks: np.ndarray) -> None:
        self._network, self._blocks = network, blocks
        found = layout.sparsity.pattern.find(*network.cells.T)
        self._entries, places = np.unique(found, return_inverse=True)
        self._gather = csr_array((np.ones(len(places)), (places, np.arange(len(places)))))
        self._on_faces = np.flatnonzero(np.isin(self._entries, layout.blocks))
        self._on_diagonal = np.flatnonzero(np.isin(self._entries, layout.sparsity.diagonal))

    def note_face_flows(self) -> None:
        """To follow each time that they are written."""
        self._faces = self._blocks[self._entries[self._on_faces]]

    def enter(self) -> None:
        """To follow each time that the diagonal is written."""
        n = self._blocks.shape[1]
        blocks = np.zeros((len(self._entries), *self._blocks.shape[1:]))
        blocks[self._on_faces] = self._faces
        blocks[self._on_diagonal] = self._blocks[self._entries[self._on_diagonal]]
        supplied = self._gather @ self._network.couplings().reshape(-1, n * n)
        blocks[:, :, :n] -= supplied.reshape(-1, n, n)
        self._blocks[self._entries] = blocks
