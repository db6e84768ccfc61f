"""What orchestration added to each iteration of a run that had the machine to itself.

    python benchmarks/overhead.py RUN [WORKERS]

For a local run: the share of the workers' time, between the starts of two iterations, in which
they were not simulating. For a Slurm run: the time from an iteration's last result to the release
of the next array, and from a job's start (by sacct, to the second) to its first simulation.
That reads the dates of files, so its profile needs `pack = false`.
"""

import statistics
import sys
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from orchestrator.jobs.slurm_commands import ask
from orchestrator.store.batch import Batch
from orchestrator.store.run_folder import RunFolder


def written(path: Path) -> float:
    return path.stat().st_mtime


def local_overhead(batch: Batch, following: Batch, workers: int) -> str:
    wall = written(following.folder / "step.json") - written(batch.folder / "step.json")
    simulating = 3600 * batch.summary()["core_hours"]
    return f"{wall:.1f} s, of which {1 - simulating / (workers * wall):.1%} was not simulation"


def slurm_overhead(run: RunFolder, batch: Batch, following: Batch) -> str:
    last_result = max(map(written, batch.folder.glob("*/*.outcome.json")))
    array = run.path / following.attempts()[0].job()["log"]
    gap = written(array.with_name("array.json")) - last_result
    first_taken: dict[str, float] = {}
    for attempt in following.attempts():
        first_taken.setdefault(attempt.job()["id"], written(attempt.folder / "job.json"))
    start_ups = [
        taken - datetime.fromisoformat(start.strip()).timestamp()
        for job, taken in first_taken.items()
        if (start := ask("sacct", "-nXP", "-o", "Start", "-j", job))
    ]
    return f"{gap:.1f} s to the next array, then {statistics.median(start_ups):.1f} s of start-up"


if __name__ == "__main__":
    run = RunFolder.open(sys.argv[1])
    finished = [batch for batch in run.iterations() if batch.summary()]
    for batch, following in pairwise(finished):
        if run.has_used_slurm:
            print(f"{batch.label}: {slurm_overhead(run, batch, following)}")
        else:
            print(f"{batch.label}: {local_overhead(batch, following, int(sys.argv[2]))}")
