"""The Kalman gain, kept as the particles (J, n), transposed, times weights (J, d).

With whitened prediction anomalies G (J, d), the weights are G (GᵀG + alpha (J - 1) I)⁻¹. Their
columns sum to zero, so the particles need no centring.
"""

import numpy as np

_BLOCK_DATA = 8192


def gain_weights(residuals: np.ndarray, alpha: float) -> np.ndarray:
    """From whitened data minus predictions, solved in the smaller of the two spaces."""
    count, data_count = residuals.shape
    anomalies = residuals.mean(axis=0) - residuals
    short = anomalies if count <= data_count else anomalies.T
    system = short @ short.T
    system[np.diag_indices_from(system)] += alpha * (count - 1)
    if count > data_count:
        weights = np.linalg.solve(system, short).T
        return weights - weights.mean(axis=0)
    for start in range(0, data_count, _BLOCK_DATA):  # in place, since the solver copies twice
        block = short[:, start : start + _BLOCK_DATA]
        block[:] = np.linalg.solve(system, block)
    short -= short.mean(axis=0)
    return short
