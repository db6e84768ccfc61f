"""What the controller asks of a method: which particles next?"""

from dataclasses import dataclass

import numpy as np

from orchestrator.eki.noise import Noise
from orchestrator.methods.settings import EkiSettings


@dataclass(frozen=True)
class Proposal:
    """The particles (J, n) of an iteration. `t` runs from 0 to 1, which marks the posterior."""

    particles: np.ndarray
    t: float
    alpha: float | None = None  # of the Kalman update that led here
    inflation: float | None = None
    note: str = ""  # for the log


@dataclass(frozen=True)
class Evaluation:
    """A simulated proposal. `predictions` (J, d) are of the fitted data; NaN for a failure."""

    index: int
    proposal: Proposal
    predictions: np.ndarray


@dataclass(frozen=True)
class Method:
    """A method remembers nothing between calls, so a run can be resumed from its last proposal."""

    size: int
    data: np.ndarray
    noise: Noise
    settings: EkiSettings

    def first(self) -> Proposal:
        raise NotImplementedError

    def after(self, last: Evaluation) -> Proposal:
        raise NotImplementedError
