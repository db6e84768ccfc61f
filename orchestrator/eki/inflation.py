"""Adaptive inflation (Evensen, 2009).

Variates that have nothing to do with the data go through the same update as the particles. The
spread that they lose is sampling error, and the ensemble is widened to make up for it.
"""

from collections.abc import Callable

import numpy as np

VARIATES = 100


def inflation_factor(
    update: Callable[[np.ndarray], np.ndarray], count: int, rng: np.random.Generator
) -> float:
    variates = rng.standard_normal((count, VARIATES))
    variates = (variates - variates.mean(axis=0)) / variates.std(axis=0, ddof=1)
    return float(1 / update(variates).std(axis=0, ddof=1).mean())
