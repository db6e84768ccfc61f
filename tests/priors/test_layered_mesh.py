import numpy as np
import pytest
from prior_tools import box, layered

from orchestrator.errors import InputError
from orchestrator.inputs import validate
from orchestrator.mesh.layered import LayeredMesh, write_layered_mesh

CUBE = {"x": [[6, 100]], "y": [[6, 100]], "layers": [[2, 50], [1, 200]]}
TWICE_REFINED = CUBE | {"refine": [[[100, 500], [100, 500]], [[200, 400], [200, 400]]]}


def test_cells_run_along_x_then_y_then_downwards():
    mesh = box((2, 2, 2), (20, 40, 60), origin=(100, 0, 10))
    expected = [[x, y, z] for z in (-5, -35) for y in (10, 30) for x in (105, 115)]
    np.testing.assert_allclose(mesh.centroids, expected)


def test_a_refined_mesh_fills_its_box_with_no_cracks():
    mesh = layered(**TWICE_REFINED)
    assert mesh.volumes.sum() == pytest.approx(600 * 600 * 300)
    outside = mesh.faces.areas[mesh.faces.cells[:, 1] < 0].sum()
    assert outside == pytest.approx(2 * 600 * 600 + 4 * 600 * 300)
    middle = (np.abs(mesh.columns.centres - 300) < 100).all(axis=1)
    np.testing.assert_allclose(mesh.columns.areas[middle], 25**2)


def test_the_same_settings_give_the_same_bytes_and_no_noise(tmp_path, capfd):
    paths = [tmp_path / f"{number}.msh" for number in range(4)]
    for path in paths:
        write_layered_mesh(LayeredMesh(**TWICE_REFINED), path)
    assert len({path.read_bytes() for path in paths}) == 1
    assert capfd.readouterr() == ("", "")


def test_the_surface_is_rounded_to_the_nearest_layer_boundary():
    mesh = layered(**CUBE, surface="-x / 5")
    tops = mesh.cell_bounds[1][mesh.columns.top_cells[:6], 2]
    assert tops.tolist() == [0, -50, -50, -50, -100, -100]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": [[0, 100]]}, "mesh.layered.x"),
        ({"x": [[10**9, 1]]}, "the limit is 500,000"),
        ({"refine": [[[0, 600], [0, 600]]] * 12}, "the limit is 500,000"),
        ({"refine": [[[500, 100], [100, 500]]]}, "holds no column"),
        ({"surface": "z"}, "Use only x and y"),
        ({"surface": "-x"}, "above -200"),
        ({"surface": "sqrt(-x)"}, "must be a number"),
    ],
)
def test_a_mesh_that_cannot_be_built_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        validate(LayeredMesh, CUBE | change, "problem.toml", "mesh.layered")
