"""What the controller needs of a place that runs jobs. Retries and other policy live outside."""

from collections.abc import Iterable
from typing import Protocol

from orchestrator.store.attempt import Attempt
from orchestrator.waiwera.verdict import Failure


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
