"""A model's own blocks and connections, placed by its geometry."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from orchestrator.mesh.block_mesh import BlockGrid
from orchestrator.tough2.losses import Losses, some

_FIXED_VOLUME = 1e20  # m3; a field's flows do not change such a block in ten million years
UP = (0.0, 0.0, 1.0)
DOWN = (0.0, 0.0, -1.0)
Normal = tuple[float, float, float]


class Opening(NamedTuple):
    """A connection from a cell to a fixed block."""

    cell: int
    fixed: str
    normal: Normal  # out of the cell; no other outer face of that cell has the same
    link: Any


@dataclass(frozen=True)
class Blocks:
    """The blocks whose state can change, which become cells, in the geometry's order."""

    cells: list[Any]
    places: list[tuple[Any, Any]]  # each one's layer and column
    index: dict[str, int]
    openings: list[Opening]


def place_blocks(dat: Any, geo: Any, losses: Losses) -> Blocks:
    grid = dat.grid
    places = {
        geo.block_name(layer.name, column.name): (layer, column)
        for layer in geo.layerlist[1:]
        for column in geo.columnlist
        if column.surface > layer.bottom
    }
    active = set()
    for block in grid.blocklist:
        if block.volume <= 0:  # TOUGH2 fixes this block and every one after it
            break
        if block.volume < _FIXED_VOLUME:
            active.add(block.name)
    if strays := [b.name for b in grid.blocklist if b.name in active and b.name not in places]:
        losses.fatal.append(
            f"The block {some(strays)} is not in the geometry. Give the geometry that the model "
            "was made from. Import a MINC model as single porosity; fix a boundary block with a "
            f"volume of {_FIXED_VOLUME:g} or more."
        )
    if absent := [name for name in places if name not in grid.block]:
        losses.tolerated.append(f"The geometry's block {some(absent)} is not in the model.")
    names = [name for name in places if name in active]
    if not names and not strays:
        losses.fatal.append("Every block is fixed. Check the volumes in ELEME.")
    sizes = {name: grid.block[name].volume / geo.block_volume(*places[name]) for name in names}
    if resized := [name for name, ratio in sizes.items() if abs(ratio - 1) > 0.02]:
        losses.tolerated.append(
            f"The volume of {some(resized)} is not the geometry's. If that is not meant, give the "
            "geometry that the model was made from, since wells and data are placed by it."
        )
    index = {name: cell for cell, name in enumerate(names)}
    blocks = Blocks([grid.block[n] for n in names], [places[n] for n in names], index, [])
    taken: dict[int, set[Normal]] = defaultdict(set)
    for link in grid.connectionlist:
        inside = [block.name in index for block in link.block]
        if any(inside) and (link.direction not in (1, 2, 3) or not sum(link.distance) > 0):
            losses.fatal.append(f'The connection "{link}" needs distances, and ISOT of 1, 2 or 3.')
        elif sum(inside) == 1 and link.block[inside[0]].name not in active:
            own, fixed = (link.block[side] for side in (inside[1], inside[0]))
            cell = index[own.name]
            downwards = link.dircos * (1 if inside[0] else -1)
            ways = _ways_out(geo, blocks, cell, downwards, places.get(fixed.name), fixed.centre)
            if normal := next((way for way in ways if way not in taken[cell]), None):
                taken[cell].add(normal)
                blocks.openings.append(Opening(cell, fixed.name, normal, link))
            else:
                losses.fatal.append(
                    f'The block "{own.name}" has no outer face left for the fixed block '
                    f'"{fixed.name}". Join it to one fixed block on each side.'
                )
    return blocks


def _ways_out(
    geo: Any, blocks: Blocks, cell: int, downwards: float, place: Any, centre: Any
) -> list[Normal]:
    """The outward normals that could lead to a fixed block, the likeliest first."""
    if abs(downwards) > 0.7:
        return [DOWN if downwards > 0 else UP]
    column = blocks.places[cell][1]
    normals = [normal for normal, _ in open_walls(geo, blocks, cell)]
    if place or centre is not None:
        towards = (place[1].centre if place else centre[:2]) - column.centre
        normals.sort(key=lambda normal: -float(towards @ normal[:2]))
    # A fixed block may stand for a lake or a well, and be joined to a block that has no open wall.
    return normals or [(1.0, 0.0, 0.0)]


