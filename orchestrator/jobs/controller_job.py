"""The controller as a batch job of its own."""

import math
import os
import shlex
import shutil
import subprocess
from collections import Counter
from pathlib import Path

from orchestrator.errors import InputError, RunStopped
from orchestrator.inputs import MAX_SETTINGS_BYTES, bundled, read_text
from orchestrator.jobs import slurm_commands
from orchestrator.jobs.interpreter import PYTHON
from orchestrator.jobs.profile import Profile
from orchestrator.store.files import replacing, write_json
from orchestrator.store.run_folder import RunFolder

Jobs = dict[str, slurm_commands.Queued]


def require_slurm() -> None:
    if shutil.which("sbatch") is None:
        raise InputError(
            'The profile has executor = "slurm", but this machine has no sbatch. '
            "Run this on the cluster's login node, or use a local profile."
        )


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
    ours.append(f"geoeki=({shlex.join(PYTHON)} -m orchestrator)")
    ours.append(f"set -- resume {shlex.quote(str(run.path))}")
    after = max((at for at, line in enumerate(lines) if line.startswith("#SBATCH")), default=0) + 1
    return "\n".join([*lines[:after], "# Added by geoeki submit:", *ours, *lines[after:], ""])


def submit_controller(run: RunFolder, profile: Profile) -> str:
    """Queue the run's controller, unless one is queued already. Returns the job's id."""
    from orchestrator.jobs.driver import job_environment  # submitit is slow to import

    if (jobs := queued_jobs(run)) is None:
        raise RunStopped("Slurm does not answer, so nothing was submitted. Try again shortly.")
    if job_id := controller_among(jobs):
        raise InputError(
            f"{run.given_path}: its controller is in the queue already, as job {job_id}. "
            "Watch it with `geoeki status`, or stop it with `geoeki cancel`."
        )
    write_json(run.profile_file, profile.model_dump(exclude_unset=True))
    with replacing(run.controller_script) as partial:
        partial.write_text(controller_script(run, profile), encoding="utf-8")
    with job_environment():
        done = subprocess.run(
            ["sbatch", "--parsable", run.controller_script],
            cwd=run.path,
            capture_output=True,
            text=True,
        )
    if done.returncode == 0:
        return done.stdout.strip().partition(";")[0]
    if job_id := controller_among(queued_jobs(run)):  # sbatch can report failure and still submit
        return job_id
    raise InputError(
        f"Slurm refused the controller's job: {' '.join(done.stderr.split())}. Mend the profile's "
        "account, partition, controller_time or controller_memory, and submit again."
    )


def controller_among(jobs: Jobs | None) -> str | None:
    return next((job_id for job_id, job in (jobs or {}).items() if "-array-" not in job.name), None)


def own_job_id() -> str | None:
    return os.environ.get("SLURM_JOB_ID")


def requeue(job_id: str) -> bool:
    return slurm_commands.ask("scontrol", "requeue", job_id) is not None


def pending_reasons(jobs: Jobs | None) -> dict[str, int]:
    return dict(Counter(job.reason for job in (jobs or {}).values() if job.state == "PENDING"))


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
    if not run.has_used_slurm:
        return {}
    if (jobs := slurm_commands.queue("")) is None:
        return None
    # A controller that the user submitted has a name of their choice.
    requeued = run.activity().get("requeued_job")
    return {
        job_id: job
        for job_id, job in jobs.items()
        if (job.name.startswith(run.job_prefix) and job.state != "COMPLETING") or job_id == requeued
    }


def _job_name(run: RunFolder) -> str:
    return f"{run.job_prefix}-controller"
