"""Telling when failures come from the machine or the profile, and must not shape the ensemble."""

from collections.abc import Collection
from dataclasses import dataclass

from orchestrator.controller.session import Session
from orchestrator.store.attempt import Attempt, Outcome
from orchestrator.waiwera.log import Log
from orchestrator.waiwera.verdict import Reason

_NOT_LAUNCHED_THAT_STOP = 8
_SHARE_LOST_THAT_STOPS = 0.1
_OF_THE_JOB = (Reason.LOST, Reason.INTERRUPTED, Reason.NOT_LAUNCHED)
_PERHAPS_AT_LAUNCH = (Reason.BAD_INPUT, Reason.CRASHED, Reason.KILLED, Reason.UNREADABLE_OUTPUT)


@dataclass(frozen=True)
class Breakdown:
    why: str
    attempt: Attempt
    outcome: Outcome


class Breakdowns:
    """Watches one round. Once a profile is known to launch, early failures are the model's."""

    def __init__(self, session: Session, particle_count: int) -> None:
        self._run = session.run
        self._count = particle_count
        self._launch = session.profile.model_dump(
            mode="json", include={"executor", "command", "launcher", "ranks", "setup"}
        )
        self._is_proven = self._run.proven_launch() == self._launch
        self._at_launch: dict[int, tuple[Attempt, Outcome]] = {}
        self._lost: list[tuple[Attempt, Outcome]] = []
        self._disk_full: tuple[Attempt, Outcome] | None = None

    @property
    def suspects(self) -> list[Attempt]:
        """The failures that a resume should try again."""
        return [attempt for attempt, _ in self._at_launch.values()]

    def note(self, attempt: Attempt, outcome: Outcome, is_last_try: bool) -> None:
        if outcome.reason == Reason.DISK_FULL:
            self._disk_full = attempt, outcome
        if outcome.reason in _OF_THE_JOB and is_last_try:
            self._lost.append((attempt, outcome))
        if self._is_proven:
            return
        if outcome.reason == Reason.NOT_LAUNCHED or (
            outcome.reason in _PERHAPS_AT_LAUNCH
            and not Log(attempt.log(outcome.stage)).read().steps_started
        ):
            self._at_launch[attempt.particle] = attempt, outcome
        elif not outcome.is_cluster_failure:
            self._prove()

    def note_earlier_success(self) -> None:
        if not self._is_proven and self._run.proven_launch() is None:
            self._prove()  # its controller did not live to see it

    def _prove(self) -> None:
        self._is_proven = True
        self._at_launch.clear()
        self._run.write_proven_launch(self._launch)

    def reason_to_stop(self, pending: Collection[Attempt]) -> Breakdown | None:
        if self._disk_full:
            return Breakdown("The disk is full; free some space", *self._disk_full)
        if self._at_launch:
            failures = list(self._at_launch.values())
            not_launched = sum(outcome.reason == Reason.NOT_LAUNCHED for _, outcome in failures)
            all_have_tried = all(attempt.particle in self._at_launch for attempt in pending)
            if all_have_tried or not_launched >= _NOT_LAUNCHED_THAT_STOP:
                return Breakdown("Every simulation fails at launch", *failures[0])
        if len(self._lost) > max(1.0, _SHARE_LOST_THAT_STOPS * self._count):
            why = f"The jobs of {len(self._lost)} particles keep failing to run"
            return Breakdown(why, *self._lost[0])
        return None
