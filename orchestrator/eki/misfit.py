"""How far predictions lie from the data, and the step that this allows.

The data misfit controller (Iglesias and Yang, 2021) advances t by

    min(max(d / (2 mean Φ), sqrt(d / (2 var Φ))), 1 - t),   Φ = |whitened residual|² / 2.
"""

import numpy as np
from numpy.typing import ArrayLike

from orchestrator.eki.noise import BlockNoise, Noise, as_block_noise
from orchestrator.errors import InputError

# A misfit this many times the ensemble's median, or above the ceiling, is a simulator's
# breakdown and no prediction. One such particle would dominate every moment.
_ABSURD_RATIO = 1e6
_ABSURD_CEILING = 1e24


def misfits(predictions: ArrayLike, data: ArrayLike, noise: Noise) -> np.ndarray:
    """2Φ/d of each particle (J,); NaN for a failure, an absurd prediction included."""
    return judge(whitened_residuals(predictions, data, noise)[0])


def absurd(predictions: ArrayLike, data: ArrayLike, noise: Noise) -> np.ndarray:
    """Which particles (J,) have no NaN, yet are so far from the data that they count as failed."""
    complete = ~np.isnan(np.asarray(predictions, dtype=float)).any(axis=-1)
    return np.isnan(misfits(predictions, data, noise)) & complete


def whitened_residuals(
    predictions: ArrayLike, data: ArrayLike, noise: Noise
) -> tuple[np.ndarray, BlockNoise]:
    predictions, data = np.asarray(predictions, dtype=float), np.asarray(data, dtype=float)
    if data.ndim != 1 or not data.size or predictions.shape[1:] != data.shape:
        raise InputError(
            f"Expected predictions of shape (J, d) and data of shape (d,), but got "
            f"{predictions.shape} and {data.shape}. Give each particle one row."
        )
    if not np.isfinite(data).all():
        raise InputError("The data hold NaN or infinity. Leave those data out.")
    noise = as_block_noise(noise, len(data))
    with np.errstate(over="ignore", invalid="ignore"):
        return noise.whiten(data - predictions), noise


def judge(residuals: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        misfit = np.einsum("jd,jd->j", residuals, residuals) / residuals.shape[1]
    sane = misfit < _ABSURD_CEILING
    if sane.any():
        sane &= misfit < _ABSURD_RATIO * max(np.median(misfit[sane]), 1.0)
    return np.where(sane, misfit, np.nan)


def choose_increment(misfit: np.ndarray, data_count: int, t: float) -> float:
    """1 / alpha, from the successful particles' 2Φ/d."""
    phi = misfit * data_count / 2
    with np.errstate(divide="ignore", over="ignore"):
        by_mean = data_count / (2 * phi.mean())
        by_variance = np.sqrt(data_count / (2 * phi.var(ddof=1)))
    return float(min(max(by_mean, by_variance), 1 - t))
