"""Telling a wait in the queue from one that will never end, and saying why a run waits."""

import logging
import time
from contextlib import suppress

from orchestrator.jobs import slurm_reasons
from orchestrator.jobs.controller_job import own_job_id
from orchestrator.jobs.slurm_commands import Queued
from orchestrator.store.run_folder import RunFolder

logger = logging.getLogger(__name__)

# In poll intervals. Slurm updates a reason only when it next looks at the job.
_LONG_WAIT = 2
_LONGEST_AT_OWN_LIMIT = 10


class Waits:
    def __init__(self, run: RunFolder, poll_interval: float) -> None:
        self._run = run
        self._poll_interval = poll_interval
        self._since: dict[object, float] = {}  # of each condition that held at the last look
        self._logged: set[str] = set()
        self._troubles: dict[str, str] = {}

    def look(self, ours: dict[str, Queued], users: dict[str, Queued]) -> Queued | None:
        """Log long waits among our jobs. Returns one that will never start, if none is running."""
        now, before = time.monotonic(), self._since
        self._since = {}

        def has_lasted(condition: object, polls: float) -> bool:
            self._since[condition] = before.get(condition, now)
            return now - self._since[condition] > polls * self._poll_interval

        reasons = slurm_reasons.waiting_reasons(ours.values())
        is_idle = all(job.state == "PENDING" for job in ours.values())
        # An array's own throttle is no news.
        lasting = {each for each in reasons if has_lasted(each, _LONG_WAIT)} - {"JobArrayTaskLimit"}
        if lasting - self._logged:
            counted = ", ".join(f"{count} {reason}" for reason, count in reasons.items())
            logger.info("Jobs are waiting in Slurm: %s.", counted)
        self._logged = lasting
        runs_nothing = all(job.state == "PENDING" for job in others_than_controller(users))
        for job in set(ours.values()) if is_idle else ():
            if slurm_reasons.never_starts(job) and has_lasted(("never", job), 0):
                return job
            at_limit = runs_nothing and slurm_reasons.is_over_own_limit(job)
            if at_limit and has_lasted(("limit", job), _LONGEST_AT_OWN_LIMIT):
                return job
        return None

    def report(self, topic: str, trouble: str = "") -> None:
        """Show a trouble in the log and in `status`, until its topic is reported without one."""
        if self._troubles.get(topic, "") == trouble:
            return
        self._troubles[topic] = trouble
        if trouble:
            logger.warning("%s", trouble)
        with suppress(OSError):
            waiting = " ".join(filter(None, self._troubles.values()))
            self._run.write_activity(**self._run.activity() | {"waiting": waiting})


def others_than_controller(users: dict[str, Queued]) -> list[Queued]:
    return [job for job_id, job in users.items() if job_id != own_job_id()]
