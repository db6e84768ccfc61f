"""One reading, summed over each row's places and taken to each row's time; and its derivative."""

import numpy as np
from scipy.sparse import csr_array

from orchestrator.observe.quantity import Reading
from orchestrator.waiwera.output import Output


class Sums:
    """`values` (k,) for k rows. A row with no places has 0.

    weights: (k, places). For a reading on points, `points` (places, 3) says where those are.
    outputs: (2, k), the output before each row's time and the one after.
    fraction: (k,), the way from one to the other.
    senses: (k,), a factor for each row; where it is 0, the sum is taken by size.
    """

    def __init__(
        self,
        reading: Reading,
        output: Output,
        weights: csr_array,
        points: np.ndarray | None,
        outputs: np.ndarray,
        fraction: np.ndarray,
        senses: np.ndarray,
    ) -> None:
        self._reading, self._output, self._weights = reading, output, weights.data
        self._owners = owners = np.repeat(np.arange(len(fraction)), np.diff(weights.indptr))
        places, self._which = np.unique(weights.indices, return_inverse=True)
        self._places = places if points is None else points[places]
        self._moments, when = np.unique(outputs, return_inverse=True)
        self._when = when.reshape(2, -1)[:, owners]
        read = reading.read(output, self._moments, self._places)
        self._terms, self._shares = read[:, self._when, self._which]
        self._totals, self._sums = np.ones((2, *outputs.shape))
        self._fraction, self._signs = fraction, np.ones(outputs.shape)
        if reading.on == "cells":
            early, late = self._terms
            samples = early + fraction[owners] * (late - early)
            self.values = np.bincount(owners, weights.data * samples, len(fraction))
            return
        self._sums = self._add(self._shares * self._terms)
        if reading.share:
            totals = self._add(self._shares)
            # A mean over no flow says nothing of the step, so the step's own end decides.
            self._fraction = np.where((totals == 0).any(axis=0), np.ceil(fraction), fraction)
            self._totals = np.where(totals == 0, 1.0, totals)
            self._sums /= self._totals
        self._signs = np.where(senses == 0, np.sign(self._sums), senses)
        early, late = self._signs * self._sums
        self.values = np.where(self._fraction == 1, late, early + self._fraction * (late - early))

    def _add(self, terms: np.ndarray) -> np.ndarray:
        sums = np.zeros(self._totals.shape)
        filled, starts = np.unique(self._owners, return_index=True)
        sums[:, filled] = np.add.reduceat(self._weights * terms, starts, axis=1)
        return sums

    def slopes(self) -> dict[str, csr_array]:
        """For each field (outputs, its places), flattened, the derivative of `values` by it."""
        owners, fraction = self._owners, np.nan_to_num(self._fraction)
        factors = (np.stack([1 - fraction, fraction]) * self._signs / self._totals)[:, owners]
        by_term = self._weights * factors * self._shares
        by_share = self._weights * factors * (self._terms - self._sums[:, owners])
        size = len(self._moments) * len(self._places)
        columns = (self._when * len(self._places) + self._which).ravel()
        chain = csr_array(
            (
                np.append(by_term, by_share),
                (np.tile(owners, 4), np.append(columns, size + columns)),
            ),
            shape=(len(fraction), 2 * size),
        )
        return {
            name: chain @ self._reading.slopes(self._output, self._moments, self._places, name)
            for name in self._reading.fields
        }
