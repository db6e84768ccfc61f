"""Waiwera's HDF5 output."""

import time
from collections.abc import Sequence

import h5py
import numpy as np

from orchestrator.errors import InputError, suggest
from orchestrator.simulator import schema
from orchestrator.simulator.kernels import fluid, wells
from orchestrator.simulator.refusals import USE_WAIWERA
from orchestrator.simulator.reservoir import Reservoir

# Rows are gathered, because HDF5 takes longer to append one than a small model takes to step.
_GATHERED_BYTES = 8_000_000
_GATHERED_SECONDS = 5.0

_RESTART_FIELDS = ("pressure", "temperature", "region", "vapour_saturation")
_PHASE_FIELDS = (
    *fluid.DETAILS,
    "saturation",
    "capillary_pressure",
    "internal_energy",
    "water_mass_fraction",
)
_USUAL_SOURCE_FIELDS = ("natural_cell_index", "component", "rate", "enthalpy")


class Results:
    """Checks the choice of fields when made; writes nothing until `begin`."""

    def __init__(self, reservoir: Reservoir, given: schema.Output) -> None:
        self._reservoir, self._eager = reservoir, given.flush
        components = ("water", "air")[: reservoir.n - 1]
        needed = [*_RESTART_FIELDS, *(f"{name}_partial_pressure" for name in components[1:])]
        known = [*needed, "water_partial_pressure", "phases"] + [
            f"{phase}_{name}"
            for phase in ("liquid", "vapour")
            for name in _PHASE_FIELDS
            if "air" in components or "air" not in name
        ]
        self._fluid = _choose("fluid", given.fields.fluid, [], known) + needed
        self._source_columns = {
            "component": wells.OUT_COMPONENT,
            "rate": wells.OUT_RATE,
            "enthalpy": wells.OUT_ENTHALPY,
        } | {f"{name}_flow": wells.OUT_FLOW + i for i, name in enumerate((*components, "heat"))}
        known = ["natural_cell_index", "source_index", *self._source_columns]
        self._source = _choose("source", given.fields.source, _USUAL_SOURCE_FIELDS, known)
        known = ["centroid", "volume"]
        self._geometry = _choose("cell_geometry", given.fields.cell_geometry, known, known)
        self._rows: list[dict[str, np.ndarray]] = []

    def begin(self, file: h5py.File) -> None:
        self._file, self._written_at = file, time.monotonic()
        reservoir, cells = self._reservoir, self._reservoir.sources.cells
        file["cell_index"] = _column(np.arange(reservoir.count))
        mesh = reservoir.layout.mesh
        centroids = np.pad(mesh.centroids, ((0, 0), (0, 3 - mesh.dimension)))
        geometry = {"centroid": centroids, "volume": reservoir.volumes}
        for name in self._geometry:
            file[f"cell_fields/cell_geometry_{name}"] = geometry[name]
        if len(cells):
            file["source_index"] = _column(np.arange(len(cells)))
            indices = {"natural_cell_index": cells, "source_index": np.arange(len(cells))}
            for name in (name for name in self._source if name in indices):
                file[f"source_fields/source_{name}"] = _column(indices[name])

    def record(self) -> None:
        reservoir = self._reservoir
        row = {"time": np.array([reservoir.time])}
        for name in self._fluid:
            row[f"cell_fields/fluid_{name}"] = self._cell_field(name)[reservoir.layout.place]
        flows = reservoir.sources.wells.flows.copy()
        for name, column in self._source_columns.items():
            if name in self._source and len(flows):
                row[f"source_fields/source_{name}"] = flows[:, column]
        self._rows.append(row)
        size = len(self._rows) * sum(values.nbytes for values in row.values())
        waited = time.monotonic() - self._written_at
        if self._eager or size > _GATHERED_BYTES or waited > _GATHERED_SECONDS:
            self.flush()

    def flush(self) -> None:
        for name in self._rows[0] if self._rows else ():
            rows = np.array([row[name] for row in self._rows], dtype=float)
            if name in self._file:
                dataset = self._file[name]
                dataset.resize(len(dataset) + len(rows), axis=0)
                dataset[-len(rows) :] = rows
            else:
                length = rows.shape[1]
                dataset = self._file.create_dataset(
                    name, data=rows, maxshape=(None, length), chunks=rows.shape
                )
                dataset.attrs["timestepping"] = np.int32(1)
        self._file.flush()
        self._rows, self._written_at = [], time.monotonic()

    def close(self) -> None:
        self.flush()
        self._file.close()

    def _cell_field(self, name: str) -> np.ndarray:
        state = self._reservoir.fluid
        pressure, _, air_pressure = state.unknowns.T
        match name:
            case "pressure":
                return pressure
            case "temperature":
                return state.bulk[:, fluid.TEMPERATURE, 0]
            case "region":
                return state.regions
            case "phases":
                return np.minimum(state.regions, 3)  # one bit for each phase
            case "air_partial_pressure":
                return air_pressure
            case "water_partial_pressure":
                return pressure - air_pressure
        phase, name = name.split("_", 1)
        count = len(pressure)
        rows = slice(0, count) if phase == "liquid" else slice(count, None)
        if name == "saturation":
            return state.phases[rows, fluid.SATURATION, 0]
        values = dict(zip(fluid.DETAILS, state.details[rows].T, strict=True))
        values["capillary_pressure"] = state.phases[rows, fluid.PRESSURE, 0] - pressure
        values["water_mass_fraction"] = 1 - values["air_mass_fraction"]
        work = pressure / np.maximum(values["density"], 1e-30)
        values["internal_energy"] = values["specific_enthalpy"] - work
        absent = state.regions == (fluid.STEAM if phase == "liquid" else fluid.LIQUID)
        return np.where(absent, 0.0, values[name])


def _column(indices: np.ndarray) -> np.ndarray:
    return indices.astype(np.int32)[:, None]


def _choose(
    group: str, asked: list[str] | None, usual: Sequence[str], known: list[str]
) -> list[str]:
    names = list(usual) if asked is None else [name.lower() for name in asked]
    if names == ["all"]:
        return known
    for name in names:
        if name not in known:
            raise InputError(
                f'output.fields.{group}: the built-in simulator has no field "{name}". '
                f"{suggest(name, known)} {USE_WAIWERA}"
            )
    return list(dict.fromkeys(names))
