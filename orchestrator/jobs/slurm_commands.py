"""Asking Slurm. A query that fails means "unknown", never "finished"."""

import math
import re
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from orchestrator.jobs.environment import passed_on

_PATIENCE_SECONDS = 30
_ENDED_ALREADY = re.compile("Invalid job id|already complet")


@dataclass(frozen=True)
class Queued:
    """A job or an array element in the queue."""

    state: str
    reason: str
    partitions: str  # separated by commas
    time_limit: str
    name: str


@dataclass(frozen=True)
class NodeKind:
    cores: int
    threads: int  # in all
    megabytes: int
    in_service: bool


def call(*command: str | Path, script: str = "", cwd: Path | None = None) -> tuple[bool, str]:
    """Whether the command succeeded, and its output or else its error on one line."""
    try:
        done = subprocess.run(
            command,
            capture_output=True,
            input=script,
            cwd=cwd,
            env=passed_on(),
            text=True,
            errors="replace",
            timeout=_PATIENCE_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    return (True, done.stdout) if done.returncode == 0 else (False, " ".join(done.stderr.split()))


def ask(*command: str) -> str | None:
    """The command's output, or None if it failed or hung."""
    succeeded, output = call(*command)
    return output if succeeded else None


def cancel(name: str, ids: Iterable[str] = ()) -> bool:
    """Cancel the user's jobs of this name, or only those `ids` of them. Whether Slurm heard.

    The name guards against an old id that Slurm has since given to another job.
    """
    succeeded, error = call("scancel", "--me", f"--name={name}", *ids)
    complaints = error.split("scancel: ")[1:]
    return succeeded or (bool(complaints) and all(map(_ENDED_ALREADY.search, complaints)))


def queue() -> dict[str, Queued] | None:
    """All the user's jobs and array elements, by id."""
    columns = "--format=%i|%T|%r|%P|%l|%j"
    if (listing := ask("squeue", "--me", "--all", "--array", "--noheader", columns)) is None:
        return None
    rows = [row for line in listing.splitlines() if len(row := line.split("|", 5)) == 6]
    return {row[0]: Queued(*row[1:]) for row in rows}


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


def node_kinds(partitions: str | None) -> list[NodeKind]:
    """Those of these partitions, or of the default one."""
    listing = ask("sinfo", "--all", "--noheader", "--exact", "--format=%P %X %Y %c %m %T") or ""
    rows = re.findall(r"^(\S+) (\d+)\+? (\d+)\+? (\d+)\+? (\d+)\+? (\S+)$", listing, re.M)
    wanted = partitions.split(",") if partitions else [row[0][:-1] for row in rows if "*" in row[0]]
    return [
        NodeKind(
            cores=min(int(sockets) * int(cores), int(threads)),
            threads=int(threads),
            megabytes=int(megabytes),
            in_service=state in ("idle", "mixed", "allocated", "completing"),
        )
        for name, sockets, cores, threads, megabytes, state in rows
        if not wanted or name.rstrip("*") in wanted
    ]


def longest_job(partitions: str) -> float:
    """The highest time limit among these partitions, in seconds; infinite if unknown."""
    listing = ask("sinfo", "--all", "--noheader", "--format=%l", f"--partition={partitions}")
    return max(map(seconds_in, (listing or "").split()), default=math.inf)


def seconds_in(limit: str) -> float:
    """Of a time as Slurm prints it: 5:00, 1:30:00, 2-00:00:00, or a word for no limit."""
    if not (found := re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)", limit)):
        return math.inf
    days, hours, minutes, seconds = (int(part or 0) for part in found.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
