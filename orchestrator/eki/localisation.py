"""Bootstrap localisation (Zhang and Oliver, 2010).

Each entry K of the gain is multiplied by 1 / (1 + (σ / K)² (1 + 1 / β²)), where σ² is the mean
squared difference from K of gains made from the ensemble resampled with replacement.
"""

import numpy as np

from orchestrator.eki.gain import gain_weights
from orchestrator.eki.noise import BlockNoise

BOOTSTRAPS = 50
BETA = 0.6
# The gain is formed a tile at a time, small enough to stay in the processor's cache.
_TILE_PARAMETERS = 512
_TILE_DATA = 16


class LocalisedUpdate:
    """Call it with any columns (J, p) of the successful particles, to get them updated."""

    def __init__(
        self,
        residuals: np.ndarray,
        innovations: np.ndarray,
        alpha: float,
        noise: BlockNoise,
        rng: np.random.Generator,
    ) -> None:
        count, data_count = residuals.shape
        # The taper acts on the gain of each datum, not of whitened mixtures of data.
        self._weights = noise.recorrelate_weights(gain_weights(residuals, alpha))
        self._innovations = noise.recorrelate(innovations)
        # Single precision is ample for the spread of 50 samples, and halves the dominant cost.
        self._differences = np.empty((data_count, BOOTSTRAPS, count), dtype=np.float32)
        scale = np.sqrt((1 + 1 / BETA**2) / BOOTSTRAPS)
        for number, chosen in enumerate(rng.integers(count, size=(BOOTSTRAPS, count))):
            weights = noise.recorrelate_weights(gain_weights(residuals[chosen], alpha))
            _, first, repeats = np.unique(chosen, return_index=True, return_counts=True)
            difference = -self._weights
            difference[chosen[first]] += repeats[:, None] * weights[first]
            self._differences[:, number] = scale * difference.T

    def __call__(self, particles: np.ndarray) -> np.ndarray:
        updated = particles.copy()
        for start in range(0, particles.shape[1], _TILE_PARAMETERS):
            tile = updated[:, start : start + _TILE_PARAMETERS]
            tile += self._innovations @ self._gain(tile - tile.mean(axis=0))
        return updated

    def _gain(self, anomalies: np.ndarray) -> np.ndarray:
        """The localised gain, transposed: (d, p)."""
        count, width = anomalies.shape
        gain = self._weights.T @ anomalies
        single = anomalies.astype(np.float32)
        for start in range(0, len(gain), _TILE_DATA):
            rows = slice(start, start + _TILE_DATA)
            errors = self._differences[rows].reshape(-1, count) @ single
            errors = errors.reshape(-1, BOOTSTRAPS, width)
            squared = gain[rows] ** 2
            total = squared + np.einsum("dbp,dbp->dp", errors, errors)
            gain[rows] *= squared / np.maximum(total, np.finfo(float).tiny)
        return gain
