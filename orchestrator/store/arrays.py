"""A batch's arrays: the particles, and one row of each result for each particle."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast
from urllib.parse import quote, unquote

import numpy as np
from numpy.lib.npyio import NpzFile

from orchestrator.store.batch import Batch
from orchestrator.store.files import DamagedFile, replacing
from orchestrator.store.records import Step

_LARGEST_HELD_ROW = 4096
_COUNT = "count"


def write_particles(batch: Batch, particles: np.ndarray, **update: Any) -> None:
    """Begin an iteration, noting the `update` that led to it."""
    particles = np.ascontiguousarray(particles)
    batch.folder.mkdir(parents=True, exist_ok=True)
    with replacing(batch.particles_file) as partial, partial.open("wb") as file:
        np.save(file, particles)
    step = update | {"count": len(particles), "checksum": zlib.crc32(particles.data)}
    batch.write_step(cast(Step, step))


def read_particles(batch: Batch) -> np.ndarray:
    try:
        particles = np.load(batch.particles_file)
    except FileNotFoundError:
        raise DamagedFile(batch.particles_file, "is missing") from None
    except (ValueError, EOFError):
        raise DamagedFile(batch.particles_file) from None
    if zlib.crc32(particles.data) != batch.saved_step["checksum"]:
        raise DamagedFile(batch.particles_file)
    return particles


def write_state(batch: Batch, state: Mapping[str, Any]) -> None:
    """The arrays that a method wants to remember. They go before the particles."""
    batch.folder.mkdir(parents=True, exist_ok=True)
    if state:
        with replacing(batch.state_file) as partial, partial.open("wb") as file:
            np.savez(file, **state)


def read_state(batch: Batch, name: str) -> np.ndarray:
    return read_array(batch.state_file, name)


def read_array(path: Path, name: str) -> np.ndarray:
    with _reading(path) as archive:
        return archive[name]


class ResultWriter:
    """Long rows go straight to the file, so memory does not grow with the mesh.

    The file is a NumPy archive, since HDF5 can lose a write to a full disk without raising.
    A table of short rows is the member NAME, and a long row is the member NAME@PARTICLE.
    """

    def __init__(self, archive: zipfile.ZipFile, particle_count: int) -> None:
        self._archive = archive
        self._particle_count = particle_count
        self._tables: dict[str, np.ndarray] = {}

    def put(self, name: str, particle: int, row: np.ndarray | float) -> None:
        """Rows that are never put read as NaN."""
        row = np.asarray(row, dtype=float)
        if row.size > _LARGEST_HELD_ROW:
            self._write(f"{name}@{particle}", row)
            return
        if name not in self._tables:
            self._tables[name] = np.full((self._particle_count, *row.shape), np.nan)
        self._tables[name][particle] = row

    def put_whole(self, name: str, table: np.ndarray) -> None:
        self._tables[name] = table

    def finish(self) -> None:
        for name, table in self._tables.items():
            self._write(name, table)
        self._write(_COUNT, np.array(self._particle_count))

    def _write(self, name: str, array: np.ndarray) -> None:
        content = io.BytesIO()
        np.save(content, array)
        self._archive.writestr(f"{name}.npy", content.getbuffer())


@contextmanager
def writing_results(batch: Batch, particle_count: int) -> Iterator[ResultWriter]:
    for leftover in batch.folder.glob(".*.partial"):
        leftover.unlink()
    with replacing(batch.results_file) as partial:
        archive = zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        try:
            writer = ResultWriter(archive, particle_count)
            yield writer
            writer.finish()
            archive.close()
        finally:
            with suppress(OSError, ValueError):  # let the first error be the one that is seen
                archive.close()


@contextmanager
def _reading(path: Path) -> Iterator[NpzFile]:
    try:
        with path.open("rb") as file, NpzFile(file) as archive:
            yield archive
    except FileNotFoundError:
        raise DamagedFile(path, "is missing") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError):
        raise DamagedFile(path) from None


def read_result(batch: Batch, name: str, particle: int | None = None) -> np.ndarray:
    with _reading(batch.results_file) as archive:
        if name in archive:
            return archive[name][() if particle is None else particle]
        members = (member.partition("@") for member in archive.files)
        rows = {int(number) for table, _, number in members if table == name}
        shape = archive[f"{name}@{min(rows)}"].shape
        wanted = range(int(archive[_COUNT])) if particle is None else [particle]
        table = np.full((len(wanted), *shape), np.nan)
        for at, row in enumerate(wanted):
            if row in rows:
                table[at] = archive[f"{name}@{row}"]
        return table if particle is None else table[0]


def result_names(batch: Batch, group: str = "") -> list[str]:
    with _reading(batch.results_file) as archive:
        tables = {member.partition("@")[0] for member in archive.files} - {_COUNT}
    return sorted(
        name for folder, _, name in (t.rpartition("/") for t in tables) if folder == group
    )


def value_table(name: str) -> str:
    """Where a named value is stored. Its name may hold a slash or an @."""
    return f"values/{quote(name, safe=' ')}"


def value_names(batch: Batch) -> list[str]:
    return [unquote(name) for name in result_names(batch, "values")]
