"""Reading what a simulation held in the steps that cover some times."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from orchestrator.observe.quantity import Reading
from orchestrator.observe.sums import Sums
from orchestrator.waiwera.model import Model, lookup
from orchestrator.waiwera.output import Output, OutputError

_SLACK = 1e-6  # of the span of the times


class StepReader:
    """Reads, for each of T `times`, the end of the step in which it lies; NaN past the output.

    Where the `model` lets a step leap over checkpoints, those are interpolated.
    """

    def __init__(self, output: Output, model: Model, times: np.ndarray) -> None:
        steps = np.searchsorted(output.times, times - _SLACK * np.ptp(times))
        self.reached = steps < len(output.times)  # (T,)
        if not self.reached.any():
            raise OutputError(f"{output.name} holds no results")
        self._output, self._ends = output, np.tile(steps.clip(max=len(output.times) - 1), (2, 1))
        self._fractions = np.ones(len(times))
        if lookup(model, "output", "checkpoint", "watch"):
            is_leapt = output.times[self._ends[1]] > times + _SLACK * np.ptp(times)
            self._ends[0, is_leapt] -= steps[is_leapt] > 0
            self._fractions = np.interp(times, output.times, range(len(output.times))) % 1

    def read(self, reading: Reading | None, places: Sequence[Sequence[int]]) -> np.ndarray:
        """(len(places), T): a reading, summed or mixed over each list of cells or sources."""
        assert reading
        flat, ends = np.concatenate(places), np.cumsum([0, *map(len, places)])
        weights = csr_array((np.ones(len(flat)), flat, ends))
        rows = np.repeat(np.arange(len(places)), len(self.reached))
        steps, fractions = (np.tile(each, len(places)) for each in (self._ends, self._fractions))
        sums = Sums(
            reading, self._output, weights[rows], None, steps, fractions, np.ones(len(rows))
        )
        return np.where(self.reached, sums.values.reshape(len(places), -1), np.nan)

    def groups(self, name: str) -> np.ndarray:
        """(groups, T): a field of the network's groups, in which production is positive."""
        early, late = self._output.group_field(f"network_group_{name}")[self._ends]
        values = early.T + self._fractions * (late - early).T
        return np.where(self.reached, 0.0 - values if name.endswith("rate") else values, np.nan)
