"""Filling an attempt's folder, and saving what an interrupted attempt had finished."""

import json
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from orchestrator.jobs.profile import Profile
from orchestrator.jobs.wrapper import judge_stage
from orchestrator.store.attempt import Attempt, Outcome, Plan, Stage
from orchestrator.waiwera import run_control
from orchestrator.waiwera.log import Log
from orchestrator.waiwera.model import lookup
from orchestrator.waiwera.output import OutputError, open_output
from orchestrator.waiwera.run_control import Model
from orchestrator.waiwera.states import check_state
from orchestrator.waiwera.verdict import Reason

NATURAL_STATE = "natural_state"
CUT_SHORT = (Reason.KILLED, Reason.INTERRUPTED)


@dataclass(frozen=True)
class Start:
    label: str
    file: Path | None = None  # None for the model's own initial state
    first_step: float | None = None


COLD = Start("cold")


@dataclass(frozen=True)
class ModelFiles:
    """What every particle's input refers to."""

    mesh: Path
    cold_start: Path | None = None
    feed_zones: dict[int, str] = field(default_factory=dict)


def prepare(
    attempt: Attempt,
    models: Mapping[str, Model],
    start: Start,
    files: ModelFiles,
    earlier: Attempt | None = None,
) -> None:
    """Write the inputs and the plan. Stages that `earlier` finished are not run again."""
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
        attempt.input(name).write_text(json.dumps(model, ensure_ascii=False), encoding="utf-8")
        stages.append(
            Stage(
                name=name,
                goal=run_control.goal_of(model, steady=name == NATURAL_STATE),
                start_file=lookup(model, "initial", "filename"),
                start_index=lookup(model, "initial", "index", default=-1),
            )
        )
    plan = Plan(tuple(stages), mesh, start.label, files.feed_zones)
    if earlier and (earlier_plan := earlier.plan()):
        copied = _copy_finished_stages(earlier, earlier_plan, attempt)
        if copied:
            plan = replace(earlier_plan, stages=earlier_plan.stages[:copied] + plan.stages[copied:])
    attempt.write_plan(plan)


def _holds_minc_cells(state: Path) -> bool:
    with suppress(OutputError), open_output(state) as output:
        return output.has_minc
    return False  # the job's wrapper will refuse the file


def is_ready(attempt: Attempt) -> bool:
    """Whether an attempt that an earlier controller prepared can be run as it stands."""
    if (plan := attempt.plan()) is None:
        return False
    try:
        for stage in plan.stages:
            json.loads(attempt.input(stage.name).read_bytes())
    except (FileNotFoundError, ValueError):
        return False
    return True


def first_unusable_output(attempt: Attempt, plan: Plan) -> Outcome | None:
    for stage in plan.stages:
        try:
            check_state(attempt.output(stage.name))
        except OutputError as error:
            return Outcome(stage.name, Reason.UNREADABLE_OUTPUT, str(error))
    return None


def salvage(attempt: Attempt, plan: Plan, profile: Profile) -> None:
    """Judge the simulations that ended but whose wrapper did not live to say so."""
    for stage in plan.stages:
        outcome = attempt.stage_outcome(stage.name)
        if outcome is None or outcome.reason in CUT_SHORT:
            log = Log(attempt.log(stage.name), profile.stall_rule).read()
            if not (log.closed or log.stalled):
                return
            failure = judge_stage(attempt, plan, stage, log, exit_code=0, ranks=profile.ranks)
            outcome = replace(
                outcome or Outcome(stage.name, software=log.software),
                reason=failure.reason if failure else None,
                detail=failure.detail if failure else "",
            )
            if outcome.is_cluster_failure or outcome.reason == Reason.BAD_INPUT:
                return  # the kill itself may have spoilt the files
            attempt.write_outcome(outcome)
        if outcome.reason:
            return


def _copy_finished_stages(earlier: Attempt, plan: Plan, attempt: Attempt) -> int:
    unusable = first_unusable_output(earlier, plan)
    copied = 0
    for outcome in earlier.outcomes(plan):
        if outcome.reason or (unusable and unusable.stage == outcome.stage):
            break
        for file_of in (Attempt.log, Attempt.console, Attempt.output):
            if (source := file_of(earlier, outcome.stage)).exists():
                shutil.copyfile(source, file_of(attempt, outcome.stage))
        attempt.write_outcome(replace(outcome, copied=True))
        copied += 1
    return copied
