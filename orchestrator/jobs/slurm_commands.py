"""Asking Slurm. A query that fails means "unknown", never "finished"."""

import re
import subprocess
from dataclasses import dataclass

_PATIENCE_SECONDS = 30


@dataclass(frozen=True)
class Queued:
    name: str
    state: str
    reason: str


def ask(*command: str) -> str | None:
    """The command's output, or None if it failed or hung."""
    try:
        done = subprocess.run(
            command,
            capture_output=True,
            stdin=subprocess.DEVNULL,
            text=True,
            errors="replace",
            timeout=_PATIENCE_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    return done.stdout if done.returncode == 0 else None


def queue(prefix: str) -> dict[str, Queued] | None:
    """The user's jobs and array elements whose names begin with `prefix`, by id."""
    listing = ask("squeue", "--me", "--all", "--array", "--noheader", "--format=%i|%j|%T|%r")
    if listing is None:
        return None
    rows = [row for line in listing.splitlines() if len(row := line.split("|", 3)) == 4]
    return {row[0]: Queued(*row[1:]) for row in rows if row[1].startswith(prefix)}


def final_states(job_id: str) -> dict[str, str]:
    """By element id. Empty without accounting, so this only ever explains."""
    listing = ask("sacct", "--noheader", "--parsable2", "--format=JobID,State", "--jobs", job_id)
    states: dict[str, str] = {}
    for line in (listing or "").splitlines():
        step, _, state = line.partition("|")
        element = step.partition(".")[0]
        if step == element or state == "OUT_OF_MEMORY":
            states[element] = state
    return states


def largest_array() -> int | None:
    found = re.search(r"^MaxArraySize\s*=\s*(\d+)", ask("scontrol", "show", "config") or "", re.M)
    return max(1, int(found[1])) if found else None


def cpus_per_node(partition: str | None) -> list[int]:
    """For each kind of node in the partition, or in the default one."""
    listing = ask("sinfo", "--noheader", "--exact", "--format=%P %c") or ""
    rows = [row for line in listing.splitlines() if len(row := line.split()) == 2]
    wanted = partition.split(",") if partition else [name[:-1] for name, _ in rows if "*" in name]
    return [
        int(cpus.rstrip("+"))
        for name, cpus in rows
        if cpus.rstrip("+").isdigit() and (not wanted or name.rstrip("*") in wanted)
    ]
