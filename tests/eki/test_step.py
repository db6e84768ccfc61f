import tracemalloc

import naive_eki
import numpy as np
import pytest
from numpy.random import default_rng
from scipy.linalg import block_diag

from orchestrator import eki
from orchestrator.errors import InputError

every_variant = pytest.mark.parametrize(
    "options",
    [
        {"localisation": localisation, "inflation": inflation}
        for localisation in (False, True)
        for inflation in (False, True)
    ],
    ids=["plain", "inflated", "localised", "both"],
)


def small_case(count=30, n=60, d=8, failures=(2, 11)):
    rng = default_rng(1)
    particles = rng.standard_normal((count, n))
    predictions = np.tanh(particles @ rng.standard_normal((n, d)) / np.sqrt(n))
    predictions[list(failures)] = np.nan
    return particles, predictions, rng.standard_normal(d) / 2, rng.uniform(0.01, 0.05, d)


def correlated(variances):
    rows = np.arange(len(variances))
    return np.sqrt(np.outer(variances, variances)) * 0.6 ** np.abs(rows - rows[:, None])


def invert(forward, data, noise, count, failure_rate=0.0, **options):
    rng = default_rng(2)
    particles, t = rng.standard_normal((count, forward.shape[1])), 0.0
    alphas = []
    while t < 1:
        predictions = particles @ forward.T
        predictions[rng.random(count) < failure_rate] = np.nan
        step = eki.step(particles, predictions, data, noise, t=t, rng=rng, **options)
        particles, t = step.particles, step.t
        alphas.append(step.alpha)
    assert t == 1
    assert sum(1 / alpha for alpha in alphas) == pytest.approx(1)
    return particles


@every_variant
@pytest.mark.parametrize("failure_rate", [0, 0.4])
def test_a_linear_gaussian_posterior_is_recovered(options, failure_rate):
    rng = default_rng(3)
    forward, noise = rng.standard_normal((5, 3)), correlated(np.full(5, 0.3))
    data = forward @ [1.0, -1.0, 0.5]
    covariance = np.linalg.inv(np.eye(3) + forward.T @ np.linalg.solve(noise, forward))
    mean = covariance @ forward.T @ np.linalg.solve(noise, data)

    particles = invert(forward, data, noise, 5000, failure_rate, **options)

    standard = np.linalg.solve(np.linalg.cholesky(covariance), (particles - mean).T)
    assert standard.mean(axis=1) == pytest.approx(np.zeros(3), abs=0.1)
    assert np.cov(standard) == pytest.approx(np.eye(3), abs=0.1)


@every_variant
@pytest.mark.parametrize("shape", [(30, 600, 8), (12, 40, 35), (30, 4, 8)], ids=str)
@pytest.mark.parametrize("dense", [False, True])
def test_the_step_agrees_with_the_paper_written_out(options, shape, dense):
    particles, predictions, data, variances = small_case(*shape)
    covariance = correlated(variances) if dense else np.diag(variances)
    noise = covariance if dense else variances

    step = eki.step(particles, predictions, data, noise, 0.1, default_rng(4), **options)
    expected, alpha, factor = naive_eki.step(
        particles, predictions, data, covariance, 0.1, default_rng(4), **options
    )

    assert (step.alpha, step.t) == pytest.approx((alpha, 0.1 + 1 / alpha))
    assert step.inflation == pytest.approx(factor)
    # The bootstrap's spread is summed in single precision.
    tolerance = 1e-6 if options["localisation"] else 1e-11
    np.testing.assert_allclose(step.particles[step.succeeded], expected, rtol=0, atol=tolerance)


@every_variant
def test_parameters_are_treated_alike_in_every_block(options):
    particles, predictions, data, noise = small_case()
    wide = np.tile(particles, 80)
    step = eki.step(wide, predictions, data, noise, rng=default_rng(0), delta=0, **options)
    np.testing.assert_allclose(step.particles, np.tile(step.particles[:, :60], 80), atol=1e-6)


@pytest.mark.parametrize("n", [4, 1500])
def test_failed_particles_are_drawn_from_the_updated_ones_plus_delta(n):
    particles, predictions, data, noise = small_case(1500, n, failures=range(10, 1500))
    particles[10:] += 50  # nothing of a failed particle may survive
    step = eki.step(particles, predictions, data, noise, rng=default_rng(5), delta=0.5)
    kept, drawn = step.particles[:10, :4], step.particles[10:, :4]
    assert drawn.mean(axis=0) == pytest.approx(kept.mean(axis=0), abs=0.12)
    assert np.cov(drawn.T) == pytest.approx(np.cov(kept.T) + 0.5 * np.eye(4), abs=0.2)


@every_variant
def test_the_inputs_are_unchanged_and_a_seed_repeats_the_step(options):
    inputs = small_case()
    for array in inputs:
        array.flags.writeable = False
    first, second = (eki.step(*inputs, rng=default_rng(6), **options) for _ in range(2))
    assert np.array_equal(first.particles, second.particles)


