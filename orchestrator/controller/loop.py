"""The loop: simulate what the method proposes, and go round until t = 1."""

import logging
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from orchestrator.controller.absurd import fail_absurd, note_in_attempts
from orchestrator.controller.forward import Forward
from orchestrator.controller.parents import Inheritance
from orchestrator.errors import RunStopped
from orchestrator.methods.advice import failed_own_test, poor_fit, systematic_misses
from orchestrator.methods.method import Evaluation, Method, Proposal
from orchestrator.store import arrays
from orchestrator.store.batch import Batch
from orchestrator.store.records import Step
from orchestrator.store.run_folder import RunFolder
from orchestrator.store.tally import counts_in_words

logger = logging.getLogger(__name__)

_ABSURD = "Their predictions are absurdly far from the data; check the data's units and errors."
_SMALL = 4096  # numbers; an array of more is stored again only if it has changed
_LARGEST_KEPT = 5e6  # bytes, of a state that is no longer needed; a Jacobian can be far larger
LEFT_OUT = "left_out"  # in the state of the last iteration


class Loop:
    """`name` is the method's. `fitted` marks its data among the rows that `forward` predicts."""

    def __init__(
        self,
        run: RunFolder,
        name: str,
        method: Method[Any],
        forward: Forward,
        fitted: np.ndarray,
        inheritance: Inheritance | None = None,
    ) -> None:
        self._run, self._method, self._forward, self._fitted = run, method, forward, fitted
        self._name, self._inheritance = name, inheritance
        self._state: dict[str, tuple[int, np.ndarray]] = {}  # with the iteration that holds each

    def go_on(self) -> None:
        """From wherever the run folder stands, to the end."""
        if not self._run.iterations():
            self.begin(0, self._method.first())
        index = first_index = len(self._run.iterations()) - 1
        most = self._method.settings.max_updates
        while True:
            batch = self._run.iteration(index)
            if index:
                self._forward.tidy(index - 1)
            if batch.summary() is None:
                self.simulate(index)
            if batch.saved_step["t"] >= 1:
                break
            proposal = self.propose(index)
            if proposal.at_cap and index - first_index >= most:
                raise RunStopped(
                    f"The run has made the {most} updates that eki.max_updates allows, and t is "
                    f"{batch.saved_step['t']:.3g} of 1. {proposal.at_cap}"
                )
            index += 1
            self.begin(index, proposal)
        self._forward.tidy(index)
        self._run.cold_check.folder.mkdir(exist_ok=True)
        self._forward.finish(index)
        logger.info("Converged after %d updates.", index)

    def begin(self, index: int, proposal: Proposal) -> None:
        batch = self._run.iteration(index)
        kept = proposal.arrays()
        if proposal.left_out is not None:
            kept[LEFT_OUT] = proposal.left_out
        homes = {
            name: home
            for name, (home, array) in self._state.items()
            if array.size > _SMALL and name in kept and np.array_equal(array, kept[name])
        }
        arrays.write_state(batch, {name: kept[name] for name in kept.keys() - homes})
        known = self._inheritance.error_scales if self._inheritance else {}
        inherited = {name: known[name] for name in self._method.data.scaled_rows if name in known}
        step = Step(
            count=len(proposal.particles),
            t=float(proposal.t),
            alpha=proposal.alpha,
            inflation=proposal.inflation,
            note=proposal.note,
            method=proposal.method or self._name,
            state=dict.fromkeys(kept, index) | homes,
            origins=[
                (int(at), int(particle), bool(same)) for at, particle, same in proposal.origins
            ],
            successes_needed=proposal.successes_needed,
            natural_only=proposal.natural_only,
            error_scales={**inherited, **proposal.error_scales},
            discrepancy=dict(proposal.discrepancy),
            diagnostics=dict(proposal.diagnostics),
            warnings=list(proposal.warnings),
        )
        arrays.write_particles(batch, proposal.particles, **step)
        for earlier in {*range(index)} - {*homes.values()}:
            file = self._run.iteration(earlier).state_file
            if file.exists() and file.stat().st_size > _LARGEST_KEPT:
                file.unlink()
        if proposal.note:
            logger.info("%s: %s.", f"update {index}" if index else "Method", proposal.note)

    def propose(self, index: int) -> Proposal:
        """The method sees only what was stored, so a resumed run shows it the same numbers."""
        batch = self._run.iteration(index)
        step, (particles, predictions) = batch.saved_step, self._simulated(index)
        if index == 0 and self._inheritance:
            self._inheritance.check(particles, predictions, self._method.data)
        self._state = {
            name: self._state[name]
            if self._state.get(name, [None])[0] == home
            else (home, arrays.read_state(self._run.iteration(home), name))
            for name, home in step["state"].items()
        }

        def jacobians(chosen: Sequence[int]) -> list[np.ndarray | None]:
            found = self._forward.jacobians(index, particles, [int(each) for each in chosen])
            fitted = [None if each is None else each[self._fitted] for each in found]
            return [each if each is None or np.isfinite(each).all() else None for each in fitted]

        state = {name: array for name, (_, array) in self._state.items()}
        last = Evaluation(
            index, step["t"], particles, predictions, state, jacobians, self._simulated
        )
        return self._method.after(last)

    def _simulated(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        batch = self._run.iteration(index)
        predictions = arrays.read_result(batch, "predictions")[:, self._fitted]
        return arrays.read_particles(batch), predictions

    def simulate(self, index: int) -> None:
        batch, began = self._run.iteration(index), time.monotonic()
        step = batch.saved_step
        count, needed = step["count"], step["successes_needed"]
        logger.info("%s: simulating %d particles.", batch.label, count, extra={"routine": True})
        with arrays.writing_results(batch, count) as writer:
            predictions, summary = self._forward.predict(index, writer)
            data = self._method.data
            is_unread = data.is_later & step.get("natural_only", False)
            judged = np.where(is_unread, data.values, predictions[:, self._fitted])
            absurd = fail_absurd(judged, data, summary)
            predictions[[ending["particle"] for ending in absurd]] = np.nan
            writer.put_whole("predictions", predictions)
            misfits = data.misfits(judged) / (1 - is_unread.mean())
            if np.isfinite(misfits).sum() < needed:
                raise RunStopped(
                    f"Too few particles survived {batch.label}: {counts_in_words(summary)}, and an "
                    f"update needs {needed}. {self._forward.give_up(index) or _ABSURD} Resuming "
                    "runs the failed ones again."
                )
        if np.isfinite(misfits).any():
            summary["misfit"] = float(np.nanmean(misfits))
            summary["best"] = int(np.nanargmin(misfits))
        if step["t"] >= 1:
            summary["warnings"] += step["warnings"] or self._judged(batch, judged)
        summary["wall_seconds"] = time.monotonic() - began
        batch.write_summary(summary)
        note_in_attempts(batch, absurd)
        misfit = summary.get("misfit", np.nan)
        logger.info("%s: misfit %.4g; %s.", batch.label, misfit, counts_in_words(summary))
        for warning in summary["warnings"]:
            logger.warning("Warning: %s", warning)

    def _judged(self, batch: Batch, predictions: np.ndarray) -> list[str]:
        """Warnings about the model and the data. They hold only if the method has done its work."""
        data = self._method.data
        found = poor_fit(data, predictions) + systematic_misses(data, predictions)
        if LEFT_OUT in batch.saved_step["state"]:
            found += failed_own_test(data, arrays.read_state(batch, LEFT_OUT))
        return found
