"""Reading chosen points and wells out of one stage's output, at chosen times."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from orchestrator.observe.sources import SourceFinder
from orchestrator.waiwera.model import Model
from orchestrator.waiwera.output import Output, OutputError

CELL_QUANTITIES = ("temperature", "pressure")
TIME_TOLERANCE = 1e-6  # relative


@dataclass(frozen=True)
class Requests:
    """Numbers wanted from a simulation. Each array has one row for each."""

    wells: np.ndarray
    quantities: np.ndarray
    weights: csr_array  # over the cells; used for temperature and pressure
    times: np.ndarray  # NaN for the stage's last output
    needed: np.ndarray  # if false, NaN will do where the output does not reach


class Probe:
    def __init__(self, requests: Requests, rows: np.ndarray, finder: SourceFinder) -> None:
        """Reads `rows` of `requests`, which must all be about one stage."""
        self.rows = rows
        self._finder = finder
        self._times, self._when = np.unique(requests.times[rows], return_inverse=True)
        self._steady = bool(np.isnan(self._times).all())
        self._needed = requests.needed[rows]
        quantities = requests.quantities[rows]
        self._fields = {}
        for quantity in CELL_QUANTITIES:
            if len(slots := np.flatnonzero(quantities == quantity)):
                entries = requests.weights[rows[slots]].tocoo()
                cells, which = np.unique(entries.col, return_inverse=True)
                self._fields[quantity] = (slots[entries.row], cells, which, entries.data)
        self._flowing = np.flatnonzero([q not in CELL_QUANTITIES for q in quantities])
        names, self._which_well = np.unique(
            requests.wells[rows[self._flowing]], return_inverse=True
        )
        self._wells: list[str] = names.tolist()
        self._is_rate = (quantities[self._flowing] == "rate").astype(int)

    def read(self, output: Output, model: Model) -> np.ndarray:
        before, after, fraction = (part[self._when] for part in self._bracket(output))
        values = np.zeros(len(self.rows))
        for quantity, (slots, cells, which, weights) in self._fields.items():
            if cells[-1] >= output.cell_count:
                raise OutputError(f"{output.name} has only {output.cell_count} cells")
            if self._steady:
                samples = output.last_cell_field(f"fluid_{quantity}")[cells][which]
            else:
                history = output.cell_field(f"fluid_{quantity}", cells)
                early, late = history[before[slots], which], history[after[slots], which]
                samples = early + fraction[slots] * (late - early)
            values += np.bincount(slots, weights * samples, minlength=len(values))
        if len(slots := self._flowing):
            flows = self._flows(output, model)
            early, late = (
                flows[self._is_rate, moment[slots], self._which_well] for moment in (before, after)
            )
            values[slots] = early + fraction[slots] * (late - early)
        return values

    def _bracket(self, output: Output) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The outputs before and after each time, and the way from one to the other."""
        times = output.times
        if not len(times):
            raise OutputError(f"{output.name} holds no results")
        if self._steady:
            return np.array([-1]), np.array([-1]), np.zeros(1)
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

    def _flows(self, output: Output, model: Model) -> np.ndarray:
        """(2, T, wells): the rate-weighted enthalpy, and the size of the net rate."""
        found = self._finder.find(model)
        for slot, well in zip(self._flowing.tolist(), self._which_well.tolist(), strict=True):
            if self._needed[slot] and self._wells[well] not in found:
                raise OutputError(f"the model has no source for well {self._wells[well]}")
        if found.keys().isdisjoint(self._wells):
            return np.full((2, len(output.times), len(self._wells)), np.nan)
        rates, enthalpies = (
            output.source_field("source_rate"),
            output.source_field("source_enthalpy"),
        )
        pairs = [(n, i) for i, well in enumerate(self._wells) for n, _ in found.get(well, ())]
        numbers, owners = np.array(pairs).T
        if numbers.max() >= rates.shape[1]:
            raise OutputError(f"{output.name} has only {rates.shape[1]} sources")
        rates, enthalpies = rates[:, numbers], enthalpies[:, numbers]
        fed, starts = np.unique(owners, return_index=True)
        # A tiny weight for every feed gives a shut well the plain mean of their enthalpies.
        shares = np.abs(rates) + 1e-30
        sums = np.add.reduceat(np.stack([shares * enthalpies, shares, rates]), starts, axis=2)
        flows = np.full((2, len(rates), len(self._wells)), np.nan)
        flows[:, :, fed] = sums[0] / sums[1], np.abs(sums[2])
        return flows
