"""A finished simulation's states, and its equations evaluated at them under any input."""

from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import h5py
import numpy as np

from orchestrator.errors import NoJacobian
from orchestrator.simulator import schema
from orchestrator.simulator.fields import face_cells
from orchestrator.simulator.initial import Start, saved_state
from orchestrator.simulator.kernels import wells
from orchestrator.simulator.kernels.fluid import AMOUNT, TWO_PHASE
from orchestrator.simulator.layout import layout_of
from orchestrator.simulator.refusals import understand
from orchestrator.simulator.reservoir import Reservoir
from orchestrator.simulator.results import Results
from orchestrator.waiwera.model import Model
from orchestrator.waiwera.output import open_output

# A steady state is taken as one step, this many times as long as the run that found it.
STEADY_STEP = 1e4


class State(NamedTuple):
    """Of each cell, in the solver's order."""

    unknowns: np.ndarray  # (cells, width): the flow's n, then each tracer's mass fraction
    regions: np.ndarray
    n: int

    def nudges(self) -> np.ndarray:
        """(cells, width): a small step in each unknown, away from the end of its range."""
        pressure, second, *gas = self.unknowns[:, : self.n].T
        step, boiling = 1e-6 * pressure + 0.2, self.regions == TWO_PHASE
        size, middle = np.where(boiling, 1e-7, 1e-4), np.where(boiling, 0.5, 200)
        by_gas = [np.where(each > pressure / 2, -step, step) for each in gas]
        by_tracer = np.full_like(self.unknowns[:, self.n :], 1e-6)
        return np.column_stack([step, np.where(second > middle, -size, size), *by_gas, by_tracer])

    def nudged(self, which: np.ndarray) -> "State":
        """With a step in these unknowns, which are numbered cell by cell."""
        unknowns = self.unknowns.copy()
        unknowns.flat[which] += self.nudges().flat[which]
        return self._replace(unknowns=unknowns)


@dataclass(frozen=True)
class History:
    """One stage's outputs: a steady state alone, or else its start and the end of every step."""

    model: Model  # with absolute file names
    times: np.ndarray
    saved: list[Start]  # in the model's order of cells
    steady: bool
    shifts: np.ndarray | None  # (cells, 3) decades, by which its permeabilities exceed `model`'s

    @classmethod
    def read(cls, model: Model, file: Path, steady: bool, shifts: np.ndarray | None) -> "History":
        given = understand(model)
        if not steady:
            refuse_two_step_method(given)
        with open_output(file) as output:
            # The end is written twice if it is also a checkpoint.
            indices = [-1] if steady else np.unique(output.times, return_index=True)[1].tolist()
            saved = [saved_state(output, index, given) for index in indices]
        return cls(model, np.array([each.time for each in saved]), saved, steady, shifts)


def refuse_two_step_method(given: schema.Input) -> None:
    if given.time.step.method != "beuler":
        raise NoJacobian(
            f'time.step.method: derivatives follow only "beuler" steps, not '
            f'"{given.time.step.method}". Change it.'
        )


