"""Which cells and sources of a model belong to which well."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from orchestrator.errors import InputError
from orchestrator.mesh import Mesh
from orchestrator.mesh.locate import find_cells
from orchestrator.tables.text import folded, name_pattern, squeezed
from orchestrator.tables.well import Well
from orchestrator.waiwera.model import NO_CELL, Model, as_list, cells_of_source, sources
from orchestrator.waiwera.sources import is_heat, produces


def mesh_axes(mesh: Mesh, model: Model | None) -> list[int]:
    """Which of x, y, z a mesh has. A 2-D mesh is a vertical slice, unless it has no gravity."""
    if mesh.dimension == 3:
        return [0, 1, 2]
    return [0, 2] if model is None or any(as_list(model.get("gravity"))) else [0, 1]


def mesh_extent(mesh: Mesh, axes: list[int]) -> str:
    spans = zip(axes, *mesh.bounds, strict=True)
    return ", ".join(f"{'xyz'[axis]} {low:.8g} to {high:.8g}" for axis, low, high in spans)


def show_point(point: np.ndarray) -> str:
    return f"({', '.join(f'{round(value, 1):.8g}' for value in point)})"


def feed_cells(
    mesh: Mesh, wells: Mapping[str, Well], model: Model | None = None
) -> dict[str, list[int]]:
    """The cell of each feed zone of each well. `model` matters only to a 2-D mesh."""
    axes = mesh_axes(mesh, model)
    points = np.concatenate([np.empty((0, 3)), *(well.feed_zones for well in wells.values())])
    found = iter(find_cells(mesh, points[:, axes]).tolist())
    cells = {name: [next(found) for _ in well.feed_zones] for name, well in wells.items()}
    for name, well in wells.items():
        if -1 in cells[name]:
            raise InputError(
                f"{well.place}: the feed zone of {name} at "
                f"{show_point(well.feed_zones[cells[name].index(-1)])} is outside the mesh "
                f"({mesh_extent(mesh, axes)}). Check its coordinates and their units."
            )
    return cells


class SourceFinder:
    """Finds wells' sources in each particle's model, since its list of sources may differ."""

    def __init__(self, mesh: Mesh, feeds: Mapping[str, list[int]]) -> None:
        self._mesh = mesh
        self._wells = sorted(feeds, key=len, reverse=True)
        self._wells_at: dict[int, list[str]] = {}
        for well, cells in feeds.items():
            for cell in set(cells):
                self._wells_at.setdefault(cell, []).append(well)
        self._owners: dict[str, str] = {"": ""}

    def find(self, model: Model) -> dict[str, list[tuple[int, int]]]:
        """The number and cell of each source that is named after a well, or else feeds it."""
        named: dict[str, list[tuple[int, int]]] = {}
        placed: dict[str, list[tuple[int, int]]] = {}
        count = 0
        for source in sources(model):
            cells = cells_of_source(source, model, self._mesh)
            owner = self._owner(source.get("name") or "")
            if owner and not is_heat(source, model):
                named.setdefault(owner, []).extend(enumerate(cells, count))
            elif not self._wells_at.keys().isdisjoint(cells) and produces(source, model):
                for number, cell in enumerate(cells, count):
                    for well in self._wells_at.get(cell, ()):
                        placed.setdefault(well, []).append((number, cell))
            count += len(cells)
        return placed | named

    def _owner(self, source: str) -> str:
        """The well called `source`, spaces aside, or the one that starts it: WK1_2, "WK1 deep"."""
        if source not in self._owners:
            same = [well for well in self._wells if folded(well) == folded(source)]
            same += [well for well in self._wells if _unspaced(well) == _unspaced(source)]
            starts = [
                well
                for well in self._wells
                if _is_distinctive(well) and name_pattern(well).match(folded(source))
            ]
            self._owners[source] = next(iter(same + starts), "")
        return self._owners[source]


def _is_distinctive(well: str) -> bool:
    """Names like "A" or "12" begin many sources by chance."""
    return not well.isdigit() and (len(well) > 3 or not well.isalpha())


def _unspaced(name: str) -> str:
    return squeezed(re.sub(r"(?<=\d)[\W_]+(?=\d)", "x", name))


def with_feeds_from_sources(mesh: Mesh, wells: Mapping[str, Well], model: Model) -> dict[str, Well]:
    """A well with no stated feed zones gets the cells of its named sources.

    If it has none of those either, it gets the producers that only its own track passes through.
    """
    axes = mesh_axes(mesh, model)
    unfed = [name for name, well in wells.items() if not len(well.feed_zones)]
    points = [wells[name].points_at(np.linspace(0, wells[name].depths[-1], 500)) for name in unfed]
    along = find_cells(mesh, np.reshape(points, (-1, 3))[:, axes]).reshape(-1, 500)
    crossed: dict[str, list[int]] = {name: [] for name in wells}
    for name, passed in zip(unfed, along, strict=True):
        crossed[name] = np.unique(passed[passed >= 0]).tolist()
    stated = {cell for cells in feed_cells(mesh, wells, model).values() for cell in cells}
    crossings = np.bincount([c for cells in crossed.values() for c in cells], minlength=1)
    free = {
        name: [cell for cell in cells if crossings[cell] == 1 and cell not in stated]
        for name, cells in crossed.items()
    }
    found = SourceFinder(mesh, free).find(model)
    feeds = [
        (name, cell)
        for name in unfed
        for cell in dict.fromkeys(cell for _, cell in found.get(name, ()))
        if NO_CELL < cell < mesh.cell_count
    ]
    centres, on_track = np.zeros((2, len(feeds), 3))
    for index, (name, cell) in enumerate(feeds):
        well = wells[name]
        centres[index] = well.head
        centres[index, axes] = mesh.centroids[cell]
        on_track[index] = well.points_at(np.nan_to_num(well.depths_at(centres[index, 2:])))
    through = find_cells(mesh, on_track[:, axes]) == [cell for _, cell in feeds]
    zones = np.where(through[:, None], on_track, centres)
    owners = np.array([name for name, _ in feeds], dtype=object)
    return dict(wells) | {
        name: replace(wells[name], feed_zones=zones[owners == name]) for name in unfed
    }
