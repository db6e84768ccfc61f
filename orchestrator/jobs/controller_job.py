"""The controller as a batch job of its own."""

import math
import os
import shlex
import time
from pathlib import Path

from orchestrator.errors import InputError, RunStopped
from orchestrator.inputs import MAX_SETTINGS_BYTES, bundled, read_text
from orchestrator.jobs import slurm_commands, slurm_reasons
from orchestrator.jobs.interpreter import PYTHON
from orchestrator.jobs.profile import Profile
from orchestrator.jobs.slurm_array import moved_arrays
from orchestrator.store.files import replacing, write_json
from orchestrator.store.run_folder import RunFolder

Jobs = dict[str, slurm_commands.Queued]

_SECONDS_TO_LEARN_A_REASON = 4


def controller_script(run: RunFolder, profile: Profile) -> str:
    """The template, with this run's options after its own, which they therefore override."""
    template = Path(profile.controller_script or bundled("slurm") / "controller.sbatch")
    lines = read_text(template, MAX_SETTINGS_BYTES).splitlines()
    options = {
        "job-name": _job_name(run),
        "output": run.controller_job_log,
        "account": profile.account,
        "partition": profile.partition,
    }
    # A user's own script keeps its limits, unless the profile names others.
    if not profile.controller_script or "controller_time" in profile.model_fields_set:
        options["time"] = str(math.ceil(profile.controller_time / 60))
        options["signal"] = f"B:USR1@{min(300, profile.controller_time / 4):.0f}"
    if not profile.controller_script or "controller_memory" in profile.model_fields_set:
        options["mem"] = profile.controller_memory
    ours = [f"#SBATCH --{key}={shlex.quote(str(value))}" for key, value in options.items() if value]
    if run.exists:
        stamp = shlex.join([run.about()["made"], str(run.path / "run.json")])
        ours.append(f"grep -qsF {stamp} || exit 0  # the run was deleted while this job waited")
    ours.append(f"geoeki=({shlex.join(PYTHON)} -m orchestrator)")
    ours.append(f"set -- resume {shlex.quote(str(run.path))}")
    after = max((at for at, line in enumerate(lines) if line.startswith("#SBATCH")), default=0) + 1
    return "\n".join([*lines[:after], "# Added by geoeki submit:", *ours, *lines[after:], ""])


def submit_controller(run: RunFolder, profile: Profile) -> str:
    """Queue the run's controller, unless one is queued already. Returns the job's id."""
    if (jobs := queued_jobs(run)) is None:
        raise RunStopped("Slurm does not answer, so nothing was submitted. Try again shortly.")
    job_id = controller_among(jobs)
    if job_id and not (why_never(jobs) and slurm_commands.cancel(jobs[job_id].name, [job_id])):
        raise InputError(
            f"{run.given_path}: its controller is in the queue already, as job {job_id}. "
            "Watch it with `geoeki status`, or stop it with `geoeki cancel`."
        )
    _require_admission(run, profile)
    if not run.has_used_slurm:  # a controller of this name is that of a deleted run
        slurm_commands.cancel(_job_name(run))
    write_json(run.profile_file, profile.model_dump(exclude_unset=True))
    with replacing(run.controller_script) as partial:
        partial.write_text(controller_script(run, profile), encoding="utf-8")
    is_taken, said = slurm_commands.call(
        "sbatch", "--parsable", run.controller_script, cwd=run.path
    )
    # sbatch can report failure and still submit.
    job_id = said.strip().partition(";")[0] if is_taken else controller_among(queued_jobs(run))
    if not job_id:
        mend = slurm_reasons.mend(said, of_controller=True)
        raise InputError(f"Slurm refused the controller's job: {said}. {mend}")
    if why := why_never(_once_considered(run, job_id)):
        slurm_commands.cancel(_job_name(run), [job_id])
        raise InputError(f"{why} The job was cancelled.")
    return job_id


def _require_admission(run: RunFolder, profile: Profile) -> None:
    """Ask about the particles' jobs now, while the user is here to read the answer."""
    from orchestrator.jobs.slurm_admission import Refusal, admitted_nodes  # slow to import

    try:
        admitted_nodes(run, profile)
    except Refusal as refusal:
        said = str(refusal)
        if not (
            slurm_reasons.SUBMIT_LIMIT.search(said) or slurm_reasons.PASSING_TROUBLE.search(said)
        ):
            raise InputError(
                f"Slurm refused the jobs: {said}. {slurm_reasons.mend(said)}"
            ) from None


def _once_considered(run: RunFolder, job_id: str) -> Jobs:
    """The run's jobs, as soon as Slurm has started this one or given a reason why not."""
    deadline = time.monotonic() + _SECONDS_TO_LEARN_A_REASON
    while True:
        job = (jobs := queued_jobs(run) or {}).get(job_id)
        if not job or (job.state, job.reason) != ("PENDING", "None") or time.monotonic() > deadline:
            return jobs
        time.sleep(0.5)


def why_never(jobs: Jobs | None) -> str | None:
    """If the controller among these can never start, Slurm's reason and the mend."""
    if jobs and (job_id := controller_among(jobs)) and slurm_reasons.never_starts(jobs[job_id]):
        reason = jobs[job_id].reason
        return (
            f"The controller's job, {job_id}, can never start (Slurm's reason: {reason}). "
            + slurm_reasons.mend(reason, of_controller=True)
        )
    return None


def controller_among(jobs: Jobs | None) -> str | None:
    return next((job_id for job_id, job in (jobs or {}).items() if "-array-" not in job.name), None)


def own_job_id() -> str | None:
    return os.environ.get("SLURM_JOB_ID")


def requeue(job_id: str) -> bool:
    return slurm_commands.ask("scontrol", "requeue", job_id) is not None


def pending_reasons(jobs: Jobs | None) -> dict[str, int]:
    return slurm_reasons.waiting_reasons((jobs or {}).values())


def cancel_jobs(run: RunFolder, only_arrays: bool = False) -> set[str] | None:
    """Cancel the run's controller and arrays. Returns their ids; None if Slurm is silent."""
    if (jobs := queued_jobs(run)) is None:
        return None
    ids = {
        job_id.partition("_")[0]
        for job_id, job in jobs.items()
        if "-array-" in job.name or not only_arrays
    }
    if ids and slurm_commands.ask("scancel", "--quiet", *ids) is None:
        return None
    return ids


def queued_jobs(run: RunFolder) -> Jobs | None:
    """The run's controller job and array elements, by id; None if Slurm does not answer."""
    moved = {array.name for array in moved_arrays(run)}
    if not (run.has_used_slurm or moved):
        return {}
    if (jobs := slurm_commands.queue()) is None:
        return None
    # A controller that the user submitted has a name of their choice.
    requeued = run.activity().get("requeued_job")
    return {
        job_id: job
        for job_id, job in jobs.items()
        if job_id == requeued
        or (
            (job.name.startswith(run.job_prefix) or job.name in moved) and job.state != "COMPLETING"
        )
    }


def _job_name(run: RunFolder) -> str:
    return f"{run.job_prefix}-controller"
