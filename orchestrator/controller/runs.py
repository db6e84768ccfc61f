"""Making a run folder for a problem, or taking up the one that is there."""

from datetime import UTC, datetime
from pathlib import Path

from orchestrator import __version__
from orchestrator.controller.session import already_controlled
from orchestrator.errors import InputError
from orchestrator.inputs import validate
from orchestrator.jobs import controller_job
from orchestrator.jobs.executors import check_place
from orchestrator.jobs.profile import Profile
from orchestrator.problem import Problem, load_problem
from orchestrator.store.files import read_json
from orchestrator.store.run_folder import RunFolder

_DIFFERENCES_SHOWN = 5


def open_or_create(path: Path, problem: Problem, profile: Profile | None) -> RunFolder:
    problem.require_data()
    run = RunFolder(path)
    if not run.exists:
        check_place(run, profile or Profile())
        about = {
            "problem": problem.name,
            "version": __version__,
            "made": datetime.now(UTC).isoformat(),
        }
        run.create(about, lambda draft: problem.freeze(draft.problem_folder))
        if run.about()["made"] == about["made"]:  # and not another controller's
            return run
    run = RunFolder.open(path)
    if differences := frozen_problem(run).differences(problem):
        more = len(differences) - _DIFFERENCES_SHOWN
        listed = "; ".join(differences[:_DIFFERENCES_SHOWN]) + (f"; and {more} more" * (more > 0))
        raise InputError(
            f"{path} holds a run of a different problem ({listed}). Undo the change, go on with "
            f"`geoeki resume {path}`, or start a new run with another --out."
        )
    return run


def frozen_problem(run: RunFolder) -> Problem:
    return load_problem(run.unedited_problem(to_simulate=True))


def profile_for(run: RunFolder, given: Profile | None) -> Profile:
    """The one given, or else the one that the run last used."""
    profile = given or validate(Profile, read_json(run.profile_file) or {}, run.profile_file)
    check_place(run, profile)
    return profile


def submit(path: Path, problem: Problem, profile: Profile) -> str | None:
    """Queue a controller for the run. Returns its job id, or None if there is nothing to do."""
    check_place(RunFolder(path), profile)
    run = open_or_create(path, problem, profile)
    if not run.lock.acquire(patience=1.0):
        raise already_controlled(run)
    try:
        if run.has_converged:
            return None
        job = controller_job.submit_controller(run, profile)
        run.write_activity(submitted=job)
        return job
    finally:
        run.lock.release()
