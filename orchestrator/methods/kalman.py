"""Ensemble Kalman inversion: draw from the prior, then take `eki.step` until t = 1."""

import numpy as np

from orchestrator import eki
from orchestrator.methods.method import Evaluation, Method, Proposal
from orchestrator.methods.randomness import Purpose, generator


class Kalman(Method):
    def first(self) -> Proposal:
        particles = np.empty((self.settings.particles, self.size))
        for particle, row in enumerate(particles):
            generator(self.settings.seed, 0, Purpose.PRIOR, particle).standard_normal(out=row)
        return Proposal(particles, 0.0)

    def after(self, last: Evaluation) -> Proposal:
        step = eki.step(
            *(last.proposal.particles, last.predictions, self.data, self.noise, last.proposal.t),
            rng=generator(self.settings.seed, last.index, Purpose.UPDATE),
            **self.settings.model_dump(include={"localisation", "inflation", "delta"}),
        )
        inflation = f", inflation factor {step.inflation:.3f}" if self.settings.inflation else ""
        note = f"alpha {step.alpha:.4g}, t {step.t:.4g}{inflation}"
        return Proposal(step.particles, step.t, step.alpha, step.inflation, note)
