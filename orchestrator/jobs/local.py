"""Running attempts on this machine, in a few long-lived submitit jobs.

One local job for each particle would more than double the time, and submitit sets no limit on how
many run at once.
"""

import logging
import os
import shlex
import signal
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import submitit

from orchestrator.errors import RunStopped
from orchestrator.jobs.controller_job import cancel_jobs
from orchestrator.jobs.environment import job_environment
from orchestrator.jobs.interpreter import PYTHON
from orchestrator.jobs.job_files import LOCAL_LOCK
from orchestrator.jobs.profile import Profile
from orchestrator.jobs.worker import READY, work
from orchestrator.store.attempt import Attempt
from orchestrator.store.files import tail
from orchestrator.store.lock import Lock
from orchestrator.store.run_folder import RunFolder
from orchestrator.waiwera.verdict import Failure, Reason, gist

logger = logging.getLogger(__name__)

_A_YEAR_IN_MINUTES = 365 * 24 * 60
_FALSE_STARTS_ALLOWED = 3
_SECONDS_TO_STOP = 10
_SECONDS_FOR_AN_ORPHAN = 1


class LocalDriver:
    seconds_for_late_files = 0.0

    def __init__(self, run: RunFolder, profile: Profile) -> None:
        if jobs := cancel_jobs(run, only_arrays=True):
            logger.info("Cancelled Slurm job(s) %s, since the run goes on here.", ", ".join(jobs))
        self._run = run
        self._profile = profile
        self._folder = (
            run.jobs_folder / f"local-{time.strftime('%y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}"
        )
        self._queue = self._folder / "queue.txt"
        self._alive = Lock(self._folder / LOCAL_LOCK)
        self._workers: dict[int, Path] = {}  # process id -> log
        self._waiting: list[Attempt] = []  # in the order that workers take them
        self._taken: list[Attempt] = []
        self._orphaned: dict[Attempt, float] = {}
        self._false_starts = 0
        self._pause = 0.0

    def submit(self, attempts: Iterable[Attempt]) -> None:
        for attempt in attempts:
            if attempt.was_taken:
                self._taken.append(attempt)
                continue
            if not self._queue.exists():
                self._folder.mkdir(parents=True, exist_ok=True)
                self._alive.acquire()
            with self._queue.open("a", encoding="utf-8") as queue:
                queue.write(self._run.relative(attempt.folder) + "\n")
            self._waiting.append(attempt)
            self._start_workers()

    def wait(self) -> list[Attempt]:
        time.sleep(self._pause)
        self._reap_workers()
        while self._waiting and self._waiting[0].was_taken:
            self._taken.append(self._waiting.pop(0))
        if self._waiting and not self._run.cancel_requested:
            self._start_workers()
        ended = [attempt for attempt in self._taken if self._is_over(attempt)]
        self._taken = [attempt for attempt in self._taken if attempt not in ended]
        # Workers idle only at the end of a round, so only then is it worth looking often.
        self._pause = 0.2 if len(self._waiting) > 2 * len(self._workers) else 0.03
        return ended

    def _is_over(self, attempt: Attempt) -> bool:
        if attempt.lock.is_held():
            return False
        if attempt.outcome():
            return True
        # Its worker died. The simulator outlives it for a moment, and may yet finish.
        since = self._orphaned.setdefault(attempt, time.monotonic())
        return time.monotonic() - since > _SECONDS_FOR_AN_ORPHAN

    def explain(self, attempt: Attempt) -> Failure:
        log = tail(self._run.path / (attempt.job() or {}).get("log", "none"))
        said = f": {gist(log[log.rindex('Traceback') :])}" if "Traceback" in log else ""
        return Failure(Reason.LOST, f"its worker was killed or failed{said}")

    def close(self, abandon: bool) -> None:
        """Local simulations end with their controller either way: the user wants the cores back."""
        self._alive.release()
        for pid in self._workers:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGTERM)
        deadline = time.monotonic() + _SECONDS_TO_STOP
        while self._workers and time.monotonic() < deadline:
            self._workers = {pid: log for pid, log in self._workers.items() if not _has_ended(pid)}
            time.sleep(0.01)

    def _start_workers(self) -> None:
        wanted = min(self._profile.local_workers, len(self._waiting) + len(self._taken))
        while len(self._workers) < wanted:
            # A new executor each time, because one spaces its submissions 0.2 s apart.
            executor = submitit.LocalExecutor(self._folder, python=self._python())
            executor.update_parameters(timeout_min=_A_YEAR_IN_MINUTES, stderr_to_stdout=True)
            arguments = (str(self._run.path), str(self._queue), str(self._alive.path))
            with job_environment(), _detached_from_terminal():
                job = executor.submit(work, *arguments, self._profile.model_dump())
                self._workers[int(job.job_id)] = job.paths.stdout

    def _python(self) -> str:
        if not self._profile.setup:
            return shlex.join(PYTHON)
        script = "\n".join(["set -e", *self._profile.setup, 'exec "$@"'])
        return shlex.join(["bash", "-c", script, "setup", *PYTHON])

    def _reap_workers(self) -> None:
        for pid in [pid for pid in self._workers if _has_ended(pid)]:
            log_file = self._workers.pop(pid)
            log = tail(log_file)
            failed = "Traceback" in log or READY not in log
            self._false_starts = self._false_starts + 1 if failed else 0
            if self._false_starts >= _FALSE_STARTS_ALLOWED * self._profile.local_workers:
                raise RunStopped(
                    f"The local workers keep failing: {gist(log) or 'they print nothing'}. "
                    f"Check the profile's setup lines, and see {self._run.shown(log_file)}."
                )


def _has_ended(pid: int) -> bool:
    try:
        return os.waitpid(pid, os.WNOHANG)[0] != 0
    except ChildProcessError:
        return True


@contextmanager
def _detached_from_terminal() -> Iterator[None]:
    """Processes started here do not hear Ctrl-C, and do not hold the controller's output open."""
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    streams = [stream for stream in (1, 2) if not os.isatty(stream)]
    saved = [os.dup(stream) for stream in streams]
    try:
        with Path(os.devnull).open("wb") as nowhere:
            for stream in streams:
                os.dup2(nowhere.fileno(), stream)
        yield
    finally:
        for stream, original in zip(streams, saved, strict=True):
            os.dup2(original, stream)
            os.close(original)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
