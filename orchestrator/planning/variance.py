"""How much of an ensemble's variance some new data would remove.

Divide the data's anomalies by their errors, and let them be U S V' / sqrt(J - 1). Pattern k of
the data is then seen with the weight w_k = s_k^2 / (1 + s_k^2), and explains the share r_k of the
target's variance that lies along U_k. For a linear problem with a normal posterior, the share
removed is the sum of w_k r_k, whatever the data turn out to be.

Among J particles any pattern explains about 1 / (J - 1) by chance. That much is measured on what
no pattern explains, and is taken off each r_k, as in a regression's adjusted R^2.
"""

from dataclasses import dataclass

import numpy as np

FEWEST_PARTICLES = 4
_GROUPS = 10  # of the jackknife
# Of a chance share. A share that the ensemble cannot tell from none counts as this, so that a log
# which sees much is never put below one which sees nothing.
_LEAST = 0.1


@dataclass(frozen=True)
class Reduction:
    share: float  # of the target's total variance, from 0 to 1
    error: float  # the standard error of `share` that comes of the ensemble's size


class Target:
    """The numbers whose summed variance is to be reduced, (J, n)."""

    def __init__(self, values: np.ndarray) -> None:
        anomalies = values - values.mean(axis=0, dtype=float)
        if anomalies.shape[1] > len(anomalies):  # only the products between particles matter
            sizes, directions = np.linalg.eigh(anomalies @ anomalies.T)
            anomalies = directions * np.sqrt(np.maximum(sizes, 0))
        self._anomalies = anomalies

    def reduction(self, data: np.ndarray) -> Reduction:
        """`data` (J, m) are each particle's predictions, scaled to independent errors of 1."""
        groups = min(_GROUPS, len(data))
        group = np.arange(len(data)) % groups
        partial = [_share(self._anomalies[group != g], data[group != g]) for g in range(groups)]
        error = np.std(partial) * np.sqrt(groups - 1)
        return Reduction(_share(self._anomalies, data), float(error))


def _share(target: np.ndarray, data: np.ndarray) -> float:
    target, data, freedom = target - target.mean(axis=0), data - data.mean(axis=0), len(data) - 1
    if not (total := (target**2).sum()):
        return 0.0
    patterns, sizes, _ = np.linalg.svd(data / np.sqrt(freedom), full_matrices=False)
    # Half of the freedom is kept for measuring chance.
    count = min(int((sizes > 1e-8 * sizes[0]).sum()), freedom // 2)
    weights = sizes[:count] ** 2 / (1 + sizes[:count] ** 2)
    shares = ((patterns[:, :count].T @ target) ** 2).sum(axis=1) / total
    chance = (1 - shares.sum()) / (freedom - count)
    return float(np.clip(weights @ (shares - chance), _LEAST * weights.sum() / freedom, 1))
