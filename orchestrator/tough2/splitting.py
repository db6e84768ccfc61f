"""A mesh that Waiwera can read: columns of more than four sides are cut into pieces."""

import copy
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.mesh import Mesh, read_mesh
from orchestrator.mesh.gmsh import write_gmsh
from orchestrator.tough2.blocks import Blocks, Normal, nearest_axis
from orchestrator.tough2.losses import Losses, some


@dataclass(frozen=True)
class Pieces:
    """How blocks became cells."""

    parents: np.ndarray  # (N,) each cell's place in `Blocks.cells`
    shares: np.ndarray  # (N,) of its block's volume
    openings: list[tuple[str, int, Normal]]  # fixed block, cell, outward normal
    mesh_keys: dict[str, Any]  # for the input's "mesh"


def unsplit(blocks: Blocks) -> Pieces:
    count = len(blocks.cells)
    openings = [(opening.fixed, opening.cell, opening.normal) for opening in blocks.openings]
    return Pieces(np.arange(count), np.ones(count), openings, {})


def write_split_mesh(path: Path, dat: Any, geo: Any, blocks: Blocks, losses: Losses) -> Pieces:
    """Each piece keeps its block's floor and roof, so the ground stays where it is."""
    rings = _cut_columns(geo)
    points: dict[tuple[float, ...], int] = {}
    cells: dict[int, list[tuple[int, list[int]]]] = {4: [], 3: []}  # Waiwera's order
    for parent, (layer, column) in enumerate(blocks.places):
        levels = (layer.bottom, geo.block_surface(layer, column))
        for ring in rings[column.name]:
            corners = [points.setdefault((*xy, z), len(points)) for z in levels for xy in ring]
            cells[len(ring)].append((parent, corners))
    parents = np.array([parent for found in cells.values() for parent, _ in found])
    shapes = {
        shape: np.array([corners for _, corners in cells[sides]])
        for shape, sides in (("hexahedron", 4), ("wedge", 3))
        if cells[sides]
    }
    write_gmsh(path, np.array(list(points)), shapes, [blocks.cells[n].name for n in parents])
    mesh = read_mesh(path)

    volumes = np.bincount(parents, mesh.volumes)
    changed = zip(blocks.cells, volumes, strict=True)
    if names := [block.name for block, volume in changed if abs(volume / block.volume - 1) > 0.02]:
        losses.tolerated.append(f"--split: the volume of {some(names)} becomes the geometry's.")
    keys: dict[str, Any] = {"permeability_angle": geo.permeability_angle}
    if faces := _stated_directions(mesh, parents, dat, geo, blocks, losses):
        keys["faces"] = faces
    openings = _openings(mesh, parents, blocks, losses)
    return Pieces(parents, mesh.volumes / volumes[parents], openings, keys)


def _cut_columns(geo: Any) -> dict[str, list[list[tuple[float, float]]]]:
    """The anticlockwise outlines of each column's pieces."""
    # Only the plan is needed, and PyTOUGH's linked objects are too deep for `deepcopy`.
    plan = type(geo)(convention=2)
    for node in geo.nodelist:
        plan.add_node(type(node)(node.name, node.pos))
    rings = {}
    for column in geo.columnlist:
        nodes = [plan.node[node.name] for node in column.node]
        plan.add_column(type(column)("*", nodes, copy.copy(column.centre)))
        names = plan.decompose_column("*")
        rings[column.name] = [[tuple(n.pos) for n in plan.column[name].node] for name in names]
        for name in names:
            plan.delete_column(name)
    return rings


def _stated_directions(
    mesh: Mesh, parents: np.ndarray, dat: Any, geo: Any, blocks: Blocks, losses: Losses
) -> list[dict[str, Any]]:
    """The faces whose connection has another permeability than Waiwera would choose."""
    links = {
        frozenset(blocks.index[block.name] for block in link.block): link
        for link in dat.grid.connectionlist
        if all(block.name in blocks.index for block in link.block)
    }
    usual = nearest_axis(mesh.faces.normals, geo.permeability_angle) + 1
    faces, added, areas = [], [], defaultdict[frozenset[int], float](float)
    for cells, direction, area in zip(
        mesh.faces.cells.tolist(), usual, mesh.faces.areas, strict=True
    ):
        pair = frozenset(parents[cells].tolist())
        if cells[1] < 0 or len(pair) == 1:
            continue
        areas[pair] += area
        if pair not in links:
            added.append(":".join(blocks.cells[n].name for n in sorted(pair)))
        elif links[pair].direction != direction:
            faces.append({"cells": cells, "permeability_direction": int(links[pair].direction)})
    if added:
        losses.tolerated.append(f"--split joins {some(added)}, which the model keeps apart.")
    if lost := [str(link) for pair, link in links.items() if pair not in areas]:
        losses.tolerated.append(
            f"--split loses {len(lost):,} of {len(links):,} connections, such as "
            f'"{lost[0]}": Waiwera joins blocks only where their corners meet, which those of '
            "top blocks at different heights do not."
        )
    if names := [
        str(links[pair])
        for pair, area in areas.items()
        if pair in links and abs(links[pair].area - area) > 0.02 * area
    ]:
        losses.tolerated.append(f"--split: the area of {some(names)} becomes the geometry's.")
    return faces


def _openings(
    mesh: Mesh, parents: np.ndarray, blocks: Blocks, losses: Losses
) -> list[tuple[str, int, Normal]]:
    outer = defaultdict(list)
    for face in np.flatnonzero(mesh.faces.cells[:, 1] < 0):
        outer[parents[mesh.faces.cells[face, 0]]].append(face)
    openings, moved = [], []
    for cell, fixed, normal, link in blocks.openings:
        faces = [face for face in outer[cell] if mesh.faces.normals[face] @ normal > 0.99]
        side = int(link.block[1].name == fixed)
        if not faces or not link.block[side].rocktype.permeability[link.direction - 1]:
            losses.fatal.append(
                f'--split: the fixed block "{fixed}" is sealed, or does not lie on an outer face '
                f'of "{blocks.cells[cell].name}". Waiwera has no such boundary: leave out --split.'
            )
            break
        if link.distance[side] > 0.01 * link.distance[1 - side]:
            moved.append(fixed)
        openings += [(fixed, int(mesh.faces.cells[face, 0]), normal) for face in faces]
    if moved:
        losses.tolerated.append(
            f"--split: the state of the fixed block {some(moved)} moves from its centre to the "
            "face that it shares, as Waiwera's boundaries lie."
        )
    return openings
