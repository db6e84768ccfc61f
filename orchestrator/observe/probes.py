"""Reading requested numbers, and their derivatives, out of the stages' outputs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np
from scipy.sparse import csr_array

from orchestrator.field.inventory import Inventory, Role, Source
from orchestrator.mesh import Mesh
from orchestrator.observe.areas import UPWARDS, Area
from orchestrator.observe.quantity import POINT, WELL, Quantity, Reading
from orchestrator.observe.requests import (
    NATURAL_STATE,
    PRODUCTION,
    TIME_TOLERANCE,
    Requests,
    RequiredOutput,
)
from orchestrator.observe.sums import Sums
from orchestrator.waiwera.model import Model
from orchestrator.waiwera.output import Output, OutputError


@dataclass(frozen=True)
class Field:
    """What the names in requests mean."""

    mesh: Mesh
    quantities: Mapping[str, Quantity]
    areas: Mapping[str, Area]
    finder: Inventory

    def springs(self, area: Area, model: Model) -> list[Source]:
        """Those that the area names; else the natural outlets under it, but for deep recharge."""
        if area.springs is not None:
            return [
                feed
                for feed in self.finder.sources(model)
                if any(fnmatchcase(feed.entry.get("name") or "", p) for p in area.springs)
                and feed.role != Role.HEAT
            ]
        return [
            feed
            for feed in self.finder.springs(model)
            if 0 <= feed.cell < self.mesh.cell_count and area.holds[feed.cell]
            if "recharge" not in feed.entry or feed.cell in self.mesh.columns.top_cells
        ]


class Probe:
    """Reads those of `requests` that are `wanted`. The others are NaN."""

    def __init__(self, field: Field, requests: Requests, wanted: np.ndarray) -> None:
        self._field, self._size = field, len(wanted)
        rows = np.flatnonzero(wanted)
        changes = rows[[field.quantities[name].change for name in requests.quantities[rows]]]
        # A change is one more request, for where it starts from, that counts against its row.
        starts = replace(requests[changes], times=requests.since[changes])
        every = requests[rows] + starts
        owners = np.append(rows, changes)
        signs = np.append(np.ones(len(rows)), -np.ones(len(changes)))
        self._unread = ~wanted
        self._stages, steady = {}, np.isnan(every.times)
        for stage, mask in (NATURAL_STATE, steady), (PRODUCTION, ~steady):
            if len(own := np.flatnonzero(mask)):
                groups = every[own].groups(field.quantities, field.areas)
                self._stages[stage] = [
                    (reading, site, every[own[part]], owners[own[part]], signs[own[part]])
                    for reading, site, part in groups
                ]

    def required_output(self, stage: str) -> RequiredOutput:
        groups = self._stages.get(stage, [])
        times = np.concatenate([[], *(group[2].times for group in groups)])
        readings = tuple(group[0] for group in groups)
        return RequiredOutput(None if stage == NATURAL_STATE else np.unique(times), readings)

    def read(self, outputs: Mapping[str, Output], models: Mapping[str, Model]) -> np.ndarray:
        """(requests,) from one particle's outputs, and the inputs that made them, by stage.

        Those of a stage that is not among the `models` are NaN.
        """
        values = np.zeros(self._size)
        for stage in self._stages.keys() - models.keys():
            values[np.concatenate([group[3] for group in self._stages[stage]])] = np.nan
        for _, rows, factors, sums in self._sums(outputs, models):
            np.add.at(values, rows, factors * (sums.values if sums else 0))
        return np.where(self._unread, np.nan, values)

    def linearise(
        self, outputs: Mapping[str, Output], models: Mapping[str, Model]
    ) -> dict[str, dict[str, csr_array]]:
        """By stage and field, the derivative (requests, outputs * places) of what `read` gives."""
        found: dict[str, dict[str, csr_array]] = {}
        for stage, rows, factors, sums in self._sums(outputs, models):
            where = (rows, np.arange(len(rows)))
            placing = csr_array((np.nan_to_num(factors), where), shape=(self._size, len(rows)))
            for name, slopes in (sums.slopes() if sums else {}).items():
                own = found.setdefault(stage, {})
                own[name] = csr_array(placing @ slopes + own.get(name, 0))
                own[name].eliminate_zeros()
        return found

    def _sums(
        self, outputs: Mapping[str, Output], models: Mapping[str, Model]
    ) -> Iterator[tuple[str, np.ndarray, np.ndarray, Sums | None]]:
        """The stage, rows, their factors (NaN if unreadable) and sums, for each reading."""
        for stage, groups in self._stages.items():
            if stage not in models:
                continue
            if stage not in outputs:
                raise OutputError(f"the {stage.replace('_', ' ')} has no output")
            output, model = outputs[stage], models[stage]
            feeds = self._field.finder.find(model) if any(g[1] == WELL for g in groups) else {}
            for reading, site, requests, rows, signs in groups:
                around, fraction = _bracket(output, requests, reading.held)
                points, weights = None, requests.weights
                if site == WELL:
                    weights = _well_weights(requests, feeds)
                elif site != POINT:
                    weights = self._area_weights(reading, requests, output, model)
                elif reading.on == "points":
                    points, which = np.unique(requests.points, axis=0, return_inverse=True)
                    weights = _sparse([[place] for place in which.ravel().tolist()])
                unreadable = np.isnan(fraction) | ((np.diff(weights.indptr) == 0) & (site <= WELL))
                sums = None
                if weights.nnz:
                    sums = Sums(reading, output, weights, points, around, fraction, requests.senses)
                yield stage, rows, np.where(unreadable, np.nan, signs), sums

    def _area_weights(
        self, reading: Reading, requests: Requests, output: Output, model: Model
    ) -> csr_array:
        names, which = np.unique(requests.wells, return_inverse=True)
        places, sizes = [], []
        for area in (self._field.areas[name] for name in names):
            if reading.on == "sources":
                places.append([feed.number for feed in self._field.springs(area, model)])
                sizes.append(np.full(len(places[-1]), reading.scale(area)))
            else:
                faces, cells, areas, normals = output.open_faces
                up = (normals[:, self._field.mesh.dimension - 1] > UPWARDS) & area.holds[cells]
                places.append(faces[up].tolist())
                sizes.append(areas[up] * reading.scale(area))
        return _sparse(places, np.concatenate(sizes))[which]


def _sparse(places: list[list[int]], weights: np.ndarray | None = None) -> csr_array:
    """A row for each list of places, with `weights` end to end, or ones."""
    flat = np.array([place for own in places for place in own], dtype=int)
    entries = np.ones(len(flat)) if weights is None else weights
    ends = np.cumsum([0, *map(len, places)])
    return csr_array((entries, flat, ends), shape=(len(places), flat.max(initial=0) + 1))


def _well_weights(requests: Requests, feeds: Mapping[str, list[Source]]) -> csr_array:
    names, which = np.unique(requests.wells, return_inverse=True)
    for well in set(requests.wells[requests.needed]) - feeds.keys():
        raise OutputError(f"the model has no source for well {well}")
    return _sparse([[feed.number for feed in feeds.get(name, ())] for name in names])[which]


def _bracket(output: Output, requests: Requests, held: bool) -> tuple[np.ndarray, np.ndarray]:
    """The outputs (2, k) before and after each time, and the way (k,) from one to the other."""
    times, wanted = output.times, requests.times
    if not len(times):
        raise OutputError(f"{output.name} holds no results")
    if np.isnan(wanted).all():
        return np.full((2, len(wanted)), len(times) - 1), np.zeros(len(wanted))
    slack = TIME_TOLERANCE * np.abs(times).max()
    missed = (wanted < times[0] - slack) | (wanted > times[-1] + slack)
    if (lacking := missed & requests.needed).any():
        raise OutputError(
            f"{output.name} has results from {times[0]:g} to {times[-1]:g} s, but an "
            f"observation is at {wanted[lacking][0]:g} s"
        )
    position = np.interp(wanted, times, np.arange(len(times)))
    before = position.astype(int)
    after, fraction = np.minimum(before + 1, len(times) - 1), position - before
    if held:
        fraction = 1.0 * (wanted - times[before] > TIME_TOLERANCE * np.abs(wanted))
    return np.stack([before, after]), np.where(missed, np.nan, fraction)
