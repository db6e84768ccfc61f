import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial import Delaunay

from orchestrator.mesh import Mesh
from orchestrator.mesh.locate import find_cells, interpolation_weights

LINES = ([0, 400, 450, 500, 1000], [0, 300, 310, 900], [-900, -400, -100, -90, -80, 0])


def test_points_are_found_in_a_graded_mesh_with_a_stepped_top(box):
    mesh = box(*LINES, keep=lambda x, y, z: z < -x / 8)
    points = np.random.default_rng(0).uniform([-50, -50, -950], [1050, 950, 50], (2000, 3))
    lower, upper = mesh.cell_bounds
    holds = ((points[:, None] > lower) & (points[:, None] < upper)).all(axis=2)
    assert (find_cells(mesh, points) == np.where(holds.any(axis=1), holds.argmax(axis=1), -1)).all()


def test_a_tie_goes_to_the_upper_cell_then_east_and_north(box):
    mesh = box(*LINES)
    cells = find_cells(mesh, np.array([[400.0, 300, -400], [1000, 900, 0], [0, 0, -900]]))
    expected = [[425, 305, -250], [750, 605, -40], [200, 150, -650]]
    np.testing.assert_allclose(mesh.centroids[cells], expected)


def test_tetrahedra_are_found_and_carry_a_linear_field():
    rng = np.random.default_rng(1)
    triangulation = Delaunay(rng.uniform(0, 1000, (300, 3)))
    mesh = Mesh(triangulation.points, (("tetra", triangulation.simplices),))
    points = rng.uniform(300, 700, (200, 3))
    cells = find_cells(mesh, points)
    assert (cells == triangulation.find_simplex(points)).all()
    weights = interpolation_weights(mesh, points, cells)
    assert np.median(np.abs(weights @ mesh.centroids - points)) < 1e-8


@pytest.mark.parametrize("angle", [0, 0.5])
def test_a_rectangular_mesh_interpolates_trilinearly_even_when_turned(box, angle):
    turn = np.eye(3)
    turn[:2, :2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    mesh = box(*LINES, move=lambda points: points @ turn + [2e6, 6e6, 0])
    centres = [np.convolve(line, [0.5, 0.5], "valid") for line in LINES]
    rng = np.random.default_rng(2)
    values = rng.normal(size=[len(along) for along in centres])
    points = rng.uniform([200, 150, -900], [750, 605, 0], (300, 3))
    oracle = RegularGridInterpolator(centres, values, bounds_error=False, fill_value=None)
    placed = points @ turn + [2e6, 6e6, 0]
    weights = interpolation_weights(mesh, placed, find_cells(mesh, placed))
    np.testing.assert_allclose(weights @ values.ravel(), oracle(points), atol=1e-5)


def test_irregular_columns_carry_a_linear_field_and_depth_alone_at_the_edges(box):
    def bend(points):
        return points + 30 * np.sin(points[:, [1, 0, 0]] / 170) * [1, 1, 0]

    mesh = box(range(0, 1001, 100), range(0, 1001, 100), LINES[2], move=bend)
    points = np.random.default_rng(3).uniform([35, 35, -900], [965, 965, 0], (500, 3))
    found = interpolation_weights(mesh, points, find_cells(mesh, points)) @ mesh.centroids
    inner = (np.abs(points[:, :2] - 500) < 400).all(axis=1)
    np.testing.assert_allclose(found[inner], points[inner], atol=1e-6)
    np.testing.assert_allclose(found[:, 2], points[:, 2], atol=1e-6)


def test_a_column_that_ends_below_the_point_is_left_out(box):
    mesh = box(
        [0, 100, 200], [0, 100], [-300, -200, -100, 0], keep=lambda x, y, z: (x < 100) | (z < -100)
    )
    point = np.array([[90.0, 50, -50]])
    weights = interpolation_weights(mesh, point, find_cells(mesh, point))
    np.testing.assert_allclose(weights @ mesh.centroids, [[50, 50, -50]])
