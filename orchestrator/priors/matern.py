"""Whittle-Matérn fields: (I - div L grad) u = white noise (Lindgren et al., 2011).

The smoothness is 2 - dimension / 2. On a regular grid with Robin boundaries (Roininen et al.,
2014) the operator is a sum of one tridiagonal matrix for each axis.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy.linalg.lapack import dstev

from orchestrator.priors.grid_field import GridField

# By dimension: the Robin length, in lengthscales along the face's normal.
_ROBIN_LENGTH = {1: 1.0, 2: 1.42, 3: 1.0}


class Matern(GridField):
    def modes(
        self, nodes: int, scale: float, dimension: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        # Linear elements with a lumped mass, made symmetric by the mass's square root.
        root_mass = np.ones(nodes)
        root_mass[0] = root_mass[-1] = np.sqrt(0.5)
        diagonal = np.full(nodes, 2 * scale**2)
        diagonal[0] = diagonal[-1] = 2 * (scale**2 + scale / _ROBIN_LENGTH[dimension])
        eigenvalues, vectors, _ = dstev(diagonal, -(scale**2) / (root_mass[:-1] * root_mass[1:]))
        return eigenvalues, vectors, vectors / root_mass[:, None]

    def amplitudes(self, eigenvalues: Sequence[np.ndarray]) -> np.ndarray:
        return 1 / (1 + reduce(np.add.outer, eigenvalues))
