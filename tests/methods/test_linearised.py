"""A few readings of one quantity, beside dense logs of another."""

import numpy as np
import pytest

from orchestrator import eki
from orchestrator.likelihood.data import Data
from orchestrator.methods.frames import Frame, parts_of
from orchestrator.methods.linearised import Linearised

DENSE, FEW = 2000, 10
IS_FEW = np.arange(DENSE + FEW) >= DENSE


def model_missing_by(misses):
    """The logs read the first unknown alone, and the few readings the second."""
    names, count = np.where(IS_FEW, "drawdown", "temperature"), len(IS_FEW)
    noise, none = eki.BlockNoise(np.ones(count), []), np.full(count, "")
    data = Data(misses, noise, np.zeros(count, int), none, IS_FEW, names, names)
    slopes = np.array([~IS_FEW, IS_FEW], float)
    return Linearised(data, np.zeros(2), np.zeros(count), slopes, Frame(parts_of(2, ())))


def test_a_close_fit_of_the_logs_does_not_hide_a_miss_of_the_few():
    assert model_missing_by(np.where(IS_FEW, 1.0, 0.5)).fits
    assert not model_missing_by(np.where(IS_FEW, 4.0, 0.5)).fits


def test_a_gap_in_the_logs_does_not_hold_back_the_correction_of_the_few():
    model = model_missing_by(np.zeros(len(IS_FEW)))
    alone, beside = (
        model.corrected(np.zeros(2), np.where(IS_FEW, 0.5, in_logs), 1.0, None)[1]
        for in_logs in (0.0, 2.0)
    )
    decided = DENSE / (1 + DENSE) + FEW / (1 + FEW)
    damping = FEW * 0.5**2 / (1 + decided)
    assert [beside, alone] == pytest.approx([0.5 * FEW / (1 + damping + FEW)] * 2)


def test_a_correction_is_measured_against_what_its_own_quantity_decides():
    sizes = model_missing_by(np.zeros(len(IS_FEW))).correction_sizes(IS_FEW[None] * 1.0)
    assert sizes[0] == pytest.approx([FEW**2 / (1 + FEW) / (0.2 + FEW / (1 + FEW)), 0])


def test_a_few_draws_have_the_whole_spread_of_each_unknown():
    model = model_missing_by(np.zeros(len(IS_FEW)))
    draws = model.draw(np.zeros(2), 5, np.random.default_rng(0))
    assert draws.var(axis=0, ddof=1) == pytest.approx([1 / (1 + DENSE), 1 / (1 + FEW)])
