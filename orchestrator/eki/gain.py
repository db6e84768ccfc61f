"""The Kalman gain, kept as the particles (J, n), transposed, times weights (J, d).

With whitened prediction anomalies G (J, d), the weights are G (GᵀG + alpha (J - 1) I)⁻¹. Their
columns sum to zero, so the particles need no centring.
"""

import numpy as np


def gain_weights(residuals: np.ndarray, alpha: float) -> np.ndarray:
    """From whitened data minus predictions, solved in the smaller of the two spaces."""
    count, data_count = residuals.shape
    anomalies = residuals.mean(axis=0) - residuals
    short = anomalies if count <= data_count else anomalies.T
    system = short @ short.T
    system[np.diag_indices_from(system)] += alpha * (count - 1)
    weights = np.linalg.solve(system, short)
    weights = weights if count <= data_count else weights.T
    return weights - weights.mean(axis=0)
