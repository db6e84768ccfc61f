"""Filling an attempt's folder, and saving what an interrupted attempt had finished."""

import json
import shutil
from collections.abc import Mapping
from dataclasses import replace

from orchestrator.jobs.profile import Profile
from orchestrator.jobs.wrapper import judge_stage
from orchestrator.problem.settings import NATURAL_STATE
from orchestrator.problem.simulating import COLD, ModelFiles, Start, write_inputs
from orchestrator.store.attempt import Attempt, Outcome, Plan
from orchestrator.waiwera.log import Log
from orchestrator.waiwera.output import OutputError
from orchestrator.waiwera.run_control import Model
from orchestrator.waiwera.states import check_state
from orchestrator.waiwera.verdict import Reason

__all__ = ["COLD", "NATURAL_STATE", "ModelFiles", "Start"]

CUT_SHORT = (Reason.KILLED, Reason.INTERRUPTED)


def prepare(
    attempt: Attempt,
    models: Mapping[str, Model],
    start: Start,
    files: ModelFiles,
    earlier: Attempt | None = None,
) -> None:
    """Write the inputs and the plan. Stages that `earlier` finished are not run again."""
    plan = write_inputs(attempt, models, start, files)
    if earlier and (earlier_plan := earlier.plan()):
        copied = _copy_finished_stages(earlier, earlier_plan, attempt)
        if copied:
            plan = replace(earlier_plan, stages=earlier_plan.stages[:copied] + plan.stages[copied:])
    attempt.write_plan(plan)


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
