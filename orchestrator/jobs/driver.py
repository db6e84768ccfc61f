"""What the controller needs of a place that runs jobs. Retries and other policy live outside."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol

from submitit.helpers import clean_env

from orchestrator.store.attempt import Attempt
from orchestrator.waiwera.verdict import Failure

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Driver(Protocol):
    seconds_for_late_files: float  # how long a job's files may take to show on this machine

    def submit(self, attempts: Iterable[Attempt]) -> None:
        """Take charge of these: adopt those that a job already has, and start the rest."""

    def wait(self) -> list[Attempt]:
        """Pause briefly, then hand back the attempts whose jobs are done with them."""

    def explain(self, attempt: Attempt) -> Failure:
        """Why an attempt came back with no outcome."""

    def close(self, abandon: bool) -> None:
        """End this controller's part; if `abandon`, end the jobs on the cluster too."""


@contextmanager
def job_environment() -> Iterator[None]:
    """Keep the controller's own Slurm variables out of the jobs that it submits."""
    before = dict(os.environ)
    try:
        with clean_env():
            if "SLURM_CONF" in before:
                os.environ["SLURM_CONF"] = before["SLURM_CONF"]
            os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
            yield
    finally:
        os.environ.clear()
        os.environ.update(before)
