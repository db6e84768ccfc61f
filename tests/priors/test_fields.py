import numpy as np
import pytest
from prior_tools import box, draw, prior_of, uniform
from scipy.special import gamma, kv

SLICE = box((25, 1, 25), (1500, 60, 1500))
RESERVOIR = box((7, 7, 9), (6000, 6000, 3000), refine=[((1500, 4500), (1500, 4500))])


def square_root_of_covariance(mesh, **field):
    """A field with fixed parameters is linear in its noise, so its covariance is known exactly."""
    prior = prior_of(mesh, field=field)
    mean = prior.transform(np.zeros(prior.size))["field"]
    units = (np.eye(1, prior.size, k)[0] for k in range(prior.size))
    return np.array([prior.transform(unit)["field"] - mean for unit in units]).T


def matern(distance, dimension):
    nu = 2 - dimension / 2
    distance = np.maximum(distance, 1e-9)
    return distance**nu * kv(nu, distance) / (2 ** (nu - 1) * gamma(nu))


def distances_from_centre(points, lengthscales):
    centre = np.linalg.norm(points - (points.min(0) + points.max(0)) / 2, axis=1).argmin()
    return centre, np.linalg.norm((points - points[centre]) / lengthscales, axis=1)


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("mesh", "on", "axes", "lengthscales", "grid"),
    [
        (SLICE, "cells", "xz", [1500, 350], [26, 26]),
        (SLICE, "cells", "xz", [1000, 200], [26, 26]),
        (SLICE, "cells", "xz", [2000, 500], [26, 26]),
        (SLICE, "cells", "xz", [2000, 200], None),
        (SLICE, "columns", "x", [300], None),
        (RESERVOIR, "columns", "xy", [500, 500], [33, 33]),
        slow(RESERVOIR, "cells", "xyz", [1500, 2000, 800], None),
        slow(RESERVOIR, "cells", "xyz", [4000, 4000, 800], [17, 17, 21]),
        slow(RESERVOIR, "cells", "xyz", [8000, 8000, 3000], [17, 17, 21]),
        slow(RESERVOIR, "cells", "xyz", [4000, 8000, 3000], [17, 17, 21]),
        slow(RESERVOIR, "cells", "xyz", [8000, 8000, 800], [17, 17, 21]),
    ],
)
def test_a_matern_field_has_its_std_in_every_cell_and_the_formula_s_correlation(
    mesh, on, axes, lengthscales, grid
):
    root = square_root_of_covariance(
        mesh, kind="matern", on=on, axes=[*axes], lengthscales=lengthscales, grid=grid, std=0.7
    )
    points = mesh.centroids if on == "cells" else mesh.columns.centres
    centre, distance = distances_from_centre(points[:, [*map("xyz".index, axes)]], lengthscales)

    np.testing.assert_allclose(np.linalg.norm(root, axis=1), 0.7, rtol=1e-9)
    error = np.abs(root @ root[centre] / 0.7**2 - matern(distance, len(axes))).max()
    assert error < 0.1


def test_a_gaussian_process_has_the_squared_exponential_covariance():
    root = square_root_of_covariance(
        SLICE, kind="gaussian_process", axes=["x", "z"], lengthscales=[500, 900], std=80
    )
    points = SLICE.centroids[:, ::2] / [500, 900]
    squared = ((points[:, None] - points) ** 2).sum(axis=2)
    np.testing.assert_allclose(root @ root.T / 80**2, np.exp(-squared / 2), atol=0.01)


def test_the_mean_and_std_may_vary_in_space():
    field = {"kind": "matern", "axes": ["x", "z"], "lengthscales": 600}
    varying = field | {"mean": "z / 100", "std": "1 + x / 500"}
    x, _, z = SLICE.centroids.T
    unit, varied = (draw(prior_of(SLICE, f=table))["f"] for table in (field, varying))
    np.testing.assert_allclose(varied, z / 100 + (1 + x / 500) * unit)


def test_hyperparameters_are_named_values_and_shape_the_field():
    field = {"kind": "matern", "axes": ["x", "z"], "grid": [12, 9]}
    uncertain = prior_of(
        SLICE, f=field | {"std": uniform(1, 2), "lengthscales": [uniform(900, 2000), 300]}
    )
    for seed in range(2):
        white = np.random.default_rng(seed).standard_normal(uncertain.size)
        values = uncertain.transform(white)
        fixed = field | {"std": values["f.std"], "lengthscales": [values["f.lengthscale_x"], 300]}
        expected = prior_of(SLICE, f=fixed).transform(white[uncertain.layout["f"]])["f"]
        np.testing.assert_allclose(values["f"], expected)
    about = uncertain.about["f.lengthscale_x"]
    assert (about.role, about.unit, about.bounds) == ("hyperparameter", "m", (900, 2000))


@pytest.mark.parametrize("kind", ["matern", "gaussian_process"])
def test_one_draw_gives_the_same_field_on_a_finer_mesh(kind):
    field = {"kind": kind, "axes": ["x", "z"], "lengthscales": [uniform(500, 900), 200]}
    coarse, fine = (
        draw(prior_of(box((n, 1, n), (1500, 60, 1500)), f=field))["f"].reshape(n, n)
        for n in (7, 21)
    )
    np.testing.assert_allclose(fine[1::3, 1::3], coarse, atol=1e-10)
