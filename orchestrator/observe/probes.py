"""Reading chosen points and wells out of one stage's output, at chosen times."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from orchestrator.observe.quantities import QUANTITIES
from orchestrator.observe.quantity import Reading
from orchestrator.observe.sources import SourceFinder
from orchestrator.waiwera.model import Model
from orchestrator.waiwera.output import Output, OutputError

TIME_TOLERANCE = 1e-6  # relative


@dataclass(frozen=True)
class Requests:
    """Numbers wanted from a simulation. Each array has one row for each."""

    wells: np.ndarray
    quantities: np.ndarray
    weights: csr_array  # over the cells; for quantities at a point
    times: np.ndarray  # NaN for the stage's last output
    needed: np.ndarray  # if false, NaN will do where the output does not reach


class Probe:
    """Reads `rows` of `requests`, which must all be about one stage."""

    def __init__(self, requests: Requests, rows: np.ndarray, finder: SourceFinder) -> None:
        self.rows, self._requests, self._finder = rows, requests, finder
        self._times, self._when = np.unique(requests.times[rows], return_inverse=True)
        self._needed = requests.needed[rows]
        names = requests.quantities[rows]
        self._slots = {name: np.flatnonzero(names == name) for name in dict.fromkeys(names)}

    def read(self, output: Output, model: Model) -> np.ndarray:
        """(rows,) from the stage's output, and the input that made it."""
        before, after, fraction = (part[self._when] for part in self._bracket(output))
        values = np.full(len(self.rows), np.nan)
        for name, slots in self._slots.items():
            quantity = QUANTITIES[name]
            if reading := quantity.at_point:
                weights = self._requests.weights[self.rows[slots]]
                owners, (early, late), _ = _terms(
                    reading, weights, output, before[slots], after[slots]
                )
                samples = early + fraction[slots][owners] * (late - early)
                values[slots] = np.bincount(owners, weights.data * samples)
            elif (reading := quantity.of_well) and (weights := self._sources(slots, model)).nnz:
                owners, terms, shares = _terms(
                    reading, weights, output, before[slots], after[slots]
                )
                fed, starts = np.unique(owners, return_index=True)
                sums = np.add.reduceat(shares * terms, starts, axis=1)
                sums /= np.add.reduceat(shares, starts, axis=1) if reading.share else 1
                early, late = np.abs(sums) if quantity.by_size else sums
                values[slots[fed]] = early + fraction[slots[fed]] * (late - early)
        return values

    def _sources(self, slots: np.ndarray, model: Model) -> csr_array:
        """(slots, sources): 1 for each source of the row's well."""
        found, numbers, ends = self._finder.find(model), [], [0]
        for slot, well in zip(slots, self._requests.wells[self.rows[slots]], strict=True):
            if self._needed[slot] and well not in found:
                raise OutputError(f"the model has no source for well {well}")
            numbers += [number for number, _ in found.get(well, ())]
            ends.append(len(numbers))
        shape = (len(slots), max(numbers, default=0) + 1)
        return csr_array((np.ones(len(numbers)), numbers, ends), shape=shape)

    def _bracket(self, output: Output) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The outputs before and after each time, and the way from one to the other."""
        times = output.times
        if not len(times):
            raise OutputError(f"{output.name} holds no results")
        if np.isnan(self._times).all():
            return np.array([len(times) - 1]), np.array([len(times) - 1]), np.zeros(1)
        slack = TIME_TOLERANCE * np.abs(times).max()
        missed = (self._times < times[0] - slack) | (self._times > times[-1] + slack)
        if (lacking := missed[self._when] & self._needed).any():
            raise OutputError(
                f"{output.name} has results from {times[0]:g} to {times[-1]:g} s, but an "
                f"observation is at {self._times[self._when][lacking][0]:g} s"
            )
        position = np.interp(self._times, times, np.arange(len(times)))
        before = position.astype(int)
        after = np.minimum(before + 1, len(times) - 1)
        return before, after, np.where(missed, np.nan, position - before)


def _terms(
    reading: Reading, weights: csr_array, output: Output, before: np.ndarray, after: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each of the n entries of `weights`: its row, and its value and share (2, n) by output."""
    owners = np.repeat(np.arange(len(before)), np.diff(weights.indptr))
    places, which = np.unique(weights.indices, return_inverse=True)
    moments, when = np.unique(np.append(before, after), return_inverse=True)
    when = when.reshape(2, -1)[:, owners]
    fields = [output.field(name, moments, places)[when, which] for name in reading.fields]
    shares = reading.share(*fields) if reading.share else np.ones(when.shape)
    return owners, reading.value(*fields), shares
