"""Reading Waiwera's HDF5 output in the input's cell and source order."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import h5py
import numpy as np


class OutputError(Exception):
    """The file is missing, damaged, or lacks what is needed."""


class Output:
    def __init__(self, file: h5py.File, name: str) -> None:
        self._file = file
        self.name = name
        self._histories: dict[str, h5py.Dataset] = {}

    @cached_property
    def times(self) -> np.ndarray:
        """(T,) seconds."""
        return self._dataset("time")[()].ravel()

    @cached_property
    def _cell_index(self) -> np.ndarray:
        return self._dataset("cell_index")[()].ravel()

    @cached_property
    def _source_index(self) -> np.ndarray:
        return self._dataset("source_index")[()].ravel()

    @property
    def cell_count(self) -> int:
        return len(self._cell_index)

    @property
    def has_minc(self) -> bool:
        return "minc" in self._file

    @property
    def cell_field_names(self) -> list[str]:
        return list(self._file.get("cell_fields", ()))

    def field(self, name: str, moments: np.ndarray, places: np.ndarray) -> np.ndarray:
        """(moments, places) of a field such as "fluid_pressure", at increasing outputs."""
        kind, index = self._order(name)
        dataset = self._history(f"{kind}_fields/{name}")
        if places.max() >= len(index):
            raise OutputError(f"{self.name} has only {len(index)} {kind}s")
        rows = max(1, 4_000_000 // len(index))  # a long history need not fit in memory
        parts = np.split(moments, np.flatnonzero(np.diff(moments // rows)) + 1)
        return np.concatenate(
            [dataset[part[0] : part[-1] + 1][:, index[places]][part - part[0]] for part in parts]
        )

    def width(self, name: str) -> int:
        """How many cells, sources or faces a field has. Faces keep the file's order."""
        return len(self._order(name)[1])

    def _order(self, name: str) -> tuple[str, np.ndarray]:
        if name.startswith("flux_"):
            return "face", np.arange(len(self._dataset("face_cell_1")))
        if name.startswith("source_"):
            return "source", self._source_index
        return "cell", self._cell_index

    def geometry(self, name: str) -> np.ndarray:
        """(N,) "cell_geometry_volume" or (N, 3) "cell_geometry_centroid"."""
        return self._dataset(f"cell_fields/{name}")[()][self._cell_index]

    @cached_property
    def open_faces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The B faces on boundaries: their numbers, cells, areas and outward normals (B, 3)."""
        faces = np.flatnonzero(self._dataset("face_cell_2")[()].ravel() < 0)
        cells, areas, normals = (
            self._dataset(name)[()][faces]
            for name in (
                "face_cell_1",
                *(f"face_fields/face_geometry_{n}" for n in ("area", "normal")),
            )
        )
        return faces, cells.ravel(), areas.ravel(), normals

    def cell_field(self, name: str) -> np.ndarray:
        """(T, N), for a name such as "fluid_pressure"."""
        return self._history(f"cell_fields/{name}")[()][:, self._cell_index]

    def last_cell_field(self, name: str) -> np.ndarray:
        """(N,) at the last output."""
        return self.cell_field_at(name, -1)

    def cell_field_at(self, name: str, index: int) -> np.ndarray:
        """(N,) at one output."""
        return self._history(f"cell_fields/{name}")[index][self._cell_index]

    def source_field(self, name: str) -> np.ndarray:
        """(T, S), for a name such as "source_enthalpy"."""
        return self._history(f"source_fields/{name}")[()][:, self._source_index]

    def group_field(self, name: str) -> np.ndarray:
        """(T, groups), for a name such as "network_group_rate"."""
        index = self._dataset("network_group_index")[()].ravel()
        return self._history(f"source_fields/{name}")[()][:, index]

    def _history(self, name: str) -> h5py.Dataset:
        if name not in self._histories:
            dataset = self._dataset(name)
            if not len(dataset) or len(dataset) != len(self.times):
                raise OutputError(
                    f"{self.name} has {len(dataset)} rows of {name} for {len(self.times)} times"
                )
            self._histories[name] = dataset
        return self._histories[name]

    def _dataset(self, name: str) -> h5py.Dataset:
        try:
            return self._file[name]
        except KeyError:
            raise OutputError(f"{self.name} has no {name}") from None


@contextmanager
def open_output(path: Path) -> Iterator[Output]:
    try:
        # Many jobs read one start file at once, and cluster file systems often cannot lock.
        file = h5py.File(path, "r", locking=False)
    except OSError as error:
        reason = "is missing" if isinstance(error, FileNotFoundError) else "is not valid HDF5"
        raise OutputError(f"{path.name} {reason}") from None
    with file:
        try:
            yield Output(file, path.name)
        except OSError as error:
            if error.errno is not None:  # the caller's own trouble, such as a full disk
                raise
            raise OutputError(f"{path.name} is damaged: {error}") from None
