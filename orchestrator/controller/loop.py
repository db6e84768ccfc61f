"""The loop: simulate what the method proposes, and go round until t = 1."""

import logging
import time

import numpy as np

from orchestrator import eki
from orchestrator.controller.forward import Forward
from orchestrator.errors import RunStopped
from orchestrator.methods.method import Evaluation, Method, Proposal
from orchestrator.store.arrays import read_particles, read_result, write_particles, writing_results
from orchestrator.store.run_folder import RunFolder
from orchestrator.store.tally import counts_in_words

logger = logging.getLogger(__name__)


class Loop:
    def __init__(
        self, run: RunFolder, method: Method, forward: Forward, fitted: np.ndarray
    ) -> None:
        self._run, self._method, self._forward, self._fitted = run, method, forward, fitted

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
            if index - first_index >= most:
                raise RunStopped(
                    f"{index} updates have not reached t = 1, which suggests that the model cannot "
                    "fit the data within their errors. See `geoeki report`, or resume to make "
                    f"{most} more."
                )
            self.begin(index + 1, self.propose(index))
            index += 1
        self._forward.tidy(index)
        self._run.cold_check.folder.mkdir(exist_ok=True)
        self._forward.finish(index)
        logger.info("Converged after %d updates.", index)

    def begin(self, index: int, proposal: Proposal) -> None:
        step = {"t": proposal.t, "alpha": proposal.alpha, "inflation": proposal.inflation}
        write_particles(self._run.iteration(index), proposal.particles, **step)
        if proposal.note:
            logger.info("update %d: %s.", index, proposal.note)

    def propose(self, index: int) -> Proposal:
        batch = self._run.iteration(index)
        proposal = Proposal(read_particles(batch), batch.saved_step["t"])
        predictions = read_result(batch, "predictions")[:, self._fitted]
        return self._method.after(Evaluation(index, proposal, predictions))

    def simulate(self, index: int) -> None:
        batch, began = self._run.iteration(index), time.monotonic()
        count = batch.saved_step["count"]
        logger.info("%s: simulating %d particles.", batch.label, count, extra={"routine": True})
        with writing_results(batch, count) as writer:
            predictions, summary = self._forward.predict(index, writer)
            misfits = eki.misfits(
                predictions[:, self._fitted], self._method.data, self._method.noise
            )
            if np.isfinite(misfits).sum() < eki.MIN_SUCCESSES:
                example = self._forward.give_up(index) or (
                    "Their predictions are absurdly far from the data; check the data's units and "
                    "errors."
                )
                raise RunStopped(
                    f"Too few particles survived {batch.label}: {counts_in_words(summary)}, and an "
                    f"update needs {eki.MIN_SUCCESSES}. {example} Resuming runs the failed ones "
                    "again."
                )
        summary["misfit"], summary["best"] = float(np.nanmean(misfits)), int(np.nanargmin(misfits))
        summary["wall_seconds"] = time.monotonic() - began
        batch.write_summary(summary)
        logger.info(
            "%s: misfit %.4g; %s.", batch.label, summary["misfit"], counts_in_words(summary)
        )
        for warning in summary["warnings"]:
            logger.warning("Warning: %s", warning)
