"""Whittle-Matérn fields: (I - div L grad) u = white noise (Lindgren et al., 2011).

The smoothness is 2 - dimension / 2. On a regular grid with Robin boundaries (Roininen et al.,
2014) the operator is a sum of one tridiagonal matrix for each axis.
"""

from collections.abc import Sequence
from functools import reduce
from typing import ClassVar

import numpy as np
from scipy.linalg.lapack import dstev

from orchestrator.priors.grid_field import GridField

# By dimension: the Robin length, in lengthscales along the face's normal.
_ROBIN_LENGTH = {1: 1.0, 2: 1.42, 3: 1.0}
# The boundary is one further node, this many lengthscales outside the box. On the box itself it
# would spoil the correlations by 0.14 and more once a lengthscale exceeds the box.
_MARGIN = 0.5


class Matern(GridField):
    outer_nodes: ClassVar[int] = 2

    def modes(
        self, nodes: int, scale: float, dimension: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        gaps = np.ones(nodes + 1)
        gaps[0] = gaps[-1] = _MARGIN * scale
        # Linear elements with a lumped mass, made symmetric by the mass's square root.
        root_mass = np.sqrt(np.convolve(gaps, [0.5, 0.5]))
        links = scale**2 / gaps
        diagonal = np.convolve(links, [1.0, 1.0])
        diagonal[:: nodes + 1] += scale / _ROBIN_LENGTH[dimension]
        eigenvalues, vectors, _ = dstev(
            diagonal / root_mass**2, -links / (root_mass[:-1] * root_mass[1:])
        )
        return eigenvalues, vectors, (vectors / root_mass[:, None])[1:-1]

    def amplitudes(self, eigenvalues: Sequence[np.ndarray]) -> np.ndarray:
        return 1 / (1 + reduce(np.add.outer, eigenvalues))
