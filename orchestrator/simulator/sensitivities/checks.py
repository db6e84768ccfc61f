"""Tests that a linearisation can be trusted."""

import numpy as np
from scipy.sparse import csr_array

from orchestrator.errors import NoJacobian

_LARGEST_CORRECTION = 3e-3  # of what cells hold, as a root mean square
_LARGEST_BEND = 0.05  # of a change in the residuals


class Unbalanced(NoJacobian):
    """A saved state does not solve the built-in simulator's equations."""


def check_balance(correction: np.ndarray, amounts: np.ndarray, time: float) -> None:
    """`correction` (cells, n) is what one Newton iteration would do to the `amounts`."""
    mass, energy = np.s_[:, :-1], np.s_[:, -1:]
    for part in (mass, energy):
        shares = correction[part].sum(axis=1) / np.abs(amounts[part]).sum(axis=1).clip(1e-30)
        if not (size := np.sqrt(np.mean(shares**2))) <= _LARGEST_CORRECTION:
            raise Unbalanced(
                f"the state at {time:g} s is {size:.1%} from balancing in the built-in simulator. "
                "If Waiwera computed it, compare the two on this model, or tighten its tolerance."
            )


def check_linear(
    matrix: csr_array, moves: np.ndarray, change: np.ndarray, rounding: np.ndarray
) -> None:
    """Refuse unless `matrix @ moves` is `change`, give or take `rounding` (cells, balances)."""
    matrix, change = matrix[: rounding.size, : len(moves)], change[: rounding.size]
    error = np.abs(matrix @ moves - change).reshape(rounding.shape)
    allowed = _LARGEST_BEND * (abs(matrix) @ np.abs(moves)).reshape(rounding.shape) + rounding
    if not (np.linalg.norm(error, axis=0) <= np.linalg.norm(allowed, axis=0)).all():
        raise NoJacobian(
            "the model's input does not change smoothly with the prior's values here. Look in the "
            "templates for an `if` on an uncertain value, or a number printed with few digits."
        )
