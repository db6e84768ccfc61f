"""Writing one particle's inputs, and simulating them in this process."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pydantic_core import to_json  # several times quicker than json on a large model

from orchestrator import simulator
from orchestrator.problem.assembly import Assembly
from orchestrator.problem.settings import NATURAL_STATE
from orchestrator.store.attempt import Attempt, Plan, Stage
from orchestrator.waiwera import run_control
from orchestrator.waiwera.log import Log, StallRule
from orchestrator.waiwera.model import lookup
from orchestrator.waiwera.output import OutputError, open_output
from orchestrator.waiwera.run_control import Model
from orchestrator.waiwera.verdict import judge


@dataclass(frozen=True)
class Start:
    label: str
    file: Path | None = None  # None for the model's own initial state
    first_step: float | None = None
    copy_of: Attempt | None = None  # an earlier simulation of the very same particle


COLD = Start("cold")


@dataclass(frozen=True)
class ModelFiles:
    """What every particle's input refers to."""

    mesh: Path
    cold_start: Path | None = None
    feed_zones: dict[int, str] = field(default_factory=dict)
    first_day: str | None = None  # of any stage but the natural state, in ISO form


def write_inputs(
    attempt: Attempt, models: Mapping[str, Model], start: Start, files: ModelFiles
) -> Plan:
    """Write each stage's input, to start where the one before ends. Returns the plan, unwritten."""
    attempt.folder.mkdir(parents=True, exist_ok=True)
    # Relative names, because Waiwera cuts long paths, and so that the run folder can be moved.
    mesh = os.path.relpath(files.mesh, attempt.folder)
    stages: list[Stage] = []
    for name, model in models.items():
        model = run_control.with_files(model, mesh, only_final_output=name == NATURAL_STATE)
        if stages:
            before = stages[-1].name
            has_minc = bool(lookup(models[before], "mesh", "minc"))
            model = run_control.starting_from(model, attempt.output(before).name, has_minc)
        elif start.file:
            filename = os.path.relpath(start.file, attempt.folder)
            has_minc = bool(lookup(model, "mesh", "minc")) and _holds_minc_cells(start.file)
            model = run_control.starting_from(model, filename, has_minc, start.first_step)
        elif files.cold_start:
            filename = os.path.relpath(files.cold_start, attempt.folder)
            model = run_control.starting_from_own_file(model, filename)
        attempt.input(name).write_bytes(to_json(model))
        stages.append(
            Stage(
                name=name,
                goal=run_control.goal_of(model, steady=name == NATURAL_STATE),
                start_file=lookup(model, "initial", "filename"),
                start_index=lookup(model, "initial", "index", default=-1),
                first_day=None if name == NATURAL_STATE else files.first_day,
            )
        )
    return Plan(tuple(stages), mesh, start.label, files.feed_zones)


def _holds_minc_cells(state: Path) -> bool:
    with suppress(OutputError), open_output(state) as output:
        return output.has_minc
    return False  # the job's wrapper will refuse the file


@contextmanager
def simulated(problem: Assembly, white: np.ndarray) -> Iterator[Attempt | None]:
    """A particle's files, from a cold start with the built-in simulator; None if that fails."""
    values = problem.prior.transform(white)
    models = {stage: problem.render(stage, values) for stage in problem.stages}
    with tempfile.TemporaryDirectory(prefix="geoeki-") as scratch:
        attempt = Attempt(Path(scratch).resolve(), 0)
        start = problem.start_file and problem.start_file.resolve()
        plan = write_inputs(attempt, models, COLD, ModelFiles(problem.mesh_file.resolve(), start))
        attempt.write_plan(plan)
        yield attempt if all(_succeeds(attempt, stage) for stage in plan.stages) else None


def _succeeds(attempt: Attempt, stage: Stage) -> bool:
    with chdir(attempt.folder):
        simulator.simulate(Path(attempt.input(stage.name).name))
    log = Log(attempt.log(stage.name), StallRule()).read()
    return judge(log, attempt.output(stage.name), "", 0, stage.goal) is None


def predict(problem: Assembly, white: np.ndarray) -> np.ndarray:
    with simulated(problem, white) as attempt, ExitStack() as files:
        if attempt is None:
            return np.full(len(problem.observations), np.nan)
        models = {s: json.loads(attempt.input(s).read_bytes()) for s in problem.stages}
        outputs = {s: files.enter_context(open_output(attempt.output(s))) for s in problem.stages}
        return problem.sampler.predict(outputs, models, problem.beyond_output(white)).data
