"""Two aids that incomplete factors need on a field, at long steps.

Pressure acts across the whole model, and the factors see only neighbours. So the mass balances are
first solved exactly for one pressure in each group of well-connected cells (a constrained
pressure residual on a coarse level: Wallis, SPE 12265, 1983).

In permeable rock, buoyancy feeds a cell's temperature back on itself more strongly than the heat
that leaves it, and the factors then grow without bound. So that feedback is added to the diagonal
of what is factorised.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from orchestrator.simulator.kernels.blocks import Matrix
from orchestrator.simulator.kernels.coarse import Coarse, pair_up, survey
from orchestrator.simulator.kernels.factors import Factors, factorise
from orchestrator.simulator.layout import INDEX, Pattern, Sparsity, graph_of, minimum_degree

_GROUPS = 6  # times the root of the number of cells, so that the coarse work grows like the fine
_DAMPING = 1.5


class TwoLevel:
    def __init__(self, matrix: Matrix) -> None:
        """The groups follow the matrix as it is now, and are kept."""
        self._matrix, self._masses = matrix, slice(len(matrix.size) - 1)
        pattern, cells = Pattern(matrix.starts, matrix.columns), len(matrix.diagonal)
        links = np.abs(matrix.blocks[:-1, 0, self._masses].sum(axis=1))
        groups = _group(pattern.holding(links), min(_GROUPS * math.sqrt(cells), (cells + 1) // 2))
        count = groups.max() + 1

        keys = pattern.rows * count + groups[pattern.columns]
        keys, touches = np.unique(keys, return_inverse=True)
        owners, touched = np.divmod(keys, count)
        pairs = np.column_stack([groups[owners], touched])
        place = np.argsort(minimum_degree(graph_of(pairs, count))[0])
        groups, touched = place[groups], place[touched]
        coarse = Pattern.of(graph_of(place[pairs], count))
        sparsity = Sparsity(coarse, level=None)

        self._touches, self._entries = touches.astype(INDEX), coarse.find(groups[owners], touched)
        self._small, self._feedback = sparsity.matrix(1), np.zeros(cells)
        self.coarse = Coarse(
            groups.astype(INDEX),
            np.searchsorted(owners, np.arange(cells + 1)).astype(INDEX),
            touched.astype(INDEX),
            effects=np.zeros((len(keys), matrix.blocks.shape[2])),
            factors=sparsity.factors(1),
            pressures=np.zeros((count, 1)),
        )

    def factorise(self, factors: Factors, single_phase: np.ndarray) -> None:
        """Bring `factors` and `coarse` up to date with the matrix."""
        matrix, effects = self._matrix, self.coarse.effects
        effects[:] = 0
        survey(matrix, self._touches, effects, single_phase, self._feedback)
        mass = sum(effects.T[self._masses])
        self._small.blocks[:-1, 0, 0] = np.bincount(self._entries, mass)
        factorise(self._small, self.coarse.factors)

        warming = matrix.blocks[:, 1, len(matrix.size) - 1]  # of energy, by temperature
        true = warming[matrix.diagonal]
        warming[matrix.diagonal] = true + _DAMPING * self._feedback
        factorise(matrix, factors)
        warming[matrix.diagonal] = true


def _group(links: csr_array, most: float) -> np.ndarray:
    """Each cell's group: pairs, then pairs of pairs, until there are at most `most`."""
    links, groups = links.minimum(links.T).tocsr(), np.arange(links.shape[0])
    while links.shape[0] > most:
        pairs = np.full(links.shape[0], -1)
        pair_up(links.indptr.astype(np.int64), links.indices.astype(np.int64), links.data, pairs)
        merge = csr_array((np.ones(len(pairs)), (np.arange(len(pairs)), pairs)))
        links, groups = (merge.T @ links @ merge).tocsr(), pairs[groups]
    return groups
