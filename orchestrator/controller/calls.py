"""The Forward of a FunctionProblem: calls in this process, each noted as it returns."""

import json
import logging
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from traceback import format_exception_only

import numpy as np

from orchestrator.controller.session import Session
from orchestrator.methods.method import Origin
from orchestrator.problem.function import FunctionProblem, WrongShape
from orchestrator.store.arrays import ResultWriter, read_particles, read_result
from orchestrator.store.records import Ending, Summary
from orchestrator.store.tally import tally
from orchestrator.waiwera.verdict import Reason

logger = logging.getLogger(__name__)

Call = tuple[list[float] | None, str, float]  # the prediction, or else what went wrong; seconds


class Calls:
    def __init__(self, session: Session, problem: FunctionProblem) -> None:
        self._session, self._run, self._problem = session, session.run, problem
        self._has_shown: set[str] = set()
        self._example = ""

    def predict(self, index: int, writer: ResultWriter) -> tuple[np.ndarray, Summary]:
        batch = self._run.iteration(index)
        particles, copies = read_particles(batch), self._copies(index)
        calls: dict[int, Call] = {}
        with batch.calls_file.open("a+", encoding="utf-8") as journal:
            journal.seek(0)
            for line in journal.readlines():
                with suppress(ValueError):  # cut short by a kill
                    particle, calls[particle] = json.loads(line)
            for particle in sorted({*range(len(particles))} - {*calls, *copies}):
                self._session.stop_if_asked()
                began = time.monotonic()
                found, fault = self._call(self._problem.predict, particles[particle])
                row = None if found is None else found.tolist()
                calls[particle] = row, fault, time.monotonic() - began
                print(
                    "\n" + json.dumps([particle, calls[particle]]), end="", file=journal, flush=True
                )
        predictions = np.full((len(particles), len(self._problem.data)), np.nan)
        summary = tally(batch, {}) | {"simulations": len(calls)}
        for particle in range(len(particles)):
            row, fault, seconds = copies.get(particle) or calls[particle]
            predictions[particle] = np.nan if row is None else row
            self._example = f"Particle {particle}: {fault}." if fault else self._example
            ending = Ending(
                particle=particle,
                attempt=f"{particle:03d}",
                start="cold",
                stage="function",
                reason=Reason.CRASHED if fault else None,
                detail=fault,
                seconds=round(seconds, 3),
            )
            summary["particles"].append(ending)
            summary["core_hours"] += seconds / 3600
        summary["failed"] = dict(
            Counter(str(r) for e in summary["particles"] if (r := e["reason"]))
        )
        summary["succeeded"] = len(particles) - sum(summary["failed"].values())
        writer.put_whole("predictions", predictions)
        writer.put_whole("curves", np.empty((len(particles), 0)))
        batch.write_curves([])
        return predictions, summary

    def jacobians(
        self, index: int, particles: np.ndarray, chosen: list[int]
    ) -> list[np.ndarray | None]:
        if self._problem.why_no_jacobian():
            return [None] * len(chosen)
        return [self._call(self._problem.jacobian, particles[particle])[0] for particle in chosen]

    def give_up(self, index: int) -> str:
        self.tidy(index)
        return self._example

    def tidy(self, index: int) -> None:
        self._run.iteration(index).calls_file.unlink(missing_ok=True)

    def finish(self, index: int) -> None:
        """A function has no warm starts to check."""
        self._run.cold_check.write_summary(tally(self._run.cold_check, {}) | {"differ": []})

    def _copies(self, index: int) -> dict[int, Call]:
        origins = [Origin(*each) for each in self._run.iteration(index).saved_step["origins"]]
        tables = {
            before: read_result(self._run.iteration(before), "predictions")
            for before in {origin.iteration for origin in origins if origin.same}
        }
        return {
            particle: (tables[origin.iteration][origin.particle].tolist(), "", 0.0)
            for particle, origin in enumerate(origins)
            if origin.same
        }

    def _call(
        self, function: Callable[[np.ndarray], np.ndarray], white: np.ndarray
    ) -> tuple[np.ndarray | None, str]:
        """The result, or else None and what went wrong."""
        try:
            found = function(white)
        except WrongShape:
            raise
        except Exception as error:
            if function.__name__ not in self._has_shown:
                self._has_shown.add(function.__name__)
                message = (
                    "Warning: the function failed at a particle. Only this traceback is shown."
                )
                logger.warning(message, exc_info=True)
            return None, format_exception_only(error)[-1].strip()
        return (found, "") if np.isfinite(found).all() else (None, "it returned NaN or infinity")
