import numpy as np
import pytest

from orchestrator import eki
from orchestrator.eki.correlation import Exponential

RNG = np.random.default_rng(0)
DOWN = np.sort(RNG.uniform(0, 5, 300)).round(2)  # some depths repeat
PLACES = {
    "a log": (DOWN, 0 * DOWN),
    "a log from the bottom": (DOWN[::-1], 0 * DOWN + 3),
    "a history": (0 * DOWN, 100 * DOWN),
    "a log timed on the way down": (DOWN, np.arange(300) / 200),
    "a log timed on the way up": (DOWN[::-1], np.arange(300) / 200),
    "shuffled": (RNG.permutation(DOWN), 0 * DOWN),
    "three logs": (RNG.permutation(DOWN), np.repeat([0, 0.3, 2], 100)),
    "scattered": tuple(RNG.uniform(0, 3, (2, 300))),
}


def both(name):
    """The same noise, by its places and written out, after two independent data."""
    u, v = PLACES[name]
    stds = np.linspace(1, 3, 302)
    correlation = np.eye(302)
    correlation[2:, 2:] = 0.999 * np.exp(-abs(u[:, None] - u) - abs(v[:, None] - v))
    np.fill_diagonal(correlation, 1)
    block = (range(2, 302), Exponential(np.column_stack([2 * u, 4 * v]), (2, 4)))
    return eki.BlockNoise(stds**2, [block]), correlation * np.outer(stds, stds)


def covariance(noise):
    draws = noise.colour(np.eye(len(noise.stds)))
    return draws.T @ draws


@pytest.mark.parametrize("name", PLACES)
def test_exponential_correlation_is_exact_without_its_matrix(name):
    noise, expected = both(name)
    np.testing.assert_allclose(covariance(noise), expected, atol=1e-10)
    unit = np.eye(302)
    np.testing.assert_allclose(noise.whiten(noise.colour(unit)), unit, atol=1e-10)
    products = noise.recorrelate_weights(unit) @ noise.recorrelate(unit).T
    np.testing.assert_allclose(products, unit, atol=1e-10)
    assert noise.blocks[0][1].width == {"three logs": 3, "scattered": 300}.get(name, 1)


@pytest.mark.parametrize("localisation", [False, True])
@pytest.mark.parametrize("name", list(PLACES)[:3])
def test_rows_in_order_give_the_step_that_their_matrix_gives(name, localisation):
    particles = np.random.default_rng(1).standard_normal((20, 4))
    predictions = particles @ np.cos(np.outer(range(4), np.arange(302) / 50))
    predictions[3] = np.nan
    steps = [
        eki.step(particles, predictions, np.ones(302), noise, 0, 2, localisation).particles
        for noise in both(name)
    ]
    np.testing.assert_allclose(*steps, atol=1e-6 if localisation else 1e-9)


@pytest.mark.parametrize("written_out", [False, True])
def test_noise_can_be_scaled_and_taken_in_part(written_out):
    noise, expected = both("three logs")
    if written_out:
        noise = eki.BlockNoise(np.ones(302), [(range(302), expected)])
    factors, chosen = np.linspace(3, 0.5, 302), np.arange(301, 0, -3)
    expected = expected * np.outer(factors, factors)
    scaled = noise.scaled(factors)
    np.testing.assert_allclose(covariance(scaled), expected, atol=1e-9)
    for rows in (chosen, np.isin(range(302), chosen)):
        np.testing.assert_allclose(
            covariance(scaled.subset(rows)), expected[rows][:, rows], atol=1e-9
        )
