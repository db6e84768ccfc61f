"""One stage of a simulation, linearised step by step.

With x the unknowns, u the stage's inputs and M what the cells hold, step k solves
A dx[k] = dM[k - 1] / dt - D du, and adds P dx[k] + E du to the predictions. The flow's part of A
is the simulator's own matrix. All else comes from differences at the saved states. The inputs of
a step are those of the stage, followed by the conductances of the faces.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import bsr_array, csr_array, eye_array, hstack, vstack

from orchestrator.simulator.layout import Pattern
from orchestrator.simulator.sensitivities import permeability
from orchestrator.simulator.sensitivities.checks import Unbalanced, check_balance, check_linear
from orchestrator.simulator.sensitivities.dissection import Dissection, dissection_of
from orchestrator.simulator.sensitivities.groups import Gathered, Group, Reach
from orchestrator.simulator.sensitivities.replay import STEADY_STEP, Replay, State
from orchestrator.simulator.sensitivities.solving import StepSolver

_MOST_ENTRIES_KEPT = 20_000_000
_BALANCED = 1e-5  # Waiwera's usual tolerance; a state that meets it needs no other check
_ROUGH = 0.01  # the reduction of a residual that serves to check a state
_LONGEST_DECAY = 0.03  # of a run's length, if its end is to count as steady
_LONG_STEP = 1e10  # s; a longer one is as hard to solve by iteration as a steady state

Gradient = Mapping[str, csr_array]  # by output field: (data, outputs x entries)


class Variation(NamedTuple):
    """A difference between two inputs, which gives the derivatives by a group of inputs."""

    group: Group
    ends: Callable[[], Iterable[Replay]]  # if there is one, the other is the simulation's own
    steps: np.ndarray  # (inputs,) how far apart the two are in each member
    last_output: float = np.inf  # past which it changes nothing directly


class Step(NamedTuple):
    solver: StepSolver | None  # for A; None at the start, which has no equations
    per_second: np.ndarray  # (unknowns, 1): 1 / dt, or 0 in a balance that forgets
    held: bsr_array  # dM / dx
    by_inputs: csr_array  # D
    sampled: csr_array  # P
    direct: csr_array  # E


class Stage:
    def __init__(self, base: Replay, gradient: Gradient, data: int, reach: Reach) -> None:
        """`base` replays the simulation's own input. Call `vary` before anything else."""
        self.history, self.base, self.data, self._reach = base.history, base, data, reach
        self.unknowns, outputs = base.count * base.width, len(base.history.times)
        homes = {name: base.field_homes(name) for name in gradient}
        self._sizes = {name: len(cells) for name, cells in homes.items()}
        # Each evaluation has a row for each equation, and then for each entry of these fields.
        self._homes = np.concatenate([base.reservoir.homes.repeat(base.width), *homes.values()])
        parts = [(gradient[name].tocsc(), size) for name, size in self._sizes.items()]
        self._samplings = [
            csr_array(
                hstack([csr_array((data, 0)), *(p[:, k * n : (k + 1) * n] for p, n in parts)])
            )
            for k in range(outputs)
        ]
        read = [k for k, sampling in enumerate(self._samplings) if sampling.count_nonzero()]
        self.outputs_read = max(read, default=-1) + 1
        self.rows_read = np.any([np.diff(each.indptr) for each in self._samplings], axis=0)
        self.reads_faces = any(name.startswith("flux_") for name in gradient)
        self.right_hand_sides = data

    def vary(self, by_inputs: csr_array, variations: Sequence[Variation], trial: Variation) -> None:
        """`trial` moves many inputs at once by its `steps`, to test the others' derivatives.

        `by_inputs` (entries of `Rock.permeability`, inputs) has the relative changes that no
        variation covers. `spread` then turns a change in the stage's inputs into a step's.
        """
        self.inputs, self._variations, self._trial = by_inputs.shape[1], [*variations], trial
        reservoir = self.base.reservoir
        conductances = permeability.conductances_by_permeability(reservoir) @ by_inputs
        self._face_flows = None
        if not conductances.nnz:
            conductances = conductances[:0]
        elif self.reaches_across:
            self._variations += self._by_conductances(conductances.shape[0])
        else:
            self._face_flows = permeability.FaceFlows(reservoir)
        self.spread = csr_array(vstack([eye_array(self.inputs, format="csr"), conductances]))
        moves = np.pad(trial.steps, (0, self.inputs - len(trial.steps)))
        self._trial = trial._replace(steps=moves)

    @property
    def reaches_across(self) -> bool:
        """Whether anything but the flow's own balances feels what crosses a face."""
        return self.reads_faces or self.base.width > self.base.n

    def _by_conductances(self, count: int) -> Iterator[Variation]:
        reservoir, steps = self.base.reservoir, np.full(self.inputs + count, permeability.STEP)
        faces, groups = np.arange(len(reservoir.faces.cells)), self._reach.of_faces(self.base)

        def ends(fields: tuple[str, ...], group: Group) -> list[Replay]:
            permeability.nudge_conductances(reservoir, fields, np.isin(faces, group.members))
            return [self.base]

        for number, fields in enumerate(permeability.conductance_fields(reservoir)):
            for group in groups:
                shifted = group.shifted(self.inputs + number * len(faces))
                yield Variation(shifted, partial(ends, fields, group), steps)

    def steps(self, count: int, backwards: bool = False) -> Iterator[Step]:
        """Those that end at the first `count` outputs.

        A second thread makes each step while the one before is in use. No number hangs on which
        is the quicker, since a step shares nothing with the reservoir.
        """
        if self.history.steady:
            yield from [self._steady_step] if count else []
            return
        made = self._made_steps(count, backwards)
        with ThreadPoolExecutor(max_workers=1) as thread:
            coming = thread.submit(next, made, None)
            while step := coming.result():
                coming = thread.submit(next, made, None)
                yield step

    def _made_steps(self, count: int, backwards: bool) -> Iterator[Step]:
        at_once = max(1, _MOST_ENTRIES_KEPT // (self.unknowns * (len(self._variations) + 6)))
        order = -1 if backwards else 1
        for first in range(0, count, at_once)[::order]:
            outputs = range(first, min(first + at_once, count))
            for output, matrix in [*zip(outputs, self._by_inputs(outputs), strict=True)][::order]:
                yield self._step(output, matrix)

    @cached_property
    def _steady_step(self) -> Step:
        return self._step(0, self._by_inputs(range(1))[0])

    def is_settled(self, at_rest: bool) -> bool:
        """Whether a history that is taken as steady is so, and would be with other inputs.

        One that the short cut has brought `at_rest` is, however slow its modes are.
        """
        try:
            step = self._steady_step
        except (ArithmeticError, Unbalanced):
            return False
        if at_rest:
            return True
        assert step.solver
        steps = self._trial.steps[:, None]
        moves = steps * np.random.default_rng(0).standard_normal((len(steps), 2))
        change = step.solver.solve(step.by_inputs @ (self.spread @ moves))
        if not change.any():  # the inputs could still act through what the cells began with
            change = self.base.state(0).nudges().reshape(-1, 1)
        # A mode lags by its time of decay over the run's length.
        lag = step.solver.solve(step.per_second * (step.held @ change)) * STEADY_STEP
        n, width = self.base.n, self.base.width
        # Pressure, heat and tracers. Gas may creep on for ever, and matter to nothing.
        parts = [lambda x: x[::width]]
        parts += [lambda x, at=at: (step.held @ x)[at::width] for at in range(n - 1, width)]
        return all(
            np.linalg.norm(part(lag)) <= _LONGEST_DECAY * np.linalg.norm(part(change))
            for part in parts
        )

    def _evaluate(self, replay: Replay, output: int, instead: State | None = None) -> np.ndarray:
        replay.go_to(output, instead)
        fields = replay.fields() if self._samplings[output].nnz else {}
        parts = (fields[n] if fields else np.zeros(size) for n, size in self._sizes.items())
        residual = replay.residual() if replay.step_size(output) else np.zeros(self.unknowns)
        return np.concatenate([residual.ravel(), *parts])

    def _by_inputs(self, outputs: range) -> list[csr_array]:
        """For each output, the derivatives of its equations and then of its fields."""
        own, by_faces = [], []
        for output in outputs:
            own.append(self._evaluate(self.base, output))
            if self._face_flows:
                slopes = self._face_flows.slopes()
                slopes.resize(len(self._homes), slopes.shape[1])
                by_faces.append(slopes if self.base.step_size(output) else csr_array(slopes.shape))
        amounts = self.base.amounts()

        def differences(variation: Variation) -> list[np.ndarray]:
            if not (wanted := [output for output in outputs if output <= variation.last_output]):
                return []
            ends = [[self._evaluate(end, output) for output in wanted] for end in variation.ends()]
            self.base.with_own_rock()
            return [first - second for first, second, *_ in zip(*ends, own, strict=False)]

        self.base.with_own_rock()
        found = [Gathered(self._homes) for _ in outputs]
        for variation in self._variations:
            for gathered, change in zip(found, differences(variation), strict=False):
                gathered.add(change, variation.group, variation.steps)
        if by_faces:
            pairs = zip(found, by_faces, strict=True)
            matrices = [hstack([each.matrix(self.inputs), faces]) for each, faces in pairs]
        else:
            matrices = [gathered.matrix(self.spread.shape[0]) for gathered in found]
        moves = self.spread @ self._trial.steps
        for output, matrix, change in zip(outputs, matrices, differences(self._trial), strict=True):
            if size := self.base.step_size(output):
                rounding = 1e-13 * np.abs(amounts) / size
                check_linear(matrix, moves, change, rounding)
        return matrices

    def _step(self, output: int, by_inputs: csr_array) -> Step:
        base, sampling, size = self.base, self._samplings[output], self.base.step_size(output)
        count, n, width = base.count, base.n, base.width
        by_unknowns = csr_array((len(self._homes), self.unknowns))
        held = np.zeros((count, width, width))
        if size and (sampling.nnz or width > n):
            by_unknowns, held = self._by_unknowns(output)
        base.go_to(output)
        base.refuse_thresholds()
        blocks = np.zeros((len(self._pattern.columns), width, width))
        blocks[:, :n, :n], held[:, :n, :n] = base.flow_blocks()
        if len((tracers := by_unknowns[: self.unknowns].tocoo()).data):
            entries = self._pattern.find(tracers.row // width, tracers.col // width)
            blocks[entries, tracers.row % width, tracers.col % width] = tracers.data
        shape = (self.unknowns, self.unknowns)
        step = Step(
            None,
            base.carries().reshape(-1, 1) / (size or np.inf),
            bsr_array((held, np.arange(count), np.arange(count + 1)), shape=shape),
            by_inputs[: self.unknowns],
            sampling @ by_unknowns[self.unknowns :],
            sampling @ by_inputs[self.unknowns :],
        )
        if not size:
            return step
        matrix = bsr_array((blocks, self._pattern.columns, self._pattern.starts), shape=shape)
        is_long = self.history.steady or size > _LONG_STEP
        solver = StepSolver(
            base.reservoir, matrix, self._dissection, self.right_hand_sides, is_long
        )
        if not base.worst_imbalance <= _BALANCED:
            update = solver.solve(base.residual().reshape(-1, 1), reduction=_ROUGH)
            check_balance(update, step.held, base, output)
        return step._replace(solver=solver)

    def _by_unknowns(self, output: int) -> tuple[csr_array, np.ndarray]:
        """The tracers' equations and the fields, and the amounts (cells, width, width)."""
        base, state, found = self.base, self.base.state(output), Gathered(self._homes)
        nudges, own, amounts = state.nudges(), self._evaluate(base, output), base.amounts()
        held = np.zeros((base.count, base.width, base.width))
        for group in self._groups_of_unknowns:
            change = self._evaluate(base, output, state.nudged(group.members)) - own
            change[: self.unknowns].reshape(base.count, -1)[:, : base.n] = 0
            found.add(change, group, nudges.ravel())
            cells, columns = np.divmod(group.members, base.width)
            gained = (base.amounts() - amounts)[cells]
            held[cells, :, columns] = gained / nudges[cells, columns, None]
        return found.matrix(self.unknowns), held

    @cached_property
    def _groups_of_unknowns(self) -> list[Group]:
        return self._reach.of_unknowns(self.base, self.reaches_across)

    @cached_property
    def _pattern(self) -> Pattern:
        matrix = self.base.reservoir.linear.matrix
        return Pattern(matrix.starts.astype(np.int64), matrix.columns.astype(np.int64))

    @cached_property
    def _dissection(self) -> Dissection:
        reservoir = self.base.reservoir
        points = reservoir.layout.mesh.centroids[reservoir.homes]
        return dissection_of(*self._pattern, points, reservoir.homes)
