import json
import subprocess

import h5py
import meshio
import netCDF4
import numpy as np
import pytest

from orchestrator.errors import InputError
from orchestrator.mesh import read_mesh

PLAN = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 0], [-3, 0, 0]], float)
FLAT = [("triangle", [[1, 4, 2]]), ("quad", [[0, 1, 2, 3]]), ("triangle", [[5, 0, 3]])]
SPACE = np.vstack([PLAN, PLAN + np.array([0, 0, 2])])
SOLID = [
    ("wedge", [[1, 4, 2, 7, 10, 8]]),
    ("hexahedron", [[0, 1, 2, 3, 6, 7, 8, 9]]),
    ("wedge", [[5, 0, 3, 11, 6, 9]]),
]


def write(path, points, cells):
    form = "gmsh22" if path.suffix == ".msh" else "exodus"
    meshio.write(path, meshio.Mesh(points, cells), form)
    return path


@pytest.mark.parametrize(
    ("name", "points", "cells", "x"),
    [
        ("m.msh", PLAN, FLAT, [4 / 3, -1, 0.5]),
        ("m.exo", PLAN, FLAT, [4 / 3, 0.5, -1]),
        ("m.msh", SPACE, SOLID, [0.5, 4 / 3, -1]),
        ("m.exo", SPACE, SOLID, [0.5, 4 / 3, -1]),
    ],
)
def test_mixed_cells_are_numbered_as_petsc_numbers_them(tmp_path, name, points, cells, x):
    assert read_mesh(write(tmp_path / name, points, cells)).centroids[:, 0] == pytest.approx(x)


@pytest.mark.parametrize(("points", "cells"), [(PLAN, FLAT), (SPACE, SOLID)])
def test_real_waiwera_finds_the_same_cells(waiwera, tmp_path, points, cells):
    mesh = read_mesh(write(tmp_path / "m.msh", points, cells))
    (tmp_path / "run.json").write_text(json.dumps({"mesh": "m.msh", "time": {"stop": 0.1}}))
    subprocess.run([waiwera, "run.json"], cwd=tmp_path, check=True, capture_output=True)
    with h5py.File(tmp_path / "run.h5") as file:
        centroids = file["cell_fields/cell_geometry_centroid"][:, : mesh.dimension]
        assert mesh.centroids == pytest.approx(centroids)
        assert mesh.volumes == pytest.approx(file["cell_fields/cell_geometry_volume"][:])


def test_a_refined_mesh_has_waiweras_recorded_geometry(recordings):
    mesh = read_mesh(recordings / "fault-prior-00" / "gFL8788.msh")
    with h5py.File(recordings / "fault-prior-00" / "ns.h5") as file:
        assert np.allclose(mesh.centroids, file["cell_fields/cell_geometry_centroid"], atol=1e-6)
        assert np.allclose(mesh.volumes, file["cell_fields/cell_geometry_volume"], rtol=1e-10)


def test_every_cell_is_closed_by_faces_that_point_out_of_it(tmp_path):
    mesh = read_mesh(write(tmp_path / "m.msh", SPACE, SOLID))
    faces = mesh.faces
    totals = np.zeros((4, 3))  # the last row gathers the outside
    np.add.at(totals, faces.cells[:, 0], faces.normals * faces.areas[:, None])
    np.add.at(totals, faces.cells[:, 1], -faces.normals * faces.areas[:, None])
    assert totals == pytest.approx(np.zeros((4, 3)))
    outwards = faces.centroids - mesh.centroids[faces.cells[:, 0]]
    assert ((outwards * faces.normals).sum(axis=1) > 0).all()
    assert (faces.cells[:, 1] >= 0).sum() == 2
    assert mesh.volumes == pytest.approx([2, 1, 3])


def test_exodus_shapes_may_carry_their_node_count(tmp_path):
    path = write(tmp_path / "m.exo", SPACE, SOLID)
    with netCDF4.Dataset(path, "a") as file:
        file["connect1"].elem_type = "wedge6"
    assert read_mesh(path).volumes == pytest.approx([2, 1, 3])


@pytest.mark.parametrize(
    ("points", "cells", "words"),
    [
        (PLAN[:, [0, 2, 1]], FLAT, "cell 0 is flat.*x-y plane"),
        (SPACE, [("pyramid", [[0, 1, 2, 3, 6]])], "shape pyramid"),
        (PLAN, [("line", [[0, 1]])], "shape line"),
    ],
)
def test_a_mesh_that_cannot_be_used_is_refused(tmp_path, points, cells, words):
    with pytest.raises(InputError, match=words):
        read_mesh(write(tmp_path / "m.msh", points, cells))


@pytest.mark.parametrize("name", ["m.msh", "m.exo"])
def test_a_missing_or_truncated_file_is_refused(tmp_path, name):
    path = tmp_path / name
    with pytest.raises(InputError, match="no such mesh file"):
        read_mesh(path)
    path.write_bytes(write(path, SPACE, SOLID).read_bytes()[:200])
    with pytest.raises(InputError, match=name):
        read_mesh(path)
