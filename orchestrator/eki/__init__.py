"""Ensemble Kalman inversion: arrays in, arrays out."""

from orchestrator.eki.misfit import absurd, misfits
from orchestrator.eki.noise import BlockNoise
from orchestrator.eki.update import MIN_SUCCESSES, Step, step

__all__ = ["MIN_SUCCESSES", "BlockNoise", "Step", "absurd", "misfits", "step"]