class Replay:
    """A reservoir made from one input, which is put in a history's states rather than solved."""

    def __init__(self, history: History, model: Model) -> None:
        given = understand(model)
        self.history = history
        self.reservoir = reservoir = Reservoir(model, given, layout_of(Path(given.mesh.filename)))
        self._results = Results(reservoir, given.output or schema.Output())
        self.count, self.n = count, n = reservoir.count, reservoir.n
        self.width = n + len(reservoir.tracers.names)
        unknowns = np.hstack([reservoir.fluid.unknowns[:count, :n], reservoir.tracers.fractions])
        self._start = State(unknowns, reservoir.fluid.regions[:count].copy(), n)
        self._start_time = reservoir.time
        self._state_of: int | None = None  # the output whose state is in place
        self._step_to: int | None = None  # the output whose step's start is in place
        if history.shifts is not None:
            self.with_rock(model)
        self._own_rock = reservoir.rock, reservoir.medium, reservoir.connections

    def with_rock(self, model: Model) -> "Replay":
        """Itself, with that input's rock. It is far quicker than making another."""
        self.reservoir.change_rock(model, self.history.shifts)
        self._state_of = self._step_to = None
        return self

    def with_own_rock(self) -> "Replay":
        reservoir = self.reservoir
        reservoir.rock, reservoir.medium, reservoir.connections = self._own_rock
        self._state_of = self._step_to = None
        return self

    def step_size(self, output: int) -> float:
        """Of the step that ends at an output; 0 at the start, where there are no equations."""
        times = self.history.times
        if self.history.steady:
            return STEADY_STEP * max(times[0] - self._start_time, 1.0)
        return times[output] - times[output - 1] if output else 0.0

    def state(self, output: int) -> State:
        if not self.step_size(output):
            return self._start
        saved, order = self.history.saved[output], self.reservoir.layout.order
        unknowns = np.hstack([saved.unknowns[:, : self.n], saved.tracers])
        return State(unknowns[order], saved.regions[order], self.n)

    def go_to(self, output: int, instead: State | None = None) -> None:
        """Evaluate the step that ends at an output, in its own state or in another."""
        reservoir, times, earlier = self.reservoir, self.history.times, max(output - 1, 0)
        if self._step_to != output:
            self._place(earlier)
            reservoir.balance.before[:] = reservoir.amounts
            self._tracers_before = reservoir.tracers.amounts()
            reservoir.sources.cover(times[earlier], times[output])
            reservoir.time, self._step_to = times[output], output
        self._place(output, instead)
        self._size = self.step_size(output) or 1.0
        self.worst_imbalance = reservoir.imbalance(self._size, 1.0).worst

    def _place(self, output: int, instead: State | None = None) -> None:
        if instead or self._state_of != output:
            reservoir, state = self.reservoir, instead or self.state(output)
            reservoir.fluid.unknowns[: self.count, : self.n] = state.unknowns[:, : self.n]
            reservoir.fluid.regions[: self.count] = state.regions
            reservoir.tracers.fractions[:] = state.unknowns[:, self.n :]
            if not reservoir.refresh():
                raise NoJacobian("a saved state lies outside the built-in steam tables.")
            self._state_of = None if instead else output

    def refuse_thresholds(self) -> None:
        """Below its threshold a well keeps a productivity that no saved state holds."""
        sources, time = self.reservoir.wells, self.reservoir.time
        pressures = self.reservoir.fluid.unknowns[sources.cells, 0]
        if (below := pressures < sources.controls[:, wells.THRESHOLD]).any():
            raise NoJacobian(
                f"at {time:g} s the well in cell {self.reservoir.sources.cells[below.argmax()]} is "
                'below its "threshold", where its flow hangs on iterations that are not saved. '
                'Give it a "productivity" and a "limiter" instead.'
            )

    def residual(self) -> np.ndarray:
        """(cells, width), in kg/s and W."""
        flow = self.reservoir.balance.residual[:, : self.n]
        if self.width == self.n:
            return flow
        return np.hstack([flow, self.reservoir.tracers.residual(self._tracers_before, self._size)])

    def amounts(self) -> np.ndarray:
        """(cells, width) in kg and J."""
        per_volume = np.hstack([self.reservoir.amounts, self.reservoir.tracers.amounts()])
        return self.reservoir.balance.volumes[:, None] * per_volume

    def carries(self) -> np.ndarray:
        """(cells, width): whether each balance takes in the amount at the step's start."""
        if self.width == self.n:
            return np.ones((self.count, self.n), dtype=bool)
        # A tracer is dropped where its phase has gone.
        more = self.reservoir.tracers.residual(self._tracers_before + 1, self._size)
        return np.hstack(
            [np.ones((self.count, self.n), bool), more != self.residual()[:, self.n :]]
        )

    def flow_blocks(self) -> tuple[np.ndarray, np.ndarray]:
        """The flow's residuals (entries, n, n) and amounts (cells, n, n), by its unknowns."""
        n, reservoir = self.n, self.reservoir
        matrix = reservoir.linear.matrix.blocks[: len(reservoir.linear.matrix.columns), :, :n]
        held = reservoir.fluid.bulk[: self.count, AMOUNT:, 1 : n + 1]
        return matrix.transpose(0, 2, 1), reservoir.balance.volumes[:, None, None] * held

    def fields(self) -> dict[str, np.ndarray]:
        """What an output would hold now, by names such as "fluid_pressure"."""
        return {name.rpartition("/")[2]: values for name, values in self._results.row().items()}

    def field_homes(self, name: str) -> np.ndarray:
        """The mesh's cell that each entry of a field belongs to."""
        reservoir, kind = self.reservoir, name.partition("_")[0]
        if kind == "source":
            # One outside the mesh takes what a network leaves over.
            outside = reservoir.homes[reservoir.linked[0] if len(reservoir.linked) else 0]
            return np.where(reservoir.sources.cells < 0, outside, reservoir.sources.cells)
        if kind == "flux":
            return reservoir.continua.parents[face_cells(reservoir)[:, 0]]
        if kind in ("fluid", "tracer"):
            return reservoir.continua.parents
        raise NoJacobian(f'the output field "{name}" has no derivatives. Observe another.')

    def write(self, target: Path | BinaryIO, outputs: list[tuple[int, State | None]]) -> None:
        """Write an output file; each of `outputs` is the arguments of `go_to`."""
        self._results.begin(h5py.File(target, "w"))
        for output in outputs:
            self.go_to(*output)
            self._results.record()
        self._results.close()
