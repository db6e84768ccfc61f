"""A linear model's steps and draws, for a few readings of one quantity beside dense logs."""

import numpy as np
import pytest

from orchestrator import eki
from orchestrator.likelihood.curvature import Curvature
from orchestrator.likelihood.data import Data
from orchestrator.methods.frames import Frame, parts_of
from orchestrator.methods.gauss_newton import GaussNewton
from orchestrator.methods.linearised import Linearised
from orchestrator.methods.method import Origin
from orchestrator.methods.settings import MethodSettings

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


def test_a_step_is_as_long_as_was_asked():
    model = model_missing_by(np.where(IS_FEW, 4.0, 0.5))
    for length in (0.1, 1.0, 3.0):
        assert np.linalg.norm(model.stepped(length)) == pytest.approx(length, rel=1e-2)


def test_the_draws_centre_goes_no_further_than_the_slopes_have_held():
    model = model_missing_by(np.where(IS_FEW, 0.2, 0.0))
    method = GaussNewton(2, model.data, MethodSettings(particles=8))
    far, near = (
        method.begin_draws(model, Origin(0, 0), 0.5, [], trusted).particles.mean(axis=0)
        for trusted in (np.inf, 0.05)
    )
    assert [far[1], near[1]] == pytest.approx([0.2 * FEW / (1 + FEW), 0.05], rel=1e-2)


@pytest.mark.parametrize("shape", [(1100, 1300), (1300, 1100)])
def test_a_large_curvature_gives_what_the_whole_inverse_does(shape):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.standard_normal((size, 300)))[0] for size in shape)
    jacobian, vector = left * np.logspace(3, -4, 300) @ right.T, rng.standard_normal(shape[1])
    curvature, products = Curvature.of(jacobian), jacobian.T @ jacobian
    for damping in (0.0, 30.0):
        exact = np.linalg.solve(products + (1 + damping) * np.eye(shape[1]), vector)
        assert curvature.power(vector, -1, damping) == pytest.approx(exact, abs=1e-3)
        assert curvature.lengths(vector)(damping) == pytest.approx(np.linalg.norm(exact), rel=1e-4)
