"""Running attempts as Slurm job arrays.

submitit only submits. Its view of a job's state rests on sacct and on result pickles, both of
which mislead, so progress is read from the wrappers' outcome files and an occasional squeue.
"""

import logging
import shutil
import time
import uuid
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from submitit.core.utils import FailedJobError

from orchestrator import __version__
from orchestrator.errors import RunStopped
from orchestrator.jobs import slurm_commands
from orchestrator.jobs.environment import ignored_choices, job_environment
from orchestrator.jobs.profile import Profile
from orchestrator.jobs.slurm_admission import Refusal, admitted_nodes
from orchestrator.jobs.slurm_array import Array, moved_arrays, recorded_arrays
from orchestrator.jobs.slurm_commands import Queued
from orchestrator.jobs.slurm_reasons import PASSING_TROUBLE, SUBMIT_LIMIT, mend
from orchestrator.jobs.slurm_script import SETUP_FAILED, array_executor
from orchestrator.jobs.slurm_waits import Waits, others_than_controller
from orchestrator.jobs.wrapper import run_element
from orchestrator.store.attempt import Attempt, Plan
from orchestrator.store.files import tail
from orchestrator.store.guard import check_guards
from orchestrator.store.run_folder import RunFolder
from orchestrator.waiwera.verdict import OUT_OF_MEMORY, Failure, Reason, gist

logger = logging.getLogger(__name__)

_SECONDS_OF_REFUSALS_ALLOWED = 3600
_SHORTEST_QUEUE_GAP = 5.0
_POLLS_BETWEEN_SECOND_OPINIONS = 10


@dataclass
class _Watched:
    array: Array
    index: int
    plan: Plan | None
    missing_since: float | None = None


