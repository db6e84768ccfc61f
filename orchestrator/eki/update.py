"""One step of ensemble Kalman inversion: update, inflate, resample.

    θ_j  <-  θ_j + C_θG (C_GG + alpha C_noise)⁻¹ (y - G_j + e_j),   e_j ~ N(0, alpha C_noise)

All moments come from the successful particles. Each failed particle is then drawn from
N(mean, covariance + delta I) of the updated ones (de Beer et al., 2025).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from orchestrator.eki.gain import gain_weights
from orchestrator.eki.inflation import inflation_factor
from orchestrator.eki.localisation import LocalisedUpdate
from orchestrator.eki.misfit import choose_increment, judge, whitened_residuals
from orchestrator.eki.noise import Noise
from orchestrator.errors import InputError

MIN_SUCCESSES = 3
_BLOCK_PARAMETERS = 2048

_Update = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Step:
    particles: np.ndarray  # (J, n)
    alpha: float
    t: float  # exactly 1 after the last step
    inflation: float  # 1 when off
    succeeded: np.ndarray  # (J,); the others were resampled


def step(
    particles: ArrayLike,
    predictions: ArrayLike,
    data: ArrayLike,
    noise: Noise,
    t: float = 0.0,
    rng: np.random.Generator | None = None,
    localisation: bool = False,
    inflation: bool = False,
    delta: float = 1e-4,
) -> Step:
    """Move the ensemble from `t` towards the posterior at 1. The inputs are left unchanged.

    particles: (J, n), unit normal under the prior.
    predictions: (J, d). A row that holds NaN, or is absurd, is a failure.
    noise: (d,) variances, a (d, d) covariance or a BlockNoise.
    """
    particles = np.asarray(particles, dtype=float)
    residuals, noise = whitened_residuals(predictions, data, noise)
    misfit = judge(residuals)
    succeeded = ~np.isnan(misfit)
    _check(particles, succeeded, t, delta)
    rng = np.random.default_rng(rng)

    residuals = residuals[succeeded]
    increment = choose_increment(misfit[succeeded], residuals.shape[1], t)
    alpha = 1 / increment
    innovations = residuals + np.sqrt(alpha) * rng.standard_normal(residuals.shape)
    update: _Update
    if localisation:
        update = LocalisedUpdate(residuals, innovations, alpha, noise, rng)
    else:
        update = _plain_update(gain_weights(residuals, alpha), innovations)
    factor = inflation_factor(update, len(residuals), rng) if inflation else 1.0

    if particles.shape[1] < len(particles):
        moved = _move_few_parameters(particles, succeeded, update, factor, rng)
    else:
        mixing = _mixing_matrix(succeeded, factor, rng)
        if localisation:
            moved = _move_in_blocks(particles, succeeded, mixing, update)
        else:  # the update is linear, so the whole step is one matrix
            moved = _move_in_blocks(particles, succeeded, mixing @ update(np.eye(len(residuals))))
    for row in np.flatnonzero(~succeeded) if delta else ():
        moved[row] += rng.normal(scale=np.sqrt(delta), size=particles.shape[1])

    # Any NaN among the successful particles has spread down its column by now.
    if not np.isfinite(moved[0]).all():
        raise InputError("The particles hold NaN or infinity. Mark failures in the predictions.")
    return Step(moved, alpha, 1.0 if increment == 1 - t else t + increment, factor, succeeded)


def _check(particles: np.ndarray, succeeded: np.ndarray, t: float, delta: float) -> None:
    if particles.ndim != 2 or len(particles) != len(succeeded):
        raise InputError(
            f"Expected particles of shape ({len(succeeded)}, n), one row for each row of the "
            f"predictions, but got {particles.shape}."
        )
    if not 0 <= t < 1:
        raise InputError(f"Expected t from 0 to below 1, not {t}. At 1 the inversion has ended.")
    if not 0 <= delta < np.inf:
        raise InputError(f"Expected a delta of zero or more, such as 1e-4, not {delta}.")
    if succeeded.sum() < MIN_SUCCESSES:
        raise InputError(
            f"Only {succeeded.sum()} of {len(succeeded)} particles succeeded, and an update needs "
            f"{MIN_SUCCESSES}. Find out why they fail, or use more particles."
        )


def _plain_update(weights: np.ndarray, innovations: np.ndarray) -> _Update:
    return lambda particles: particles + np.linalg.multi_dot([innovations, weights.T, particles])


def _mixing_matrix(succeeded: np.ndarray, factor: float, rng: np.random.Generator) -> np.ndarray:
    """(J, successes): inflates the successful particles and draws the failed ones from them."""
    count = succeeded.sum()
    mixing = np.empty((len(succeeded), count))
    mixing[succeeded] = np.eye(count)
    mixing[~succeeded] = rng.standard_normal((len(succeeded) - count, count)) / np.sqrt(count - 1)
    return factor * (mixing - mixing.mean(axis=1, keepdims=True)) + 1 / count


def _move_in_blocks(
    particles: np.ndarray, succeeded: np.ndarray, mixing: np.ndarray, update: _Update | None = None
) -> np.ndarray:
    """Nothing of the ensemble's size is allocated but the result."""
    if update is None and succeeded.all():
        return mixing @ particles
    moved = np.empty(particles.shape)
    for start in range(0, particles.shape[1], _BLOCK_PARAMETERS):
        columns = slice(start, start + _BLOCK_PARAMETERS)
        block = particles[succeeded, columns]
        np.matmul(mixing, update(block) if update else block, out=moved[:, columns])
    return moved


def _move_few_parameters(
    particles: np.ndarray,
    succeeded: np.ndarray,
    update: _Update,
    factor: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """With more particles than parameters, a J x J matrix would outgrow the ensemble."""
    updated = update(particles[succeeded])
    mean = updated.mean(axis=0)
    anomalies = factor * (updated - mean)
    root = np.linalg.qr(anomalies, mode="r") / np.sqrt(len(updated) - 1)
    moved = np.empty(particles.shape)
    moved[succeeded] = mean + anomalies
    moved[~succeeded] = mean + rng.standard_normal((len(moved) - len(updated), len(root))) @ root
    return moved
