"""A batch's arrays: the particles, and one row of each result for each particle."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote, unquote

import h5py
import numpy as np

from orchestrator.store.batch import Batch
from orchestrator.store.files import DamagedFile, replacing

_LARGEST_HELD_ROW = 4096
_STORAGE = {"compression": "gzip", "compression_opts": 1, "fletcher32": True}


def write_particles(batch: Batch, particles: np.ndarray, **update: float | None) -> None:
    """Begin an iteration, noting the `update` that led to it."""
    particles = np.ascontiguousarray(particles)
    batch.folder.mkdir(parents=True, exist_ok=True)
    with replacing(batch.particles_file) as partial, partial.open("wb") as file:
        np.save(file, particles)
    batch.write_step({**update, "count": len(particles), "checksum": zlib.crc32(particles.data)})


def read_particles(batch: Batch) -> np.ndarray:
    try:
        particles = np.load(batch.particles_file)
    except FileNotFoundError:
        raise DamagedFile(batch.particles_file, "is missing") from None
    except (ValueError, EOFError):
        raise DamagedFile(batch.particles_file) from None
    if zlib.crc32(particles.data) != (batch.step() or {}).get("checksum"):
        raise DamagedFile(batch.particles_file)
    return particles


class ResultWriter:
    """Long rows go straight to the file, so memory does not grow with the mesh."""

    def __init__(self, file: h5py.File, particle_count: int) -> None:
        self._file = file
        self._particle_count = particle_count
        self._tables: dict[str, np.ndarray | h5py.Dataset] = {}

    def put(self, name: str, particle: int, row: np.ndarray | float) -> None:
        """Rows that are never put read as NaN."""
        row = np.asarray(row, dtype=float)
        if name not in self._tables:
            shape = (self._particle_count, *row.shape)
            if row.size <= _LARGEST_HELD_ROW:
                self._tables[name] = np.full(shape, np.nan)
            else:
                self._tables[name] = self._file.create_dataset(
                    name, shape, float, chunks=(1, *row.shape), fillvalue=np.nan, **_STORAGE
                )
        self._tables[name][particle] = row

    def put_whole(self, name: str, table: np.ndarray) -> None:
        self._tables[name] = table

    def finish(self) -> None:
        for name, table in self._tables.items():
            if isinstance(table, np.ndarray):
                self._file.create_dataset(name, data=table, **(_STORAGE if table.size else {}))


@contextmanager
def writing_results(batch: Batch, particle_count: int) -> Iterator[ResultWriter]:
    for leftover in batch.folder.glob(".*.partial"):
        leftover.unlink()
    # Through a Python file, a full disk is a plain OSError and not a crash inside HDF5.
    with (
        replacing(batch.results_file) as partial,
        partial.open("w+b") as stream,
        h5py.File(stream, "w") as file,
    ):
        writer = ResultWriter(file, particle_count)
        yield writer
        writer.finish()


@contextmanager
def _reading(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except FileNotFoundError:
        raise DamagedFile(path, "is missing") from None
    except (OSError, KeyError, RuntimeError):
        raise DamagedFile(path) from None


def read_result(batch: Batch, name: str, particle: int | None = None) -> np.ndarray:
    with _reading(batch.results_file) as file:
        return file[name][() if particle is None else particle]


def result_names(batch: Batch, group: str = "/") -> list[str]:
    with _reading(batch.results_file) as file:
        return list(file.get(group, ()))


def value_table(name: str) -> str:
    """Where a named value is stored. HDF5 would take a slash in its name for a folder."""
    return f"values/{quote(name, safe=' ')}"


def value_names(batch: Batch) -> list[str]:
    return [unquote(name) for name in result_names(batch, "values")]
