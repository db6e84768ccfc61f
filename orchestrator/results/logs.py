"""Finding a run's logs, and following them as they grow."""

import shlex
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

from orchestrator.errors import InputError
from orchestrator.jobs import controller_job
from orchestrator.store import packing
from orchestrator.store.attempt import Attempt
from orchestrator.store.run_folder import RunFolder

_SECONDS_BETWEEN_LOOKS_AT_THE_QUEUE = 10


class Ending:
    """Tells when there is no controller left to write more, while asking Slurm only rarely."""

    def __init__(self, run: RunFolder) -> None:
        self._run = run
        self._next_look = 0.0

    def has_come(self) -> bool:
        if self._run.lock.is_held() or time.monotonic() < self._next_look:
            return False
        if self._run.has_converged:
            return True
        self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS_AT_THE_QUEUE
        return not controller_job.controller_among(controller_job.queued_jobs(self._run))


def controller_logs(run: RunFolder) -> list[Path]:
    """Its job's log stands in where the controller never got as far as opening its own."""
    return [file for file in (run.log_file, run.controller_job_log) if file.exists()][:1]


def particle_logs(run: RunFolder, iteration: int | None, particle: int, failed: bool) -> list[Path]:
    attempts = chosen_attempts(run, iteration, particle, failed)
    return list(dict.fromkeys(file for attempt in attempts for file in log_files(run, attempt)))


def follow_endings(
    run: RunFolder, iteration: int | None, failed: bool, is_over: Callable[[], bool]
) -> Iterator[Attempt]:
    """Each attempt once: when it ends, or at the last look if it has not."""
    seen = set()
    while True:
        was_over = is_over()
        for attempt in chosen_attempts(run, iteration, None, failed):
            if attempt not in seen and (was_over or attempt.outcome()):
                seen.add(attempt)
                yield attempt
        if was_over:
            return
        time.sleep(2)


def chosen_attempts(
    run: RunFolder, iteration: int | None, particle: int | None, failed: bool
) -> list[Attempt]:
    """Without an iteration: the failures of every iteration, or a particle's latest attempts."""
    batches = run.iterations()
    if iteration is not None:
        if iteration >= len(batches):
            raise InputError(
                f"--iteration {iteration}: {run.given_path} has begun only {len(batches)} "
                "iteration(s), numbered from 0."
            )
        batches = [batches[iteration]]
    elif not failed:
        batches = batches[-1:]
    if particle is not None and batches and particle >= (count := batches[0].saved_step["count"]):
        raise InputError(f"--particle {particle}: the particles are numbered 0 to {count - 1}.")
    attempts = []
    for batch in batches:
        for attempt in batch.attempts():
            if particle in (None, attempt.particle) and (
                not failed or ((outcome := attempt.outcome()) and outcome.reason)
            ):
                attempts.append(attempt)
    return attempts


def headline(run: RunFolder, attempt: Attempt) -> str:
    plan, outcome = attempt.plan(), attempt.outcome()
    if outcome is None:
        ending = "not finished"
    elif outcome.reason:
        ending = f"{outcome.stage} {outcome.reason}: {outcome.detail}"
    else:
        ending = "succeeded"
    start = f" [start: {plan.start}]" if plan else ""
    return f"{run.shown(attempt.folder)}{start} {ending}"


def log_files(run: RunFolder, attempt: Attempt) -> list[Path]:
    """The job's log, then each stage's console output and log."""
    plan, job = attempt.plan(), attempt.job()
    files = [run.path / job["log"]] if job else []
    for stage in plan.stages if plan else ():
        files += [attempt.console(stage.name), attempt.log(stage.name)]
    return [file for file in files if packing.size(file)]


def last_lines(path: Path, count: int) -> list[str]:
    with packing.opened(path) as file:
        lines = deque(filter(bytes.strip, file), maxlen=count)
    return [line.decode(errors="replace").rstrip() for line in lines]


def file_list(run: RunFolder, attempt: Attempt) -> list[str]:
    """Lines that name an attempt's files, and say how to get those that are packed."""
    names = sorted(packing.file_names(attempt.folder))
    places = (packing.location(attempt.folder / name).parent for name in names)
    lines = [f"files: {', '.join(names)}"]
    for archive in sorted({run.shown(place.parent) for place in places if place != attempt.folder}):
        words = ["unzip", "-n", archive, f"{attempt.folder.name}/*", "-d", archive.parent]
        lines.append(f"to unpack: {shlex.join(map(str, words))}")
    return lines


def follow(
    files: Callable[[], list[Path]], is_over: Callable[[], bool]
) -> Iterator[tuple[Path, str]]:
    """Each file's text from its beginning, and then as it grows, until `is_over`."""
    offsets: dict[Path, int] = {}
    while True:
        was_over = is_over()
        for path in files():
            with packing.opened(path) as file:
                file.seek(offsets.get(path, 0))
                text = file.read()
            if not was_over:
                text = text[: text.rfind(b"\n") + 1]
            offsets[path] = offsets.get(path, 0) + len(text)
            if text:
                yield path, text.decode(errors="replace")
        if was_over:
            return
        time.sleep(0.5)
