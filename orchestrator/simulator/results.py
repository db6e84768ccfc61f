"""Waiwera's HDF5 output."""

import time

import h5py
import numpy as np

from orchestrator.errors import InputError, suggest
from orchestrator.simulator import schema
from orchestrator.simulator.fields import Fields, Kind, column, face_cells, kinds_of, numbers
from orchestrator.simulator.reservoir import Reservoir

# Rows are gathered, because HDF5 takes longer to append one than a small model takes to step.
_GATHERED_BYTES = 8_000_000
_GATHERED_SECONDS = 5.0


class Results:
    """Checks the choice of fields when made; writes nothing until `begin`."""

    def __init__(self, reservoir: Reservoir, given: schema.Output) -> None:
        self._reservoir, self._eager = reservoir, given.flush
        network, kinds = reservoir.given.network, kinds_of(reservoir)
        chosen = {key: _choose(key, getattr(given.fields, key, None), kinds[key]) for key in kinds}
        self._counts = {
            "cell": reservoir.count,
            "source": len(reservoir.sources.cells),
            "network_group": len(network.group),
            "network_reinject": len(network.reinject),
        }
        self._with_faces = bool(chosen["flux"])
        self._changing: Fields = {}
        self._fixed: Fields = {}
        for key, kind in kinds.items():
            if self._counts.get(key, True) and (self._with_faces or key != "face_geometry"):
                for ours, fields in (self._changing, kind.changing), (self._fixed, kind.fixed):
                    ours |= {f"{kind.prefix}_{n}": fields[n] for n in chosen[key] if n in fields}
        self._rows: list[dict[str, np.ndarray]] = []

    def begin(self, file: h5py.File) -> None:
        self._file, self._written_at = file, time.monotonic()
        self._growing: dict[str, h5py.Dataset] = {}
        for name, count in self._counts.items():
            if count:
                file[f"{name}_index"] = numbers(count)
        for name, field in self._fixed.items():
            file[name] = field()
        if self._with_faces:
            file["face_cell_1"], file["face_cell_2"] = map(column, face_cells(self._reservoir).T)
        if len((continua := self._reservoir.continua).outer):
            file["minc/level"], file["minc/parent"] = map(
                column, (continua.levels, continua.parents)
            )

    def row(self) -> dict[str, np.ndarray]:
        """The present values of the datasets that grow with time, by their names in the file."""
        fields = {name: field() for name, field in self._changing.items()}
        return {"time": np.array([self._reservoir.time])} | fields

    def record(self) -> None:
        self._rows.append(row := self.row())
        size = len(self._rows) * sum(values.nbytes for values in row.values())
        waited = time.monotonic() - self._written_at
        if self._eager or size > _GATHERED_BYTES or waited > _GATHERED_SECONDS:
            self.flush()

    def flush(self) -> None:
        for name in self._rows[0] if self._rows else ():
            rows = np.array([row[name] for row in self._rows], dtype=float)
            if (dataset := self._growing.get(name)) is not None:
                dataset.resize(len(dataset) + len(rows), axis=0)
                dataset[-len(rows) :] = rows
            else:
                length = rows.shape[1]
                self._growing[name] = dataset = self._file.create_dataset(
                    name, data=rows, maxshape=(None, length), chunks=rows.shape
                )
                dataset.attrs["timestepping"] = np.int32(1)
        self._file.flush()
        self._rows, self._written_at = [], time.monotonic()

    def close(self) -> None:
        self.flush()
        self._file.close()


def _choose(key: str, asked: list[str] | None, kind: Kind) -> list[str]:
    known = {name.lower(): name for name in (*kind.changing, *kind.fixed)}
    names = list(kind.usual) if asked is None else [name.lower() for name in asked]
    if names == ["all"]:
        return list(known.values())
    if unknown := [name for name in names if name not in known]:
        listed = ", ".join(f'"{name}"' for name in unknown)
        raise InputError(
            f"output.fields.{key}: the built-in simulator has no field {listed} for this model. "
            f"{suggest(unknown[0], known.values())} {schema.USE_WAIWERA}"
        )
    return list(dict.fromkeys([*(known[name] for name in names), *kind.needed]))
