"""Derivatives of named values by white noise, and the slope that sharp edges get for them."""

import numpy as np
import pytest
from scipy.sparse import random_array
from scipy.stats import norm

from orchestrator import load_problem
from orchestrator.differencing import sparse_jacobian
from orchestrator.priors import build_prior
from orchestrator.priors.derivatives import Slopes

NORMAL = {"kind": "distribution", "distribution": "normal", "mean": 0.0, "std": 1.0}


@pytest.fixture(scope="module")
def mesh():
    return load_problem("slice").mesh


def jacobian(prior, white, name, by_field=False):
    slopes = Slopes(prior, white, by_field)
    entries = {name: np.arange(np.size(slopes.values[name]))}
    return slopes.to_white(slopes.by_sources(entries).toarray())


@pytest.mark.parametrize(("density", "most_evaluations"), [(0.002, 150), (1.0, 600)])
def test_a_black_box_gives_up_its_matrix(density, most_evaluations):
    matrix = random_array((300, 500), density=density, rng=np.random.default_rng(1)).tocsr()
    calls = []

    def slope(direction):
        calls.append(1)
        return np.append(matrix @ direction, 0)

    found = sparse_jacobian(slope, [np.arange(500)], (301, 500)).toarray()
    np.testing.assert_allclose(found[:-1], matrix.toarray(), rtol=1e-12)
    assert len(calls) < most_evaluations


@pytest.mark.parametrize("kind", ["matern", "gaussian_process"])
@pytest.mark.parametrize("by_field", [False, True])
def test_fields_agree_with_central_differences(mesh, kind, by_field):
    length = {"distribution": "uniform", "low": 400, "high": 900}
    field = {"kind": kind, "axes": ["x", "z"], "grid": [5, 4], "lengthscales": [length, 300]}
    tables = {
        "field": field | {"std": "exp(spread) * (1 + x / 1500)", "mean": "spread"},
        "spread": NORMAL,
        "rock": {"kind": "expression", "value": "tanh(field) + spread"},
    }
    prior = build_prior(tables, mesh, "problem.toml")
    white = np.random.default_rng(2).standard_normal(prior.size)
    expected = [
        (prior.transform(white + step)["rock"] - prior.transform(white - step)["rock"]) / 2e-5
        for step in 1e-5 * np.eye(prior.size)
    ]
    found = jacobian(prior, white, "rock", by_field)
    np.testing.assert_allclose(found, np.transpose(expected), atol=1e-6)


@pytest.mark.parametrize(
    "block",
    [
        {"kind": "level_set", "field": "a", "thresholds": [0.3], "values": [1.0, 4.0]},
        {"kind": "expression", "value": "4 if a > 0.3 else 1"},
        {"kind": "expression", "value": "1 + 3 * (not a <= 0.3 or 2 < 1)"},
        {
            "kind": "regions",
            "regions": [{"where": "0.3 < a and z < 9", "value": 4}],
            "otherwise": 1,
        },
        {
            "kind": "rock_types",
            "std": 1e-9,
            "types": {
                "low": {"mean": -16, "where": "a <= 0.3"},
                "high": {"mean": -13, "where": "a > 0.3"},
            },
        },
    ],
)
def test_a_jump_of_three_gets_the_slope_of_a_normal_cdf(mesh, block):
    prior = build_prior({"a": NORMAL, "b": block}, mesh, "problem.toml")
    name = "b.cells" if block["kind"] == "rock_types" else "b"
    for a in (0.1, 0.3 + 1e-9, 0.6):
        white = np.append(a, np.zeros(prior.size - 1))
        expected = 3 * norm.pdf(a, 0.3, 0.4)
        np.testing.assert_allclose(jacobian(prior, white, name)[:, 0], expected, rtol=1e-4)
        assert np.ptp(Slopes(prior, white).values[name] - prior.transform(white)[name]) == 0


def test_an_edge_that_nothing_moves_stays_sharp(mesh):
    regions = [{"where": "z > -300", "value": "a"}]
    block = {"kind": "regions", "regions": regions, "otherwise": 0}
    prior = build_prior({"a": NORMAL, "b": block}, mesh, "problem.toml")
    found = jacobian(prior, np.ones(1), "b")[:, 0]
    np.testing.assert_allclose(found, mesh.centroids[:, -1] > -300, atol=1e-9)


def test_a_fault_and_a_cap_lean_the_way_that_they_move():
    prior = load_problem("fault-small").prior
    white = np.zeros(prior.size)
    slopes = Slopes(prior, white)
    for value, mover in (("fault", "fault.start_y"), ("clay_cap", "clay_cap.centre_z")):
        direction = np.zeros(prior.size)
        direction[prior.layout[mover]] = 0.7
        ahead, behind = (prior.transform(sign * direction)[value] for sign in (1, -1))
        jump, slope = ahead.astype(float) - behind, slopes.along(direction)[value]
        assert (jump * slope)[jump != 0].min() > 0
