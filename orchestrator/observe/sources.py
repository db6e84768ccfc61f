"""Which cells and sources of a model belong to which well."""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from orchestrator.errors import InputError
from orchestrator.mesh import Mesh
from orchestrator.mesh.locate import find_cells
from orchestrator.tables.text import folded, listed, name_pattern, squeezed
from orchestrator.tables.well import Well
from orchestrator.waiwera.model import NO_CELL, Model, as_list, cells_of_source, sources
from orchestrator.waiwera.sources import direction, given_rates, is_heat, produces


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


class Feed(NamedTuple):
    """One source, as Waiwera counts them."""

    number: int
    cell: int
    entry: Model  # of the input's "source", which may make several


def each_source(mesh: Mesh, model: Model) -> Iterator[Feed]:
    pairs = ((c, entry) for entry in sources(model) for c in cells_of_source(entry, model, mesh))
    return (Feed(number, *pair) for number, pair in enumerate(pairs))


class SourceFinder:
    """Finds wells' sources in each particle's model, since its list of sources may differ.

    A source of the `natural` state is no well's unless it has the well's name. The wells in
    `flowing_naturally` may also have those that have no name.
    """

    def __init__(
        self,
        mesh: Mesh,
        feeds: Mapping[str, list[int]],
        natural: Model | None = None,
        flowing_naturally: Collection[str] = (),
    ) -> None:
        self._mesh, self._flowing_naturally = mesh, flowing_naturally
        self._wells = sorted(feeds, key=len, reverse=True)
        self._wells_at: dict[int, list[str]] = {}
        for well, cells in feeds.items():
            for cell in set(cells):
                self._wells_at.setdefault(cell, []).append(well)
        self._owners: dict[str, str] = {"": ""}
        outlets = [
            f for f in each_source(mesh, natural or {}) if _may_drain(f.entry, natural or {})
        ]
        self._outlets = Counter(map(_identity, outlets))
        self._entries = {_identity(feed): feed.entry for feed in outlets}

    def find(self, model: Model) -> dict[str, list[Feed]]:
        """Each well's sources: those named after it, or else the producers in its feed cells."""
        named: dict[str, list[Feed]] = {}
        placed: dict[str, list[Feed]] = {}
        natural = {feed.number for feed in self._natural(model)}
        for feed in each_source(self._mesh, model):
            owner = self._owner(name := feed.entry.get("name") or "")
            if owner and not is_heat(feed.entry, model):
                named.setdefault(owner, []).append(feed)
            elif feed.cell in self._wells_at and produces(feed.entry, model):
                for well in self._wells_at[feed.cell]:
                    if feed.number not in natural or (well in self._flowing_naturally and not name):
                        placed.setdefault(well, []).append(feed)
        return placed | named

    def springs(self, model: Model) -> list[Feed]:
        """The sources that may take fluid out, are in the natural state too, and are no well's."""
        taken = {feed.number for feeds in self.find(model).values() for feed in feeds}
        return sorted(feed for feed in self._natural(model) if feed.number not in taken)

    def doubts(self, model: Model, wells: Collection[str]) -> list[str]:
        """A warning, if any of `wells` was given by its cell a source that may be another's."""
        found = self.find(model)
        claims = Counter(feed.number for feeds in found.values() for feed in feeds)
        shared = [w for w in wells if any(claims[feed.number] > 1 for feed in found.get(w, ()))]
        return [
            f"{listed(shared)}: wells that share a feed cell each report all its producers. Name "
            "each source after its well."
        ] * bool(shared)

    def _natural(self, model: Model) -> list[Feed]:
        if not self._outlets:
            return []
        left, found = self._outlets.copy(), []
        alike = [feed for feed in each_source(self._mesh, model) if _identity(feed) in left]
        # Of two with no name in one cell, the spring is the one that has not changed, or the first.
        for feed in sorted(alike, key=lambda feed: feed.entry != self._entries[_identity(feed)]):
            if left[key := _identity(feed)] or feed.entry.get("name"):
                left[key] -= 1
                found.append(feed)
        return found

    def _owner(self, source: str) -> str:
        """The well called `source`, spaces aside, or the one that starts it: WK1_2, "WK1 deep"."""
        if source not in self._owners:
            text, unspaced = folded(source), _unspaced(source)
            same = [well for well in self._wells if _unspaced(well) == unspaced]
            same.sort(key=lambda well: folded(well) != text)
            starts = [w for w in self._wells if name_pattern(w).match(text) and _is_distinctive(w)]
            self._owners[source] = next(iter(same + starts), "")
        return self._owners[source]


def _may_drain(source: Model, model: Model) -> bool:
    two_way = source.get("recharge") is not None and direction(source) <= 0
    return produces(source, model) or (two_way and not is_heat(source, model))


def _identity(feed: Feed) -> Hashable:
    """What stays the same from stage to stage, and from particle to particle."""
    controls = frozenset(feed.entry.keys() & {"rate", "deliverability", "recharge"})
    return feed.entry.get("name") or (feed.cell, controls, len(given_rates(feed.entry)) > 1)


def usual_direction(feeds: list[Feed]) -> int:
    """1 for a well meant to produce, -1 to inject; 0 if its rates are set, or it does both.

    Only a well that pressure drives can flow the other way than was meant.
    """
    rates = [rate for feed in feeds for rate in given_rates(feed.entry)]
    out, back = (
        any(feed.entry.get(control) is not None for feed in feeds)
        for control in ("deliverability", "injectivity")
    )
    if out and not back and max(rates, default=0) <= 0:
        return 1 if any(direction(feed.entry) <= 0 for feed in feeds) else 0
    return -1 if back and not out and min(rates, default=0) >= 0 else 0


def _is_distinctive(well: str) -> bool:
    """Names like "A" or "12" begin many sources by chance."""
    return not well.isdigit() and (len(well) > 3 or not well.isalpha())


@lru_cache(maxsize=4096)
def _unspaced(name: str) -> str:
    return squeezed(re.sub(r"(?<=\d)[\W_]+(?=\d)", "x", name))


def complete_wells(
    mesh: Mesh,
    wells: Mapping[str, Well],
    model: Model,
    natural: Model | None = None,
    flowing_naturally: Collection[str] = (),
) -> dict[str, Well]:
    """The wells, with those of unknown depth taken to the mesh's floor, and with feed zones.

    A well with no stated feed zones gets the cells of its named sources. If it has none of those
    either, it gets the producers that only its own track passes through.
    """
    axes, wells = mesh_axes(mesh, model), dict(wells)
    floor = mesh.bounds[0][-1] if 2 in axes else np.inf
    for name, well in wells.items():
        if len(well.depths) == 1:
            depths = np.append(well.depths, well.depths + max(well.track[0, 2] - floor, 1.0))
            wells[name] = replace(well, track=well.points_at(depths), depths=depths)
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
    found = SourceFinder(mesh, free, natural, flowing_naturally).find(model)
    feeds = [
        (name, cell)
        for name in unfed
        for cell in dict.fromkeys(feed.cell for feed in found.get(name, ()))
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
    return wells | {name: replace(wells[name], feed_zones=zones[owners == name]) for name in unfed}