class SlurmDriver:
    seconds_for_late_files = 30.0

    def __init__(self, run: RunFolder, profile: Profile) -> None:
        self._run = run
        self._profile = profile
        self._prefix = f"{run.job_prefix}-array-"
        self._arrays = recorded_arrays(run.jobs_folder, self._prefix)
        self._homes = {
            folder: (array, index)
            for array in self._arrays
            for index, folders in enumerate(array.elements)
            for folder in folders
        }
        self._backlog: list[Attempt] = []
        self._watched: dict[Attempt, _Watched] = {}
        self._strays: list[Attempt] = []
        self._final_states: dict[str, str] = {}
        self._array_size = min(
            profile.max_array_size, slurm_commands.largest_array() or profile.max_array_size
        )
        self._nodes: str | None = None  # until Slurm has been asked
        self._inherited = {array.name for array in self._arrays}
        self._moved = {array.name for array in moved_arrays(run)}
        self._waits = Waits(run, profile.poll_interval)
        self._last_submission = time.monotonic()
        self._next_queue_check = 0.0
        self._next_submission = 0.0
        self._refused_since: float | None = None
        self._next_second_opinion = 0.0
        if ignored := ignored_choices():
            logger.warning("Ignoring %s: the profile says where jobs go.", ", ".join(ignored))

    def submit(self, attempts: Iterable[Attempt]) -> None:
        for attempt in attempts:
            if home := self._homes.get(self._run.relative(attempt.folder)):
                self._watched[attempt] = _Watched(*home, attempt.plan())
            elif attempt.was_taken:  # under another profile, or before the folder moved
                self._strays.append(attempt)
            else:
                self._backlog.append(attempt)

    def wait(self) -> list[Attempt]:
        self._moved = {name for name in self._moved if not slurm_commands.cancel(name)}
        self._submit_backlog()
        time.sleep(min(0.5 + (time.monotonic() - self._last_submission) / 100, 5))
        if time.monotonic() >= self._next_queue_check:
            self._check_queue()
        ended = [attempt for attempt, job in self._watched.items() if attempt.outcome(job.plan)]
        for attempt in ended:
            del self._watched[attempt]
        strays = [each for each in self._strays if not (self._moved or each.lock.is_held())]
        self._strays = [each for each in self._strays if each not in strays]
        return ended + self._give_up_missing() + strays

    def explain(self, attempt: Attempt) -> Failure:
        if (home := self._homes.get(self._run.relative(attempt.folder))) is None:
            return Failure(Reason.LOST, "it was started under another profile or in another folder")
        array, index = home
        job = array.element_id(index)
        if job not in self._final_states:  # one query for the array, even if sacct is down
            states = slurm_commands.final_states(array.job_id)
            gone = {array.element_id(at) for at in range(len(array.elements))}
            gone -= {watched.array.element_id(watched.index) for watched in self._watched.values()}
            self._final_states |= {element: states.get(element, "") for element in gone | {job}}
        state = self._final_states[job]
        log_file = array.log(self._run.jobs_folder, index)
        log = "\n".join(
            line for line in tail(log_file).splitlines() if not line.startswith("submitit INFO")
        )
        where = f" (see {self._run.shown(log_file)})" if log else ""
        if attempt.was_taken and (state == "OUT_OF_MEMORY" or OUT_OF_MEMORY.search(log)):
            return Failure(Reason.OUT_OF_MEMORY, f"raise the profile's memory_per_cpu{where}")
        if not attempt.was_taken and (SETUP_FAILED in log or "Error" in log):
            return Failure(Reason.NOT_LAUNCHED, gist(log) + where)
        ending = f"ended as {state}" if state else "left the queue"
        return Failure(Reason.LOST, f"job {job} {ending} with no result{where}")

    def close(self, abandon: bool) -> None:
        for name in {job.array.name for job in self._watched.values()} if abandon else ():
            if not slurm_commands.cancel(name):
                logger.warning("Slurm does not answer. To end the jobs: scancel --name=%s", name)

    def _give_up_missing(self) -> list[Attempt]:
        """Those whose jobs have left the queue, once Slurm has also been told to cancel them."""
        missing = {attempt: job for attempt, job in self._watched.items() if self._is_gone(job)}
        lost: list[Attempt] = []
        for name in {job.array.name for job in missing.values()}:
            jobs = {attempt: job for attempt, job in missing.items() if job.array.name == name}
            ids = {job.array.element_id(job.index) for job in jobs.values()}
            if slurm_commands.cancel(name, ids):
                self._waits.report("scancel")
                lost += jobs
                continue
            self._waits.report("scancel", "scancel fails, so vanished jobs are not yet run again.")
            for job in jobs.values():
                job.missing_since = None
        for attempt in lost:
            del self._watched[attempt]
        return lost

    def _is_gone(self, job: _Watched) -> bool:
        if job.missing_since is None:
            return False
        # Its last files may reach this node some time after the job has left the queue.
        grace_is_over = time.monotonic() - job.missing_since > self._profile.poll_interval
        return grace_is_over or SETUP_FAILED in tail(
            job.array.log(self._run.jobs_folder, job.index)
        )

    def _check_queue(self) -> None:
        users = slurm_commands.queue()
        check_guards()  # a new run in this place gives its jobs the same prefix
        now = time.monotonic()
        gap = max(_SHORTEST_QUEUE_GAP, (now - self._last_submission) / 2)
        self._next_queue_check = now + min(gap, self._profile.poll_interval)
        if users is None:
            self._waits.report("squeue", "squeue does not answer; the jobs are assumed to go on.")
            return
        self._waits.report("squeue")
        queue = {job_id: job for job_id, job in users.items() if job.name.startswith(self._prefix)}
        recorded = {array.name for array in self._arrays}
        for name in {job.name for job in queue.values() if job.state != "COMPLETING"} - recorded:
            logger.info("Cancelling %s, of which this run has no record.", name)
            slurm_commands.cancel(name)
        for array in self._arrays:
            if not array.released and any(job.name == array.name for job in queue.values()):
                self._release(array)
        for job in self._watched.values():
            if job.array.element_id(job.index) in queue:
                job.missing_since = None
            else:
                job.missing_since = job.missing_since or now
        queue = {job_id: job for job_id, job in queue.items() if job.name in recorded}
        if hopeless := self._waits.look(queue, users) or self._with_bad_constraints(queue):
            self._withdraw(hopeless)

    def _with_bad_constraints(self, queue: dict[str, Queued]) -> Queued | None:
        """Some sites show this reason in error, and hold the job for it. So ask afresh."""
        doubtful = {job_id: job for job_id, job in queue.items() if job.reason == "BadConstraints"}
        if not doubtful or time.monotonic() < self._next_second_opinion:
            return None
        job = next(iter(doubtful.values()))
        if job.name in self._inherited:  # its profile may have been mended since
            return job
        pause = _POLLS_BETWEEN_SECOND_OPINIONS * self._profile.poll_interval
        self._next_second_opinion = time.monotonic() + pause
        try:
            admitted_nodes(self._run, self._profile.model_copy(update={"nodes": self._nodes}))
        except Refusal as refusal:
            if not (PASSING_TROUBLE.search(str(refusal)) or SUBMIT_LIMIT.search(str(refusal))):
                return job
        slurm_commands.ask("scontrol", "release", ",".join({j.split("_")[0] for j in doubtful}))
        return None

    def _withdraw(self, hopeless: Queued) -> None:
        """Cancel an array that can never start, so that its attempts can be submitted afresh."""
        array = next(array for array in self._arrays if array.name == hopeless.name)
        if not slurm_commands.cancel(array.name):
            return
        array.forget(self._run.jobs_folder)
        self._arrays.remove(array)
        self._homes = {key: home for key, home in self._homes.items() if home[0] is not array}
        attempts = [attempt for attempt, job in self._watched.items() if job.array is array]
        for attempt in attempts:
            del self._watched[attempt]
        why = f"Job {array.job_id} can never start (Slurm's reason: {hopeless.reason})"
        if array.name not in self._inherited:
            self.close(abandon=True)
            raise RunStopped(f"{why}, and was cancelled. {mend(hopeless.reason)}")
        logger.info("%s. It is replaced by one under the present profile.", why)
        self.submit(attempts)

    def _submit_backlog(self) -> None:
        room = self._share_out_throttle()
        pack = self._profile.particles_per_job
        while self._backlog and room > 0 and time.monotonic() >= self._next_submission:
            attempts = self._backlog[: self._array_size * pack]
            elements = [attempts[first : first + pack] for first in range(0, len(attempts), pack)]
            throttle = min(room, len(elements))
            if self._submit_array(elements, throttle):
                del self._backlog[: len(attempts)]
                room -= throttle

    def _share_out_throttle(self) -> int:
        """Slurm throttles each array by itself, so give what is free to the oldest first."""
        if self._profile.max_running is None:
            return len(self._backlog)
        room = self._profile.max_running
        unfinished = Counter(
            name for name, _ in {(job.array.name, job.index) for job in self._watched.values()}
        )
        for array in self._arrays:
            share = min(room, unfinished[array.name])
            # Only when it doubles or is all there is, to keep requests to Slurm few.
            if share > array.throttle and (
                share >= 2 * array.throttle or room == self._profile.max_running
            ):
                array.throttle = share
                change = f"ArrayTaskThrottle={share}"
                slurm_commands.ask("scontrol", "update", f"JobId={array.job_id}", change)
            room -= share
        return room

    def _submit_array(self, elements: list[list[Attempt]], throttle: int) -> bool:
        name = self._prefix + uuid.uuid4().hex[:6]
        folder = self._run.jobs_folder / name
        folders = [[self._run.relative(attempt.folder) for attempt in each] for each in elements]
        arguments = (self._profile.model_dump(), __version__)
        try:
            self._nodes = self._nodes or admitted_nodes(self._run, self._profile)
        except Refusal as refusal:
            self._after_refusal(str(refusal), size=1)
            return False
        executor = array_executor(self._profile, folder, name, throttle, self._nodes)
        try:
            with job_environment(), executor.batch():
                jobs = [
                    executor.submit(run_element, str(self._run.path), each, *arguments)
                    for each in folders
                ]
            array = Array(name, jobs[0].job_id.partition("_")[0], folders, throttle)
            array.save(self._run)
        except BaseException as error:
            # sbatch can report failure and still submit. _check_queue looks for that too.
            slurm_commands.cancel(name)
            shutil.rmtree(folder, ignore_errors=True)
            if not isinstance(error, FailedJobError | RuntimeError):
                raise
            self._after_refusal(" ".join(str(error).split()), len(elements))
            return False
        self._arrays.append(array)
        for index, attempts in enumerate(elements):
            for attempt, relative in zip(attempts, folders[index], strict=True):
                self._homes[relative] = (array, index)
                self._watched[attempt] = _Watched(array, index, attempt.plan())
        self._release(array)
        logger.info("Submitted job %s with %d element(s).", array.job_id, len(elements))
        self._refused_since = None
        self._waits.report("sbatch")
        self._last_submission = time.monotonic()
        soon = self._last_submission + min(_SHORTEST_QUEUE_GAP, self._profile.poll_interval)
        self._next_queue_check = min(self._next_queue_check, soon)
        return True

    def _release(self, array: Array) -> None:
        if slurm_commands.ask("scontrol", "release", array.job_id) is not None:
            array.released = True
            array.save(self._run)

    def _after_refusal(self, error: str, size: int) -> None:
        now = time.monotonic()
        at_limit = SUBMIT_LIMIT.search(error)
        too_large = "Invalid job array specification" in error or (at_limit and not self._watched)
        if too_large and size > 1:
            self._array_size = (size + 1) // 2
            logger.info("Slurm refused %d jobs at once; trying %d.", size, self._array_size)
            return
        if self._watched or self._refused_since is None:
            self._refused_since = now
        # The jobs that Slurm did take are seen to their end first.
        may_pass = self._watched or PASSING_TROUBLE.search(error) or (at_limit and _may_lift(error))
        # The job that filled the limit may have ended just now, so a first refusal proves nothing.
        may_pass = may_pass or (
            at_limit and now - self._refused_since < self._profile.poll_interval
        )
        if not may_pass or now - self._refused_since > _SECONDS_OF_REFUSALS_ALLOWED:
            raise RunStopped(f"Slurm refused the jobs: {error}. {mend(error)}")
        waiting = f"Slurm takes no jobs just now, so they will be offered again ({error})."
        self._waits.report("sbatch", waiting)
        self._next_submission = now + self._profile.poll_interval


def _may_lift(submit_limit: str) -> bool:
    """Whether the limit counts a job that will end: somebody else's, or another of the user's."""
    if "Grp" in submit_limit or "Account" in submit_limit:
        return True
    users = slurm_commands.queue()
    return users is None or bool(others_than_controller(users))
