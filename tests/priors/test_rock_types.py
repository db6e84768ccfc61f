import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from prior_tools import box, draw, prior_of
from scipy import stats

MESH = box((4, 1, 3), (4, 1, 3))


def formation(mean, **changes):
    types = {
        "base ": {"mean": mean},
        "cap 1": {"rule": "clay_cap", "parent": "base "},
        "flt x": {"rule": "fault", "parent": "base ", "strike": "x"},
        "cfl y": {"rule": "fault", "parent": "cap 1", "strike": "y"},
        "cross": {"rule": "intersection", "parent": "base "},
        "ccros": {"rule": "intersection", "parent": "cap 1"},
    }
    return prior_of(MESH, rocks={"kind": "rock_types", "types": types, **changes})


def by_name(prior, rows):
    return dict(zip(prior.about["rocks"].labels, np.reshape(rows, (-1, 3)), strict=True))


FORMATIONS = [formation(-16), formation(-13), formation([-11, -17, -14], std=3)]


@settings(max_examples=200)
@given(arrays(float, 18, elements=st.floats(-8, 8) | st.sampled_from([-8.0, 8.0])))
@example(np.full(18, -8.0))
@example(np.full(18, 8.0))
def test_the_geological_order_holds_out_to_eight_standard_deviations(white):
    for prior in FORMATIONS:
        table = prior.transform(white)["rocks"]
        rock = by_name(prior, table)
        base, cap = rock["base "], rock["cap 1"]
        assert -17 <= table.min() <= table.max() <= -11
        assert (cap <= base).all()
        assert ((rock["flt x"] - base) * [1, -1, 1] >= 0).all()
        assert ((rock["cfl y"] - cap) * [-1, 1, 1] >= 0).all()
        assert rock["cross"][2] >= base[2]
        assert rock["ccros"][2] >= cap[2]


@pytest.mark.parametrize("seed", range(3))
def test_each_type_follows_its_row_of_the_paper_s_table(seed):
    prior = FORMATIONS[0]
    white = np.random.default_rng(seed).standard_normal(18)
    rock, noise = by_name(prior, prior.transform(white)["rocks"]), by_name(prior, white)
    b, c = rock["base "], rock["cap 1"]
    table = {  # mean, std, low, high
        "cap 1": (-16, 0.25, -17, b),
        "flt x": (b, 0.5, [b[0], -17, b[2]], [-11, b[1], -11]),
        "cfl y": (c, 0.5, [-17, c[1], c[2]], [c[0], -11, -11]),
        "cross": (b, 0.5, [-17, -17, b[2]], -11),
        "ccros": (c, 0.5, [-17, -17, c[2]], -11),
    }
    for name, (mean, std, *limits) in table.items():
        law = stats.truncnorm(*((np.array(limit) - mean) / std for limit in limits), mean, std)
        np.testing.assert_allclose(rock[name], law.ppf(stats.norm.cdf(noise[name])), rtol=1e-9)


def test_base_types_have_the_stated_moments_and_are_independent():
    types = {f"rock {n:04}": {"mean": -14} for n in range(4000)}
    table = draw(prior_of(MESH, rocks={"kind": "rock_types", "types": types}))["rocks"]
    assert table.mean(axis=0) == pytest.approx([-14] * 3, abs=0.03)
    assert table.std(axis=0) == pytest.approx([0.5] * 3, abs=0.02)
    within = np.array([[1, 0.8, 0.5], [0.8, 1, 0.5], [0.5, 0.5, 1]])
    pairs = np.corrcoef(table.reshape(-1, 6).T)
    assert pairs == pytest.approx(np.kron(np.eye(2), within), abs=0.07)


def test_the_order_wins_over_a_child_s_own_limits():
    types = {
        "base": {"mean": -15},
        "cap": {"rule": "clay_cap", "parent": "base", "low": -13},
        "fault": {"rule": "fault", "parent": "base", "strike": "x", "high": -16.9},
    }
    prior = prior_of(MESH, rocks={"kind": "rock_types", "types": types})
    base, cap, fault = draw(prior)["rocks"]
    assert (cap <= base).all()
    assert ((fault - base) * [1, -1, 1] >= 0).all()


def test_a_type_takes_its_parent_s_cells_where_its_condition_holds():
    types = {
        "top": {"mean": -13, "where": "z > -2"},
        "under": {"mean": -15, "where": "1"},
        "clay": {"rule": "clay_cap", "parent": "top", "where": "z < -1"},
        "break": {"rule": "fault", "parent": "top", "strike": "y", "where": "x > 2"},
        "joint": {"rule": "intersection", "parent": "top", "where": "x > 3"},
        "seam": {"rule": "fault", "parent": "clay", "strike": "y", "where": "x > 3"},
    }
    prior = prior_of(MESH, rocks={"kind": "rock_types", "types": types})
    values = draw(prior)
    rock = by_name(prior, values["rocks"])
    expected = ["top", "top", "break", "joint", "clay", "clay", "clay", "seam", *["under"] * 4]
    np.testing.assert_array_equal(values["rocks.cells"], [rock[name] for name in expected])
