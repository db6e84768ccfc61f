"""Deleting the simulator output that nothing will read again. Inputs and logs always stay."""

from pathlib import Path

from orchestrator.controller.preparing import NATURAL_STATE
from orchestrator.store.attempt import Attempt
from orchestrator.store.batch import Batch


def prune_histories(batch: Batch) -> None:
    """Once a batch is summarised, its results hold all that its later stages gave."""
    for attempt in _successes(batch):
        for output in attempt.folder.glob("*.h5"):
            if output != attempt.output(NATURAL_STATE):
                output.unlink(missing_ok=True)


def prune_states(
    batch: Batch, following: Batch | None = None, following_is_last: bool = False
) -> None:
    """Keep the best state, and those that a failure or the last ensemble started from."""
    best = batch.saved_summary.get("best")
    needed = set()
    if following:
        prunable = set() if following_is_last else set(_successes(following))
        needed = {each.start_file() for each in following.attempts() if each not in prunable}
    for attempt in _successes(batch):
        if attempt.particle != best and attempt.output(NATURAL_STATE) not in needed:
            attempt.output(NATURAL_STATE).unlink(missing_ok=True)


def states_of(batch: Batch) -> set[Path]:
    """The natural states that the next ensemble may start from."""
    return {attempt.output(NATURAL_STATE) for attempt in _successes(batch)}


def _successes(batch: Batch) -> list[Attempt]:
    records = batch.saved_summary["particles"]
    return [Attempt.at(batch.folder / each["attempt"]) for each in records if not each["reason"]]
