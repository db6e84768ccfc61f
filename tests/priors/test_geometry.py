import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from prior_tools import box, draw, prior_of

PLAN = box((6, 6, 2), (6000, 6000, 1000), refine=[((2000, 4000), (2000, 4000))])
BLOCK = box((24, 24, 30), (4000, 4000, 1500))
CAP = {"kind": "clay_cap", "centre": [2000, 2000, -500], "width": 1500, "height": 250}


def fault(start, end):
    return draw(prior_of(PLAN, fault={"kind": "fault", "start": start, "end": end}))


def column_holding(points):
    """By brute force: the column whose anticlockwise outline has the point on its left."""
    found, first = np.full(len(points), -1), 0
    for _, corners in PLAN.blocks:
        rings = PLAN.points[corners[:, : corners.shape[1] // 2], :2]
        edges, arms = np.roll(rings, -1, axis=1) - rings, points[:, None, None] - rings
        left = edges[..., 0] * arms[..., 1] - edges[..., 1] * arms[..., 0] >= 0
        point, cell = np.nonzero(left.all(axis=2))
        found[point] = PLAN.columns.of_cell[first + cell]
        first += len(corners)
    return found


@pytest.mark.parametrize("seed", range(5))
def test_a_fault_s_length_in_each_column_agrees_with_a_walk_along_it(seed):
    start, end = np.random.default_rng(seed).uniform(0, 6000, (2, 2))
    values = fault(start.tolist(), end.tolist())
    stride = np.linalg.norm(end - start) / 2000
    walk = start + np.outer((np.arange(2000) + 0.5) / 2000, end - start)
    expected = stride * np.bincount(column_holding(walk), minlength=PLAN.columns.count)
    np.testing.assert_allclose(values["fault.length"], expected, atol=1.01 * stride)
    assert values["fault"][expected > 0].all()
    assert np.array_equal(values["fault"], values["fault.length"] > 0)


@given(st.integers(1, 11), st.integers(1, 11), st.booleans(), st.booleans())
def test_a_fault_along_edges_or_through_corners_is_counted_once(a, b, turned, backwards):
    ends = [[0, 500 * a], [6000, 500 * b]][:: -1 if backwards else 1]
    values = fault(*(point[::-1] if turned else point for point in ends))
    assert values["fault.length"].sum() == pytest.approx(np.hypot(6000, 500 * (a - b)))


@pytest.mark.parametrize("bend", [0, 500])
def test_a_smooth_cap_is_an_ellipsoid_sheared_downwards(bend):
    cap = draw(prior_of(BLOCK, cap=CAP | {"bend": bend}))["cap"]
    x, y, z = (BLOCK.centroids - [2000, 2000, -500]).T
    out = (x**2 + y**2) / 1500**2
    assert np.array_equal(cap, out + ((z + bend * out) / 250) ** 2 < 1)
    assert 0 < cap.sum() < BLOCK.cell_count


def test_a_rough_cap_adds_a_hundred_fourier_terms_to_its_radius():
    prior = prior_of(BLOCK, cap=CAP | {"roughness": 5})
    white = np.random.default_rng(0).standard_normal(100)
    x, y, z = (BLOCK.centroids - [2000, 2000, -500]).T
    r = np.sqrt(x**2 + y**2 + z**2)
    theta, phi = np.arctan2(y, x), np.arccos(z / r)
    radius = (np.sin(phi) ** 2 / 1500**2 + np.cos(phi) ** 2 / 250**2) ** -0.5
    smooth = r < radius
    terms = itertools.product((np.cos, np.sin), range(5), repeat=2)
    for w, (f, n, g, m) in zip(white, terms, strict=True):
        radius += 5 * w * f(n * theta) * g(m * phi)
    assert np.array_equal(prior.transform(white)["cap"], r < radius)
    assert not np.array_equal(smooth, r < radius)
