"""Smooth fields, with the squared-exponential correlation exp(-(distance / lengthscale)² / 2)."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from orchestrator.priors.grid_field import GridField


class GaussianProcess(GridField):
    def modes(
        self, nodes: int, scale: float, dimension: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        positions = np.arange(nodes) / scale
        correlation = np.exp(-(np.subtract.outer(positions, positions) ** 2) / 2)
        eigenvalues, vectors = np.linalg.eigh(correlation)
        # Modes at the level of rounding error would differ from one machine to the next.
        return np.maximum(eigenvalues - 1e-10, 0), vectors, vectors

    def amplitudes(self, eigenvalues: Sequence[np.ndarray]) -> np.ndarray:
        return np.sqrt(reduce(np.multiply.outer, eigenvalues))
