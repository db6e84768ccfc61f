"""From a finished simulation's files to its stages, ready to be differentiated."""

import io
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.sparse import csc_array, csr_array, hstack

from orchestrator.errors import NoJacobian
from orchestrator.observe.quantities.wellhead import Beyond, Slopes
from orchestrator.priors import Values
from orchestrator.priors.variation import VARIATION
from orchestrator.problem.assembly import Assembly
from orchestrator.problem.jacobian.footprints import LONG_STEP, SHORT_STEP, Footprints
from orchestrator.problem.jacobian.rock import Nudge, by_shifts, rock_effects
from orchestrator.problem.model_file import fresh
from orchestrator.problem.settings import NATURAL_STATE
from orchestrator.simulator import simulate
from orchestrator.simulator.sensitivities.groups import Group, Reach
from orchestrator.simulator.sensitivities.replay import History, Replay
from orchestrator.simulator.sensitivities.stages import Gradient, Stage, Variation
from orchestrator.waiwera.log import Log
from orchestrator.waiwera.model import Model, lookup, read_model
from orchestrator.waiwera.output import Output, open_output
from orchestrator.waiwera.run_control import depends_on_start, goal_of

_LARGEST_GAPS = {"fluid_pressure": 0.02, "fluid_temperature": 0.02}  # as root mean squares


@dataclass(frozen=True)
class _Run:
    """One stage of the simulation, as it was run."""

    problem: Assembly
    stage: str
    control: dict[
        str, Any
    ]  # the "time", "output" and any "initial" that stand in for the model's own

    @classmethod
    def read(cls, problem: Assembly, stage: str, folder: Path, steady: bool) -> "_Run":
        written = read_model(folder / f"{stage}.json")
        control: dict[str, Any] = {
            key: written[key] for key in ("time", "output") if key in written
        }
        if steady and not depends_on_start(written):
            # Its own end serves: a warm start's file cannot matter, and may be gone by now.
            has_minc = bool(lookup(written, "mesh", "minc"))
            control["initial"] = {"filename": str(folder / f"{stage}.h5"), "minc": has_minc}
        elif name := lookup(written, "initial", "filename"):
            control["initial"] = {**written["initial"], "filename": str(folder / name)}
        return cls(problem, stage, control)

    def model(self, values: Values, start: Path | None = None) -> Model:
        """The input for these values; from the last state in `start`, if that is given."""
        own = fresh(self.problem.model(self.stage, values))
        model = own | fresh(self.control) | {"mesh": own["mesh"]}
        model["mesh"]["filename"] = str(self.problem.mesh_file)
        if (tracer := lookup(own, "initial", "tracer")) is not None:
            model["initial"]["tracer"] = tracer
        if start:
            model["initial"] |= {"filename": str(start), "index": -1}
        return model


def stages_of(
    problem: Assembly,
    footprints: Footprints,
    shifts: np.ndarray | None,
    rows: np.ndarray,
    folder: Path,
    scratch: Path,
    steady: bool,
    beyond: Beyond | None,
) -> tuple[list[Stage], Slopes | None]:
    """The stages that these `rows` of the data need. `steady` takes the first as a steady state.

    Also returns the slopes of any wellhead pressures, of which the stages have only a part.

    The inputs are the footprints' entries, and then the horizontal and the vertical `shifts` of
    each cell's permeability, if there are any. These go straight to the simulator's rock, since
    an input with a rock type for each cell is slow to make.
    """
    values = footprints.values(np.zeros(len(footprints.scales)))
    runs: list[_Run] = []
    replays: list[Replay] = []
    for name in problem.stages if problem.sampler.is_later[rows].any() else [NATURAL_STATE]:
        is_steady, output = steady and not runs, folder / f"{name}.h5"
        runs.append(_Run.read(problem, name, folder, is_steady))
        if replays:  # written as its nudged copies will be, so that they differ by the nudge alone
            start = scratch / f"before-{name}.h5"
            replays[-1].write(start, [(len(replays[-1].history.times) - 1, None)])
            runs[-1].control["initial"] |= {"filename": str(start), "index": -1}
        model = runs[-1].model(values)
        if not is_steady:
            whole = model if shifts is None else runs[-1].model(values | {VARIATION: shifts})
            output = _every_step(output, whole, scratch)
        replays.append(Replay(History.read(model, output, is_steady, shifts), model))

    beyond = beyond if len(replays) == len(problem.stages) else None
    reach, (gradients, of_wellheads) = Reach(replays), _gradients(problem, replays, beyond)
    stages: list[Stage] = []
    for run, replay in zip(runs, replays, strict=True):
        gradient = {name: slopes[rows] for name, slopes in gradients.get(run.stage, {}).items()}
        stage = Stage(replay, gradient, len(rows), reach)
        if stages and run is runs[-1] and not stage.outputs_read:
            break
        by_stated, (*variations, trial) = _by_values(run, footprints, stage, reach)
        permeability = [by_stated]
        if problem.variation:
            permeability.append(by_shifts(replay, problem.variation.directions))
        if stages:
            from_start, shared = partial(run.model, values), stages[0].inputs
            variations += _by_start(from_start, stages[-1], stage, reach, shared, scratch)
            permeability.append(csr_array((by_stated.shape[0], stages[-1].unknowns)))
        stage.vary(csr_array(hstack(permeability)), variations, trial)
        stages.append(stage)
    return stages, of_wellheads


