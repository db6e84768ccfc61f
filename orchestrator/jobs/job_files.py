"""Packing the scripts, pickles and logs of jobs that have ended."""

import time
from pathlib import Path

from orchestrator.jobs import slurm_commands
from orchestrator.jobs.slurm_array import recorded_arrays
from orchestrator.store import packing
from orchestrator.store.batch import Batch
from orchestrator.store.lock import Lock
from orchestrator.store.run_folder import RunFolder

LOCAL_LOCK = "controller.lock"  # held for as long as a folder's local workers should work


def pack_job_files(run: RunFolder, patience: float = 0.0) -> None:
    """A job ends a moment after its last result. Such jobs are given `patience` seconds."""
    local = run.jobs_folder.glob("local-*")
    ended = [folder for folder in local if not Lock(folder / LOCAL_LOCK).is_held()]
    arrays = {folder.name for folder in run.jobs_folder.glob("*-array-*")}
    for array in recorded_arrays(run.jobs_folder, ""):
        batches = {Path(folder).parent for element in array.elements for folder in element}
        if not all(Batch(run.path / batch, "").summary() for batch in batches):
            arrays.discard(array.name)  # a controller will need its record
    ended += [run.jobs_folder / name for name in _out_of_the_queue(arrays, patience)]
    for link in [link for folder in ended for link in folder.glob(".submission_file_*")]:
        link.unlink()  # submitit's second name for its script
    packing.pack(run.jobs_folder, ended)


def _out_of_the_queue(names: set[str], patience: float) -> set[str]:
    deadline = time.monotonic() + patience
    while names and (jobs := slurm_commands.queue()) is not None:
        queued = names & {job.name for job in jobs.values() if job.state != "COMPLETING"}
        if not queued or time.monotonic() >= deadline:
            return names - queued
        time.sleep(2)
    return set()
