"""The model's own error, against dense covariances that are written out in full."""

import numpy as np
import pytest

from orchestrator import eki
from orchestrator.likelihood.bumps import bumps, ranks
from orchestrator.likelihood.data import Data
from orchestrator.likelihood.discrepancy import Readings, patterns
from orchestrator.likelihood.errors import Errors
from orchestrator.likelihood.evidence import likeliest_errors
from orchestrator.likelihood.leaving_out import left_out_misses
from orchestrator.likelihood.variation import size_of


def logs(wells, depths, correlated=False):
    """Temperatures down wells that lie on a line, with stated errors of 2."""
    well, depth = (each.ravel() for each in np.indices((wells, depths)))
    count, names = len(well), well.astype(str)
    nothing, every = np.full(count, np.nan), np.ones(count, bool)
    places, quantity = np.column_stack([well / wells, depth / depths]), np.full(count, "T")
    found = patterns(
        Readings(quantity, names, places, nothing, nothing, ~every, 2.0 * every, every, every)
    )
    block = 4 * 0.6 ** np.abs(np.subtract.outer(range(depths), range(depths)))
    blocks = [(np.flatnonzero(well == each), block) for each in range(wells) if correlated]
    noise = eki.BlockNoise(np.full(count, 4.0), blocks)
    return Data(np.zeros(count), noise, 0 * well, quantity, every, quantity, names, (*found,))


def test_a_field_has_unit_variance_and_joins_only_neighbours_of_one_group():
    places = np.random.default_rng(0).uniform(0, 8, (900, 2))
    groups = np.arange(900) % 2
    field = bumps(places, groups).toarray()
    correlation, apart = field @ field.T, np.linalg.norm(places[:, None] - places, axis=2)
    alike = groups[:, None] == groups
    assert correlation.diagonal() == pytest.approx(1)
    assert not correlation[~alike | (apart > 3.6)].any()
    assert correlation[alike & (np.abs(apart - 1) < 0.05)].mean() == pytest.approx(0.5, abs=0.15)


def test_far_cells_cost_no_padding_and_refining_a_mesh_adds_no_unknowns():
    def size(levels):
        centres = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(-1, 3)
        return bumps(8 * ranks(centres, centres), np.zeros(len(centres))).shape[1]

    assert size(np.r_[-1e5, np.linspace(0, 1e3, 14), 1e5]) == size(np.linspace(0, 1e3, 32)) == 8**3


def test_a_drift_starts_at_nothing_and_grows_freely_only_past_the_record():
    time, every = np.linspace(0, 20, 21), np.ones(21, bool)
    names, places = np.full(21, "p"), np.full((21, 3), 0.5)
    readings = Readings(
        names, names, places, time, time * np.nan, every, 3.0 * every, time <= 10, every
    )
    (drift,) = patterns(readings)  # in a change, an error that stays the same cancels
    whole, past = time / 10, np.maximum(time / 10 - 1, 0)
    whole, past = ((x + x**3) / 2 for x in (whole, past))  # a random walk, and the integral of one
    expected = 3 * np.sqrt(past + 0.3**2 * (whole - past))
    assert np.linalg.norm(drift.matrix.toarray(), axis=1) == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize(("noise", "scale"), [(3.0, 3.0), (0.05, 0.5)])
def test_the_noise_is_found_but_never_as_less_than_half_of_that_stated(noise, scale):
    data, rng = logs(10, 60), np.random.default_rng(0)
    found = likeliest_errors(data, noise * rng.standard_normal(600), np.zeros((1, 600)))
    assert found.scales["T"] == pytest.approx(scale, rel=0.1)


def test_leaving_a_well_out_gives_what_conditioning_on_the_others_gives():
    data, rng = logs(4, 6, correlated=True), np.random.default_rng(0)
    errors = Errors(data, np.log([1.5, 0.7, 2.0]))
    slopes, misses = rng.standard_normal((5, 24)), 5 * rng.standard_normal(24)
    stated = data.noise.colour(np.eye(24))
    covariance = slopes.T @ slopes + 1.5**2 * stated.T @ stated
    for pattern, size in zip(data.discrepancy, (0.7, 2.0), strict=True):
        covariance += size**2 * (pattern.matrix @ pattern.matrix.T).toarray()
    expected = np.empty(24)
    for well in set(data.wells):
        own = data.wells == well
        gain = np.linalg.solve(covariance[~own][:, ~own], covariance[~own][:, own]).T
        variances = np.diag(covariance[own][:, own] - gain @ covariance[~own][:, own])
        expected[own] = (misses[own] - gain @ misses[~own]) / np.sqrt(variances)
    residual, root = (errors.whiten(data.noise.whiten(x)) for x in (misses[None], slopes))
    assert left_out_misses(errors, residual[0], root) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("along", "varied"), [(2.0, 0.5), (0.0, 0.0)])
def test_the_data_set_the_sizes_and_remove_what_is_not_there(along, varied):
    data, rng = logs(20, 25), np.random.default_rng(1)
    stated, variation = rng.standard_normal((5, 500)), rng.standard_normal((80, 500))
    parts = (stated, varied * variation, along * data.discrepancy_roots[0], 1.5 * np.eye(500))
    residual = sum(rng.standard_normal(len(part)) @ part for part in parts)
    errors = likeliest_errors(data, residual, stated, [variation])
    assert errors.scales["T"] == pytest.approx(1.5, rel=0.1)
    assert errors.discrepancy["T along each well"] == pytest.approx(along, abs=0.35)
    assert size_of(errors.variation[0]) == pytest.approx(varied, abs=0.08)
