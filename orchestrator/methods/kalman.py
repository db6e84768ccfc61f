"""Ensemble Kalman inversion: draw from the prior, then take `eki.step` until t = 1."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from orchestrator import eki
from orchestrator.methods.method import Evaluation, Method, Proposal
from orchestrator.methods.randomness import Purpose

COLLAPSED = 0.6  # of the probes' spread
_PROBES = 100
_SETTLED = 0.05  # the change in every error scale at which they count as found


class Kalman(Method):
    needs_old_data = False
    needs_new_data = True
    caveat = (
        "Ensemble Kalman inversion only approximates the posterior. It is exact only for a linear "
        "model and a very large ensemble, so it can understate the uncertainty and miss a second "
        "explanation of the same data."
    )

    def first(self) -> Proposal:
        """Probes are unknowns that no datum depends on. Any spread that they lose is an error."""
        count = self.settings.particles
        probes = self.rng(1, Purpose.DRAW).standard_normal((count, _PROBES))
        probes = (probes - probes.mean(axis=0)) / probes.std(axis=0, ddof=1)
        return Proposal(self.first_draws(count), 0.0, state={"probes": probes})

    def after(self, last: Evaluation) -> Proposal:
        data = self.data
        if data.is_new.all() and not data.scaled_rows:
            move = self._mover(
                last, data.clipped(last.predictions), data.values, data.noise, last.t
            )
            step = move(last.particles)
            proposal = Proposal(step.particles, step.t, step.alpha, step.inflation)
        else:
            move, proposal = self._reweighted(last)
        note = f"alpha {proposal.alpha:.4g}, t {proposal.t:.4g}"
        note += f", inflation factor {proposal.inflation:.3f}" * self.settings.inflation
        if "probes" not in last.state:  # a run of format 1
            return replace(proposal, note=note)
        probes = move(last.state["probes"]).particles
        kept = float(probes.std(axis=0, ddof=1).mean())
        return replace(
            proposal,
            note=note,
            state={**proposal.state, "probes": probes},
            diagnostics={"spread_kept": kept},
            warnings=[_collapse(kept)] if proposal.t == 1 and kept < COLLAPSED else [],
        )

    def _mover(
        self,
        last: Evaluation,
        predictions: np.ndarray,
        values: np.ndarray,
        noise: eki.BlockNoise,
        t: float,
    ) -> Callable[[np.ndarray], eki.Step]:
        """The same update, for any columns (J, p)."""
        options = self.settings.model_dump(include={"localisation", "inflation", "delta"})
        return lambda columns: eki.step(
            columns, predictions, values, noise, t, self.rng(last.index, Purpose.UPDATE), **options
        )

    def _reweighted(self, last: Evaluation) -> tuple[Callable[[np.ndarray], eki.Step], Proposal]:
        """Take in a share of the weight that each new row still lacks, at the likeliest scales."""
        data, residuals = self.data.of_new_rows(), self.data.new_residuals(last.predictions)
        zeros = np.zeros(len(data.values))
        absorbed = last.state.get("absorbed", zeros)
        good = residuals[~np.isnan(residuals).any(axis=1)]
        root = (good - good.mean(axis=0)) / np.sqrt(len(good) - 1)
        scales = data.likeliest_scales(good.mean(axis=0), root, absorbed)
        lacking = np.maximum(data.weights(scales) - absorbed, 0)
        move = self._mover(last, -residuals * np.sqrt(lacking), zeros, eki.BlockNoise(zeros + 1), 0)
        step, found = move(last.particles), np.array([*scales.values()])
        share = step.t
        if share == 1 and not np.allclose(found, last.state.get("scales", 0), rtol=_SETTLED):
            share = 0.5  # of the way in t only: the scales may yet fall, and want more weight
        t = 1.0 if share == 1 else min(last.t + share * (1 - last.t), 1 - 1e-9)
        state = {"absorbed": absorbed + step.t * lacking, "scales": found}
        alpha = step.alpha / (1 - last.t)
        return move, Proposal(
            step.particles, t, alpha, step.inflation, state=state, error_scales=scales
        )


def _collapse(kept: float) -> str:
    return (
        f"The ensemble has collapsed: An unknown that the data say nothing about keeps only "
        f"{kept:.0%} of its spread, where it should keep all. There are too few particles for "
        "these data, so the ranges are too narrow. Use --method gauss-newton or several times as "
        "many particles, or go on from this run with --method mcmc."
    )
