"""The wells of a plan: where each feeds, when it flows, and its sources for one particle."""

import hashlib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orchestrator.errors import InputError
from orchestrator.mesh import Mesh
from orchestrator.mesh.locate import find_cells
from orchestrator.observe import Well
from orchestrator.observe.blocks import BlockFinder
from orchestrator.observe.sources import mesh_extent, show_point
from orchestrator.planning.carrying import State
from orchestrator.planning.history import Entry
from orchestrator.planning.plan_file import WellSettings
from orchestrator.waiwera.sources import PRESSURE_CONTROLS

Source = dict[str, Any]
Feeds = dict[int, float]  # by cell, the share of the open hole that lies in it
_SAMPLES = 1000  # points along an open interval
_LONGEST_LABEL = 20  # Waiwera cuts names at 32 characters


def label_of(well: str) -> str:
    """The name of a well's first source. Others add "#2" and so on. Different wells' differ."""
    plain = re.sub(r"[^A-Za-z0-9_ -]", "_", well)[:_LONGEST_LABEL].strip()
    mark = hashlib.sha256(well.encode(errors="replace")).hexdigest()[:4]
    return plain if plain == well else f"{plain}~{mark}"


def stated_feeds(given: WellSettings, well: Well | None, mesh: Mesh, axes: list[int]) -> Feeds:
    """The feeds that the plan gives a well; empty if it gives none."""
    if given.block:
        if not mesh.names:
            raise InputError("the mesh has no named blocks. Give feed_depth or feed_elevation.")
        finder = BlockFinder(mesh.names)
        blocks = {name: finder.cells(name) for name in given.block}
        if unknown := [name for name, cells in blocks.items() if not cells]:
            raise InputError(finder.fault(unknown[0]))
        return {max(cells, key=mesh.volumes.__getitem__): 1.0 for cells in blocks.values()}
    if not given.feed_keys:
        return {}
    if given.x is not None:
        head = np.array([given.x, given.y, given.z or 0.0])
        well = Well("", head, head[None], np.zeros(1), np.zeros((0, 3)))
    if well is None:
        raise InputError("it has no track, so give its x, y and z, or its block.")
    if given.feed_interval:
        depths = np.linspace(*given.feed_interval, 2 * _SAMPLES + 1)[1::2]
    elif given.feed_elevation:
        depths = well.depths_at(np.array(given.feed_elevation))
    else:
        depths = np.array(given.feed_depth)
    if np.isnan(depths).any():
        raise InputError("its track never reaches that feed_elevation. Give feed_depth.")
    points = well.points_at(depths)
    cells = find_cells(mesh, points[:, axes]).tolist()
    if -1 in cells:
        raise InputError(
            f"its feed at {show_point(points[cells.index(-1)])} is outside the mesh "
            f"({mesh_extent(mesh, axes)}). Check its {given.feed_keys[0]} and its position."
        )
    return {cell: cells.count(cell) / len(cells) for cell in dict.fromkeys(cells)}


@dataclass(frozen=True)
class Window:
    """When something flows, in s on the simulation's clock, which starts at `clock`."""

    clock: float
    start: float
    stop: float
    is_whole: bool  # from the plan's start to its end

    def table(self, value: float) -> list[list[float]]:
        """For step interpolation. Waiwera's limiters would wear a plain number down for good."""
        rows = [[self.clock, 0.0]] * (self.start > self.clock) + [[self.start, value]]
        return [*rows, [self.stop, 0.0]]


@dataclass(frozen=True)
class PlanWell:
    name: str
    given: WellSettings
    window: Window
    stated: Feeds  # by the plan
    usual: Feeds  # by the problem's wells, or else by its sources

    @property
    def cells(self) -> list[int]:
        return list(self.stated or self.usual)

    def shares(self, own: list[Entry], state: State, permeability: np.ndarray, sign: int) -> Feeds:
        """Each feed's share of the flow: as it last was, or else by permeability times length.

        `sign` is -1 for production, and `permeability` is horizontal, (N,).
        """
        weights = {} if self.stated else _last_flows(own, state, sign)
        if not weights:
            feeds = self.stated or self.usual
            weights = {c: part * permeability[c % len(permeability)] for c, part in feeds.items()}
        return {cell: float(weight / sum(weights.values())) for cell, weight in weights.items()}

    def sources(
        self,
        own: list[Entry],
        state: State,
        permeability: np.ndarray,
        enthalpy_at: Callable[[float], float],
        networked: set[str],
    ) -> list[Source]:
        """Each in one cell. `own` are its sources in the stage before."""
        given = self.given
        if given.inject and given.temperature:
            shares = self.shares(own, state, permeability, 1)
            keys = {"enthalpy": enthalpy_at(given.temperature)}
            return [self._fixed(c, share * given.inject) | keys for c, share in shares.items()]
        if not (given.rate or given.cutoff_pressure):
            return [source for entry in own for source in self._going_on(entry, state, networked)]
        shares = self.shares(own, state, permeability, -1)
        rate = given.rate or sum(_last_flows(own, state, -1).values())
        if not given.cutoff_pressure:
            return [self._fixed(cell, -share * rate) for cell, share in shares.items()]
        # Below its cut-off, Waiwera would match the rate with a negative productivity.
        live = {
            c: share for c, share in shares.items() if state.pressures[c] > given.cutoff_pressure
        }
        if not (live and rate):
            return [{"cell": cell, "rate": 0.0} for cell in shares]
        control: Source = {
            "deliverability": {"pressure": given.cutoff_pressure},
            "direction": "production",
        }
        return [
            {"cell": cell, "rate": -rate * share / sum(live.values())} | control | self._factor()
            for cell, share in live.items()
        ]

    def _going_on(self, entry: Entry, state: State, networked: set[str]) -> Iterator[Source]:
        source = entry.source
        keeps_controls = (
            any(source.get(key) is not None for key in PRESSURE_CONTROLS)
            and source.get("name") not in networked
            and (self.window.is_whole or "factor" not in source)
        )
        for cell, number in zip(entry.cells, entry.numbers, strict=True):
            part = replace(entry, cells=[cell], numbers=[number])
            if keeps_controls:
                (carried,) = state.carried(part)
                yield {**carried, **self._factor()}
            else:
                (held,) = state.held(part)
                yield held | self._fixed(cell, held["rate"])

    def _fixed(self, cell: int, rate: float) -> Source:
        return {"cell": cell, "rate": self.window.table(rate), "interpolation": "step"}

    def _factor(self) -> Source:
        factor = {"time": self.window.table(1.0), "interpolation": "step"}
        return {} if self.window.is_whole else {"factor": factor}


def _last_flows(own: list[Entry], state: State, sign: int) -> Feeds:
    """kg/s by cell, of the feeds that flowed that way."""
    flows: Feeds = {}
    for entry in own:
        for cell, rate in zip(entry.cells, sign * state.rates[entry.numbers], strict=True):
            if rate > 0:
                flows[cell] = flows.get(cell, 0.0) + float(rate)
    return flows
