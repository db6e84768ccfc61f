"""Counting as failed the particles that an update would drop for their absurd predictions."""

from dataclasses import replace

import numpy as np

from orchestrator.likelihood.data import Data
from orchestrator.store.attempt import Attempt
from orchestrator.store.batch import Batch
from orchestrator.store.records import Ending, Summary
from orchestrator.store.tally import counted
from orchestrator.waiwera.verdict import Reason


def fail_absurd(predictions: np.ndarray, data: Data, summary: Summary) -> list[Ending]:
    """Change their rows of `predictions` (J, d) to NaN, and their endings, which are returned."""
    found: list[Ending] = []
    while True:  # each is judged against the median, which falls when others are dropped
        is_dropped = np.isnan(data.misfits(predictions))
        absurd = [e for e in summary["particles"] if is_dropped[e["particle"]] and not e["reason"]]
        if not absurd:
            break
        for ending in absurd:
            row = predictions[ending["particle"]]
            worst = np.argmax(np.abs(row - data.values) / data.noise.stds)
            ending["reason"] = Reason.IMPLAUSIBLE
            ending["detail"] = (
                f"it predicts {row[worst]:.3g} for a datum of {data.values[worst]:.3g}"
            )
            predictions[ending["particle"]] = np.nan
        found += absurd
    counted(summary)
    return found


def note_in_attempts(batch: Batch, endings: list[Ending]) -> None:
    """For `logs`. Only after the summary, or a resumed run would judge another ensemble."""
    for ending in endings:
        attempt = Attempt.at(batch.folder / ending["attempt"])
        if outcome := attempt.outcome():
            attempt.write_outcome(
                replace(outcome, reason=Reason.IMPLAUSIBLE, detail=ending["detail"])
            )