def open_walls(geo: Any, blocks: Blocks, cell: int) -> list[tuple[Normal, float]]:
    """The outward normal and the area of each side of a cell that has no cell beyond it."""
    layer, column = blocks.places[cell]
    shut = [
        {*link.node}
        for link in column.connection
        if all(geo.block_name(layer.name, side.name) in blocks.index for side in link.column)
    ]
    if len(shut) == column.num_nodes:
        return []
    height = geo.block_surface(layer, column) - layer.bottom
    walls = []
    for start, end in zip(column.node, [*column.node[1:], column.node[0]], strict=True):
        if {start, end} not in shut:
            along = end.pos - start.pos
            # Leaning a little towards the side's middle tells apart two sides in one line.
            lean = _unit((start.pos + end.pos) / 2 - column.centre)
            x, y = _unit(_unit(np.array([along[1], -along[0]])) + 0.01 * lean)
            walls.append(((float(x), float(y), 0.0), float(np.linalg.norm(along)) * height))
    return walls


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.linalg.norm(vector)


class _Face(NamedTuple):
    cells: tuple[int, int]
    area: float
    normal: Any
    distances: tuple[float, float]
    heat_distances: tuple[float, float]
    drop: float
    direction: int


def block_grid(dat: Any, geo: Any, blocks: Blocks) -> BlockGrid:
    levels = np.array(
        [
            (layer.bottom, geo.block_centre(layer, column)[2], geo.block_surface(layer, column))
            for layer, column in blocks.places
        ]
    )
    used = {column for _, column in blocks.places}
    numbers = {column: n for n, column in enumerate(c for c in geo.columnlist if c in used)}
    most = max(column.num_nodes for column in numbers)
    outlines = [[c.node[min(n, c.num_nodes - 1)].pos for n in range(most)] for c in numbers]
    column_of = np.array([numbers[column] for _, column in blocks.places])
    centres = np.array([column.centre for column in numbers])
    points = np.column_stack([centres[column_of], levels[:, 1]])

    faces = [_opening_face(opening, blocks) for opening in blocks.openings]
    opened = {(opening.cell, opening.normal) for opening in blocks.openings}
    for link in dat.grid.connectionlist:
        a, b = (blocks.index.get(block.name, -1) for block in link.block)
        if min(a, b) >= 0:
            lengths, drop = tuple(link.distance), link.dircos * sum(link.distance)
            along = _unit(points[b] - points[a])
            faces.append(_Face((a, b), link.area, along, lengths, lengths, drop, link.direction))
    # The closed outer faces, which a boundary added to the input may open.
    for cell, (layer, column) in enumerate(blocks.places):
        floor, middle, roof = levels[cell]
        number = geo.layerlist.index(layer)
        for normal, step, reach in (UP, -1, roof - middle), (DOWN, 1, middle - floor):
            beyond = geo.layerlist[(number + step) % geo.num_layers]
            closed = geo.block_name(beyond.name, column.name) not in blocks.index
            if closed and (cell, normal) not in opened:
                span = (reach, 0.0)
                faces.append(_Face((cell, -1), column.area, normal, span, span, step * reach, 3))
        for normal, area in open_walls(geo, blocks, cell):
            if (cell, normal) not in opened:
                span = (max(float((n.pos - column.centre) @ normal[:2]) for n in column.node), 0.0)
                direction = nearest_axis(np.array([normal]), geo.permeability_angle)[0] + 1
                faces.append(_Face((cell, -1), area, normal, span, span, 0.0, direction))
    faces.sort(key=lambda face: face.cells)
    cells, areas, normals, distances, heat, drops, directions = map(
        np.array, zip(*faces, strict=True)
    )
    return BlockGrid(
        names=np.array(list(blocks.index)),
        volumes=np.array([block.volume for block in blocks.cells]),
        column_of=column_of,
        levels=levels,
        outlines=np.array(outlines),
        centres=centres,
        cells=cells,
        areas=areas,
        normals=normals,
        distances=distances,
        heat_distances=heat,
        drops=drops,
        directions=directions - 1,
    )


def nearest_axis(normals: np.ndarray, angle: float) -> np.ndarray:
    """(F,) from 0: the permeability that Waiwera gives faces, its axes turned `angle` degrees."""
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return np.abs(normals @ [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]).argmax(axis=1)


def _opening_face(opening: Opening, blocks: Blocks) -> _Face:
    """A boundary has no rock, so the fixed block's becomes an equal length of the cell's own."""
    link = opening.link
    side = int(link.block[0].name == opening.fixed)
    own, fixed = (link.block[n].rocktype for n in (side, 1 - side))
    near, far = link.distance[side], link.distance[1 - side]

    def span(inside: float, beyond: float) -> tuple[float, float]:
        return (near + far * (inside or beyond) / beyond if beyond else np.inf, 0.0)

    axis = link.direction - 1
    return _Face(
        (opening.cell, -1),
        link.area,
        opening.normal,
        span(own.permeability[axis], fixed.permeability[axis]),
        span(own.conductivity, fixed.conductivity),
        link.dircos * (near + far) * (1 - 2 * side),
        link.direction,
    )
