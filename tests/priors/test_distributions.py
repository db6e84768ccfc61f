import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from prior_tools import box, draw, prior_of, uniform
from scipy import stats

from orchestrator.priors import truncated_normal

MESH = box((1, 1, 1), (1, 1, 1))


@pytest.mark.parametrize(
    ("name", "keys", "law"),
    [
        ("uniform", {"low": 0.1, "high": 0.2}, stats.uniform(0.1, 0.1)),
        ("log_uniform", {"low": 1e-16, "high": 1e-12}, stats.loguniform(1e-16, 1e-12)),
        ("normal", {"mean": -3, "std": 2}, stats.norm(-3, 2)),
        (
            "truncated_normal",
            {"mean": 1, "std": 2, "low": 0, "high": 7},
            stats.truncnorm(-0.5, 3, 1, 2),
        ),
        ("gamma", {"parameters": {"a": 2, "scale": 3}}, stats.gamma(2, scale=3)),
        ("uniform", {"parameters": {"loc": 2, "scale": 3}}, stats.uniform(2, 3)),
        ("cauchy", {}, stats.cauchy()),
    ],
)
def test_a_unit_normal_becomes_the_same_quantile_of_the_distribution(name, keys, law):
    prior = prior_of(MESH, q={"kind": "distribution", "distribution": name, **keys})
    white = np.linspace(-3, 3, 13)
    values = [prior.transform([w])["q"] for w in white]
    np.testing.assert_allclose(law.cdf(values), stats.norm.cdf(white), atol=1e-9)
    assert prior.transform([-9])["q"] <= values[0] < values[-1] <= prior.transform([9])["q"]
    bounded = np.isfinite(law.support()).all()
    assert prior.about["q"].bounds == (pytest.approx(law.support()) if bounded else None)


def test_a_parameter_may_be_another_block_or_an_inline_distribution():
    prior = prior_of(
        MESH,
        inner={"kind": "distribution", **uniform("outer", uniform("outer + 1", 20))},
        outer={"kind": "distribution", **uniform(0, 10)},
    )
    assert prior.transform(np.zeros(3)) == {"outer": 5, "inner.high": 13, "inner": 9}
    draws = [draw(prior, seed) for seed in range(50)]
    assert all(v["outer"] <= v["inner"] <= v["inner.high"] <= 20 for v in draws)


@pytest.mark.parametrize(("low", "high"), [(-1, 2), (20, 24), (-40, -39.5), (6, 6.001)])
def test_the_truncated_normal_agrees_with_scipy_far_into_the_tails(low, high):
    white = np.linspace(-5, 5, 21)
    expected = stats.truncnorm(low, high).ppf(stats.norm.cdf(white))
    np.testing.assert_allclose(truncated_normal(white, 0, 1, low, high), expected, atol=1e-8)


@given(st.floats(-60, 60), st.floats(0, 50), st.floats(0.01, 3))
def test_the_truncated_normal_stays_within_its_interval_and_in_order(low, width, std):
    values = truncated_normal(np.linspace(-14, 14, 57), 0, std, low, low + width)
    assert low <= values.min() <= values.max() <= low + width
    assert (np.diff(values) > -1e-10).all()
