"""What the loop asks of a model: what do these particles predict?"""

from typing import Protocol

import numpy as np

from orchestrator.store.arrays import ResultWriter
from orchestrator.store.records import Summary


class Forward(Protocol):
    """Each call takes up whatever an earlier controller left of the same work."""

    def predict(self, index: int, writer: ResultWriter) -> tuple[np.ndarray, Summary]:
        """Simulate an iteration: predictions (J, d), NaN for a failure, and how each ended."""

    def jacobians(
        self, index: int, particles: np.ndarray, chosen: list[int]
    ) -> list[np.ndarray | None]:
        """(d, n) for each chosen success of an iteration; None where there is none."""

    def give_up(self, index: int) -> str:
        """Have a resume try this iteration's failures again. Returns one of them, in words."""

    def tidy(self, index: int) -> None:
        """Delete what nothing will read, now that the method is done with this iteration."""

    def finish(self, index: int) -> None:
        """Check the last iteration, and write the cold check's summary, which ends the run."""