def _by_values(
    run: _Run, footprints: Footprints, stage: Stage, reach: Reach
) -> tuple[csr_array, list[Variation]]:
    """The slopes of permeability; and a variation for each group of the rest, and then a trial."""
    steps = (LONG_STEP, -LONG_STEP) if footprints.is_rounded else (SHORT_STEP,)
    count, in_rock, base = len(footprints.scales), footprints.in_rock, stage.base

    def nudge_of(group: Group, sizes: np.ndarray | float = 1.0) -> Nudge:
        moves = np.zeros(count)
        moves[group.members] = sizes
        return Nudge(
            lambda: [run.model(footprints.values(step * moves)) for step in steps],
            np.abs(steps).sum() * moves * footprints.scales,
        )

    def variation(group: Group, nudge: Nudge, only_rock: bool) -> Variation:
        replay_of = base.with_rock if only_rock else partial(Replay, base.history)
        return Variation(group, lambda: map(replay_of, nudge.models()), nudge.steps)

    only_rock = np.diff(footprints.in_cells.indptr) == 0
    effects = rock_effects(base, reach, in_rock, only_rock, nudge_of)
    stays = effects.only_storage & (base.width == base.n)  # a tracer diffuses through the pores
    within, across = csc_array(footprints.in_cells + in_rock * stays), csc_array(in_rock * ~stays)
    across.eliminate_zeros()
    variations = [
        variation(group, nudge_of(group), of_rock)
        for of_rock, chosen in ((True, only_rock & ~effects.only_permeability), (False, ~only_rock))
        for group in reach.groups(within, across, chosen)
    ]
    everything = Group(np.arange(count), np.empty(0, int))
    trial = nudge_of(everything, np.random.default_rng(0).uniform(0.3, 0.7, count))
    return effects.permeability, [*variations, variation(everything, trial, False)]


def _by_start(
    model_from: Callable[[Path], Model],
    earlier: Stage,
    stage: Stage,
    reach: Reach,
    shared: int,
    scratch: Path,
) -> Iterator[Variation]:
    """By the state that `earlier` ends in, which reaches `stage` as a start file does."""
    last = len(earlier.history.times) - 1
    state = earlier.base.state(last)
    steps = np.append(np.zeros(shared), state.nudges())

    def ends(group: Group) -> list[Replay]:
        earlier.base.write(scratch / "start.h5", [(last, state.nudged(group.members))])
        return [Replay(stage.history, model_from(scratch / "start.h5"))]

    last_output = np.inf if depends_on_start(stage.history.model) else 1
    for group in reach.of_unknowns(earlier.base, stage.reads_faces):
        yield Variation(group.shifted(shared), partial(ends, group), steps, last_output)


def _every_step(file: Path, model: Model, scratch: Path) -> Path:
    """An output that holds the start and every step: `file`, or else one that is made anew."""
    with open_output(file) as output:
        saved = len(np.unique(output.times))
    if 1 < saved == Log(file.with_suffix(".yaml")).read().steps_started + 1:
        return file
    again, every = scratch / f"{file.stem}.json", {"initial": True, "frequency": 1}
    model = {**model, "output": {**model["output"], **every}, "logfile": {"echo": False}}
    again.write_text(json.dumps(model), encoding="utf-8")
    simulate(again)
    goal = goal_of(model, steady=file.stem == NATURAL_STATE)
    if not Log(again.with_suffix(".yaml")).read().stop_messages & {*goal.stop_messages}:
        raise NoJacobian(
            f"{file.name} lacks some steps, and the built-in simulator failed to repeat them. "
            'Give the model\'s output "frequency": 1.'
        )
    with open_output(file) as theirs, open_output(again.with_suffix(".h5")) as ours:
        for name in {*_LARGEST_GAPS} & {*theirs.cell_field_names}:
            saved_end, end = theirs.last_cell_field(name), ours.last_cell_field(name)
            if (gap := np.linalg.norm(end - saved_end) / np.linalg.norm(end)) > _LARGEST_GAPS[name]:
                raise NoJacobian(
                    f"{file.name} lacks some steps, and when the built-in simulator repeats them "
                    f"its {name} ends {gap:.0%} away. Compare the two simulators on this model."
                )
    return again.with_suffix(".h5")


def _gradients(
    problem: Assembly, replays: list[Replay], beyond: Beyond | None
) -> tuple[Mapping[str, Gradient], Slopes | None]:
    """The predictions' derivatives by the output, as the built-in simulator would number it."""
    outputs, models = {}, {}
    with ExitStack() as files:
        for stage, replay in zip(problem.stages, replays, strict=False):
            memory = io.BytesIO()
            replay.write(memory, [(output, None) for output in range(len(replay.history.times))])
            outputs[stage] = Output(files.enter_context(h5py.File(memory)), stage)
            models[stage] = replay.history.model
        found = problem.sampler.linearise(outputs, models)
        more = beyond and problem.sampler.linearise_wellheads(outputs, models, beyond)
    for stage, fields in more.by_output.items() if more else ():
        own = found.setdefault(stage, {})
        own |= {name: csr_array(part + own.get(name, 0)) for name, part in fields.items()}
    return found, more