@every_variant
@pytest.mark.parametrize("wild", [1e19, -1e200, np.inf, 1e6])
def test_an_absurd_prediction_is_a_failure(options, wild):
    particles, predictions, data, noise = small_case()
    failed = predictions.copy()
    predictions[5, 3], failed[5] = wild, np.nan

    step = eki.step(particles, predictions, data, noise, rng=default_rng(7), **options)
    expected = eki.step(particles, failed, data, noise, rng=default_rng(7), **options)

    assert np.array_equal(step.particles, expected.particles)
    assert np.flatnonzero(eki.absurd(predictions, data, noise)).tolist() == [5]
    assert np.flatnonzero(np.isnan(eki.misfits(predictions, data, noise))).tolist() == [2, 5, 11]


def test_very_precise_data_make_no_particle_absurd():
    _, predictions, data, noise = small_case()
    assert not eki.absurd(predictions, data, noise * 1e-14).any()


@every_variant
def test_units_repeated_rows_and_constant_predictions_do_no_harm(options):
    particles, predictions, data, noise = small_case()
    predictions[:, 1], data[1], noise[1] = predictions[:, 0], data[0], noise[0]
    predictions[:, 2] = 0.25
    units = 10.0 ** np.array([0, 0, 5, 7, -6, 3, 0, 9])

    plain = eki.step(particles, predictions, data, noise, rng=default_rng(8), **options)
    scaled = eki.step(
        particles, predictions * units, data * units, noise * units**2, 0, default_rng(8), **options
    )

    np.testing.assert_allclose(scaled.particles, plain.particles, atol=1e-6)


@every_variant
def test_predictions_that_never_vary_end_the_inversion_and_move_nothing(options):
    particles, predictions, data, noise = small_case(failures=())
    step = eki.step(particles, np.ones_like(predictions), data, noise, 0.3, **options)
    assert step.t == 1
    np.testing.assert_allclose(step.particles, particles, atol=1e-12)


@every_variant
def test_block_noise_is_the_same_as_its_dense_covariance(options):
    particles, predictions, data, variances = small_case()
    block, rows = correlated(variances[:3]), [1, 4, 6]
    order = np.argsort([*rows, 0, 2, 3, 5, 7])
    dense = block_diag(block, np.diag(variances[[0, 2, 3, 5, 7]]))[np.ix_(order, order)]
    steps = [
        eki.step(particles, predictions, data, noise, rng=default_rng(9), **options)
        for noise in (dense, eki.BlockNoise(variances, [(rows, block)]))
    ]
    np.testing.assert_allclose(steps[0].particles, steps[1].particles, atol=1e-6)


def test_the_misfit_is_the_mean_squared_error_in_standard_deviations():
    misfit = eki.misfits([[1, 10], [3, 40], [np.nan, 10]], [1, 10], [4, 100])
    np.testing.assert_allclose(misfit, [0, 5, np.nan])


def test_the_update_agrees_with_iterative_ensemble_smoother():
    peer = pytest.importorskip("iterative_ensemble_smoother")
    particles, predictions, data, noise = small_case(failures=())
    step = eki.step(particles, predictions, data, noise, rng=default_rng(10))
    errors = default_rng(10).standard_normal(predictions.shape) * np.sqrt(step.alpha * noise)

    smoother = peer.ESMDA(step.alpha * noise, data, alpha=1)
    smoother.prepare_assimilation(Y=predictions.T, truncation=1, observation_perturbations=errors.T)
    expected = smoother.assimilate_batch(X=particles.T).T

    np.testing.assert_allclose(step.particles, expected, atol=1e-10)


def peak_bytes(count, n, d, failures, **options):
    inputs = small_case(count, n, d, failures)
    tracemalloc.start()
    eki.step(*inputs, rng=default_rng(0), **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@every_variant
def test_a_step_with_half_failed_allocates_little_more_than_its_result(options):
    assert peak_bytes(40, 50_000, 16, range(20), **options) < 1.3 * 40 * 50_000 * 8


def test_localising_30000_parameters_by_153_data_takes_far_less_than_500_mb():
    assert peak_bytes(100, 30_000, 153, (), localisation=True) < 50e6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"particles": np.zeros((29, 60))}, r"shape \(30, n\)"),
        ({"particles": np.full((30, 60), np.nan)}, "particles hold NaN"),
        ({"predictions": np.zeros((8, 30))}, "predictions of shape"),
        ({"predictions": np.vstack([np.eye(2, 8), np.full((28, 8), np.nan)])}, "Only 2 of 30"),
        ({"predictions": np.full((30, 8), 1e19)}, "Only 0 of 30"),
        ({"data": np.full(8, np.nan)}, "data hold NaN"),
        ({"noise": np.ones(7)}, "noise of shape"),
        ({"noise": np.zeros(8)}, "above zero"),
        ({"noise": np.ones((8, 8))}, "positive definite"),
        ({"noise": np.tril(np.ones((8, 8)))}, "symmetric"),
        ({"noise": eki.BlockNoise(np.ones(3))}, "noise for 8 data"),
        ({"t": 1.0}, "has ended"),
        ({"delta": -1.0}, "delta"),
    ],
)
def test_bad_input_is_refused_with_a_reason(change, message):
    inputs = dict(zip(("particles", "predictions", "data", "noise"), small_case(), strict=True))
    with pytest.raises(InputError, match=message):
        eki.step(**inputs | change)


@pytest.mark.parametrize("rows", [[0, 0], [1, 3]])
def test_noise_blocks_must_name_distinct_rows_of_the_data(rows):
    with pytest.raises(InputError, match="each at most once"):
        eki.BlockNoise(np.ones(3), [(rows, np.eye(2))])
