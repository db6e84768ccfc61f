"""The numbers that are wanted from a simulation, and the output that they need."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from orchestrator.mesh import Mesh
from orchestrator.mesh.locate import interpolation_weights
from orchestrator.observe.areas import Area
from orchestrator.observe.quantities import QUANTITIES
from orchestrator.observe.quantity import AREA, POINT, WELL, Quantity, Reading
from orchestrator.waiwera.fields import with_fields
from orchestrator.waiwera.model import Model, as_list, lookup

NATURAL_STATE, PRODUCTION = "natural_state", "production"
TIME_TOLERANCE = 1e-6  # relative


def period(model: Model) -> tuple[float, float | None]:
    """When a model starts and stops, in s."""
    start = lookup(model, "time", "start", default=0.0)
    return 0.0 if isinstance(start, str) else start, lookup(model, "time", "stop")


@dataclass(frozen=True)
class Requests:
    """Numbers wanted from a simulation. Each array has one row for each."""

    wells: np.ndarray  # or the names of areas
    quantities: np.ndarray  # names
    sites: np.ndarray  # POINT, WELL or AREA
    points: np.ndarray  # (n, 3)
    weights: csr_array  # (n, cells), at a POINT
    senses: np.ndarray  # what is positive: production (1), injection (-1), or either (0)
    times: np.ndarray  # NaN for the natural state
    since: np.ndarray  # for a change, likewise
    needed: np.ndarray  # if false, NaN will do where the output does not reach

    def __getitem__(self, rows: np.ndarray) -> "Requests":
        return Requests(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __add__(self, other: "Requests") -> "Requests":
        pairs = [(getattr(self, f.name), getattr(other, f.name)) for f in fields(self)]
        joined: list[Any] = [
            csr_array(vstack(pair)) if isinstance(pair[0], csr_array) else np.concatenate(pair)
            for pair in pairs
        ]
        return Requests(*joined)

    def groups(
        self, quantities: Mapping[str, Quantity], areas: Mapping[str, Area]
    ) -> list[tuple[Reading, int, np.ndarray]]:
        """Each reading that some rows need, with its site and those rows."""
        found = []
        for name, site in dict.fromkeys(zip(self.quantities, self.sites.tolist(), strict=True)):
            rows = np.flatnonzero((self.quantities == name) & (self.sites == site))
            for reading in quantities[name].readings(site):
                if site != AREA or any(reading.scale(areas[a]) for a in set(self.wells[rows])):
                    found.append((reading, site, rows))
        return found


def cell_weights(mesh: Mesh, points: np.ndarray, cells: np.ndarray, whole: np.ndarray) -> csr_array:
    """A row for each point: empty where `cells` is -1, and the cell's own value where `whole`."""
    between, own = np.flatnonzero((cells >= 0) & ~whole), np.flatnonzero((cells >= 0) & whole)
    entries = interpolation_weights(mesh, points[between], cells[between]).tocoo()
    where = (np.append(between[entries.row], own), np.append(entries.col, cells[own]))
    weights = np.append(entries.data, np.ones(len(own)))
    return csr_array((weights, where), shape=(len(points), mesh.cell_count))


@dataclass(frozen=True)
class RequiredOutput:
    """What one stage must write: the fields that every forecast reads, and those of `readings`."""

    times: np.ndarray | None = None  # of its observations; None if only the last state is read
    readings: tuple[Reading, ...] = ()

    def added_to(self, model: Model) -> dict[str, Any]:
        """The model's "output", with what is missing added. Its time steps do not change."""
        usual = [
            reading
            for quantity in QUANTITIES.values()
            if (quantity.always_drawn or quantity.forecast == "always")
            and not quantity.lacking(model, ())
            for reading in (*quantity.readings(POINT), *quantity.readings(WELL))
        ]
        output = with_fields(model, _fields([*usual, *self.readings]))
        output["final"] = True
        # With no initial output, Waiwera 1.5.1 loses the tracer that a run starts with.
        if self.times is not None or model.get("tracer") is not None:
            output["initial"] = True
        if self.times is not None and not _on_checkpoints(model, self.times):
            output["frequency"] = 1
        return output


def _fields(readings: Iterable[Reading]) -> dict[str, Iterable[str]]:
    """By their kind in Waiwera's "output.fields". Tracers in cells are always written."""
    wanted: dict[str, Any] = {}
    for reading in readings:
        for kind, _, name in (field.partition("_") for field in reading.fields):
            wanted.setdefault(kind, {})[name] = None
        if reading.geometry:
            wanted["cell_geometry"] = ("centroid", "volume")
        if reading.on == "faces":
            wanted["face_geometry"] = ("area", "normal")
    wanted.pop("tracer", None)
    return wanted


def _on_checkpoints(model: Model, wanted: np.ndarray) -> bool:
    checkpoint = lookup(model, "output", "checkpoint", default={})
    start, stop = period(model)
    times = np.array(as_list(checkpoint.get("time")) or np.cumsum(as_list(checkpoint.get("step"))))
    if not len(times):
        return False
    wanted = wanted[(wanted != start) & (wanted != stop)]
    slack = TIME_TOLERANCE * np.abs(wanted)
    if checkpoint.get("repeat") is True and start == 0 and times[-1] > 0:
        wanted, times = wanted % times[-1], np.append(0.0, times)
    nearest = times[np.interp(wanted, times, np.arange(len(times))).round().astype(int)]
    return bool((np.abs(nearest - wanted) <= slack).all())
