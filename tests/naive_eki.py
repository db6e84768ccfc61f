"""One step, written straight from the paper and its supplement with dense matrices.

It takes its random numbers in the same order as `eki.step`, so that the two can be compared.
"""

import numpy as np


def gain(particles, predictions, covariance, alpha):
    n = particles.shape[1]
    joint = np.cov(np.hstack([particles, predictions]).T)
    return joint[:n, n:] @ np.linalg.inv(joint[n:, n:] + alpha * covariance)


def step(particles, predictions, data, covariance, t, rng, localisation, inflation):
    """The successful particles after the step, alpha and the inflation factor."""
    good = ~np.isnan(predictions).any(axis=1)
    particles, predictions = particles[good], predictions[good]
    count, d = predictions.shape

    phi = np.array([(data - g) @ np.linalg.solve(covariance, data - g) / 2 for g in predictions])
    alpha = 1 / min(max(d / (2 * phi.mean()), np.sqrt(d / (2 * phi.var(ddof=1)))), 1 - t)
    errors = rng.standard_normal((count, d)) @ np.linalg.cholesky(alpha * covariance).T
    resamples = rng.integers(count, size=(50, count)) if localisation else None

    n = particles.shape[1]
    if inflation:
        variates = rng.standard_normal((count, 100))
        variates = (variates - variates.mean(axis=0)) / variates.std(axis=0, ddof=1)
        particles = np.hstack([particles, variates])

    k = gain(particles, predictions, covariance, alpha)
    if localisation:
        others = np.array(
            [gain(particles[r], predictions[r], covariance, alpha) for r in resamples]
        )
        v = np.sqrt(((others - k) ** 2).mean(axis=0)) / k
        k = k / (1 + v**2 * (1 + 1 / 0.6**2))
    updated = particles + (data + errors - predictions) @ k.T

    factor = 1 / updated[:, n:].std(axis=0, ddof=1).mean() if inflation else 1.0
    mean = updated[:, :n].mean(axis=0)
    return mean + factor * (updated[:, :n] - mean), alpha, factor
