"""The faces that carry flow, between cells and to boundary states."""

import numpy as np

from orchestrator.errors import InputError
from orchestrator.mesh import Mesh
from orchestrator.simulator import schema
from orchestrator.simulator.kernels.balances import Connections
from orchestrator.simulator.layout import INDEX, Layout
from orchestrator.simulator.rock import check_cells


def cell_volumes(mesh: Mesh, given: schema.MeshSection) -> np.ndarray:
    if mesh.dimension == 2 and given.radial and mesh.points[:, 0].min() < -1e-9:
        raise InputError("mesh.radial: the mesh reaches a negative radius. Move it to x >= 0.")
    return mesh.volumes * _depth(mesh.centroids, given)


def _depth(points: np.ndarray, given: schema.MeshSection) -> np.ndarray | float:
    """What turns the lengths and areas of a 2-D mesh into areas and volumes."""
    if points.shape[1] == 3:
        return 1.0
    return np.maximum(2 * np.pi * points[:, 0], 1e-30) if given.radial else given.thickness


def connect(given: schema.Input, layout: Layout, permeability: np.ndarray) -> Connections:
    mesh = layout.mesh
    outer, states = _boundary_faces(given.boundaries, mesh)
    faces = np.append(layout.inner_faces, outer)
    first, second = mesh.faces.cells[faces].T
    inner = second >= 0
    areas = mesh.faces.areas[faces] * _depth(mesh.faces.centroids[faces], given.mesh)
    distances, heat_distances, head = _spans(mesh, faces, _gravity(given.gravity, mesh.dimension))
    near, far = distances.T
    directions = _directions(given.mesh, mesh, faces)
    with np.errstate(divide="ignore", invalid="ignore"):
        resistance = near / permeability[first, directions]
        resistance += np.where(inner, far / permeability[second, directions], 0.0)
    to_states = np.column_stack([layout.place[first[~inner]], mesh.cell_count + states])
    spare_blocks = np.full((len(outer), 2), len(layout.sparsity.pattern.columns))
    return Connections(
        cells=np.concatenate([layout.pairs, to_states]).astype(INDEX, order="C"),
        blocks=np.concatenate([layout.blocks, spare_blocks]).astype(INDEX, order="C"),
        conductance=areas / resistance,
        head=head,
        lengths=heat_distances / areas[:, None],
    )


def _spans(mesh: Mesh, faces: np.ndarray, gravity: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each cell's distance to the face (F, 2), for fluid and for heat; and gravity x drop (F,)."""
    if stated := mesh.faces.stated:
        head = -gravity[-1] * stated.drops[faces]
        return stated.distances[faces], stated.heat_distances[faces], head
    first, second = mesh.faces.cells[faces].T
    normals, centres = mesh.faces.normals[faces], mesh.faces.centroids[faces]
    # A boundary state lies on its face, so only the cell's own rock counts.
    near = np.einsum("ij,ij->i", centres - mesh.centroids[first], normals)
    far = np.einsum("ij,ij->i", mesh.centroids[second] - centres, normals)
    far[second < 0] = 0.0
    distances = np.column_stack([near, far])
    return distances, distances, (normals * gravity).sum(axis=1) * (near + far)


def _gravity(given: float | list[float] | None, dimension: int) -> np.ndarray:
    if isinstance(given, list):
        if len(given) < dimension:
            raise InputError("gravity: the mesh is 3-D. Give three components, or one number.")
        return np.array(given[:dimension])
    usual = 9.8 if dimension == 3 else 0.0
    return -(usual if given is None else given) * np.eye(dimension)[-1]


def _directions(given: schema.MeshSection, mesh: Mesh, faces: np.ndarray) -> np.ndarray:
    """The permeability component of each face: as stated, or the axis nearest its normal."""
    turned = mesh.faces.normals[faces]
    cos, sin = np.cos(angle := np.radians(given.permeability_angle)), np.sin(angle)
    x, y = turned[:, 0].copy(), turned[:, 1].copy()
    turned[:, 0], turned[:, 1] = cos * x + sin * y, cos * y - sin * x
    stated = mesh.faces.stated
    directions = stated.directions[faces] if stated else np.abs(turned).argmax(axis=1)
    if given.faces:
        pairs = map(frozenset, mesh.faces.cells[faces].tolist())
        places = {pair: place for place, pair in enumerate(pairs)}
        for index, face in enumerate(given.faces):
            place = places.get(frozenset(face.cells))
            if place is None or face.permeability_direction > mesh.dimension:
                raise InputError(
                    f"mesh.faces[{index}]: name two cells that share a face, and a direction "
                    f"from 1 to {mesh.dimension}."
                )
            directions[place] = face.permeability_direction - 1
    return directions


def _boundary_faces(boundaries: list[schema.Boundary], mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """The open outer faces, and the number of the boundary on each; the later of two wins."""
    outer = np.flatnonzero(mesh.faces.cells[:, 1] < 0)
    owners = mesh.faces.cells[outer, 0]  # in increasing order
    states = np.full(len(outer), -1)
    for index, boundary in enumerate(boundaries):
        key = f"boundaries[{index}].faces"
        for group in boundary.faces if isinstance(boundary.faces, list) else [boundary.faces]:
            check_cells(group.cells, mesh, key)
            normal = np.array([*group.normal, 0.0][: mesh.dimension])
            if not normal.any():
                raise InputError(f"{key}: the normal is zero here. Point it out of the mesh.")
            starts = np.searchsorted(owners, group.cells)
            ends = np.searchsorted(owners, group.cells, side="right")
            if (starts == ends).any():
                raise InputError(
                    f"{key}: cell {group.cells[np.argmax(starts == ends)]} has no face on the "
                    "outside of the mesh. Check the number and the mesh."
                )
            most = np.max(ends - starts, initial=1)
            choices = np.minimum(starts[:, None] + np.arange(most), ends[:, None] - 1)
            best = (mesh.faces.normals[outer[choices]] * normal).sum(axis=2).argmax(axis=1)
            states[choices[np.arange(len(best)), best]] = index
    return outer[states >= 0], states[states >= 0]
