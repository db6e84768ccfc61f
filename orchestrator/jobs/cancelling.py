"""Stopping a run from outside."""

import time
from contextlib import suppress

from orchestrator.jobs import controller_job
from orchestrator.store.run_folder import RunFolder

_PATIENCE_SECONDS = 60


def cancel(run: RunFolder) -> tuple[bool, str]:
    """Whether all has stopped, and what to tell the user."""
    had_controller = run.lock.is_held()
    try:
        run.request_cancel()
    except OSError:
        if had_controller:  # otherwise only Slurm has anything to stop
            controller_job.cancel_jobs(run)
            raise
    cancelled = controller_job.cancel_jobs(run)
    unfinished = [
        attempt
        for batch in run.batches()
        for attempt in (batch.jacobian_jobs() if batch.summary() else batch.attempts())
        if attempt.lock.is_held()
    ]
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while any(lock.is_held() for lock in (run.lock, *(attempt.lock for attempt in unfinished))):
        if time.monotonic() > deadline:
            return False, "The run has been told to stop, but has not yet. Cancel it again shortly."
        time.sleep(0.1)
    latecomers = controller_job.cancel_jobs(run)  # it may have submitted as it was being stopped
    if latecomers is None:
        return False, "Slurm does not answer, so jobs may still be queued. Cancel again shortly."
    jobs = sorted((cancelled or set()) | latecomers)
    if not (had_controller or unfinished or jobs):
        return True, "Nothing was running."
    with suppress(OSError):  # the disk may be full
        run.write_activity(stopped="The run was cancelled.")
    listed = f" and its Slurm job(s) {', '.join(jobs)}" if jobs else ""
    return True, f"Stopped the run{listed}."
