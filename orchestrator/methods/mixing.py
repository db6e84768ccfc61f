"""Whether Markov chains have mixed: split R-hat and effective size (Gelman et al., 2013)."""

import numpy as np

_LARGEST = 999.0  # for chains that never moved


def diagnose(trace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R-hat (K,) and the effective size (K,) of K statistics, from a trace (T, chains, K)."""
    length = len(trace) // 2
    halves = np.concatenate([trace[:length], trace[-length:]], axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0)
    total = within * (length - 1) / length + halves.mean(axis=0).var(axis=0, ddof=1)
    total = np.maximum(total, np.finfo(float).tiny)
    r_hat = np.sqrt(total / np.maximum(within, total / _LARGEST**2))
    lags = range(1, length)
    apart = [((halves[lag:] - halves[:-lag]) ** 2).mean(axis=(0, 1)) for lag in lags]
    correlations = 1 - np.array([0 * total, *apart]) / (2 * total)
    pairs = correlations[: length // 2 * 2].reshape(length // 2, 2, -1).sum(axis=1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum(axis=0) - 1
    return r_hat, length * halves.shape[1] / np.maximum(time, 1)
