"""Writing files so that a reader sees the whole file or none of it."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from orchestrator.errors import InputError


class DamagedFile(InputError):
    def __init__(self, path: Path, fault: str = "is damaged") -> None:
        super().__init__(
            f"{path} {fault}. Restore it from a backup, or start a new run with another --out."
        )


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[Path]:
    """A path to write to, which becomes `path` if the block ends well.

    A file that can be made again need not be `durable`, that is, survive a power cut.
    """
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        if durable:
            with partial.open("rb") as file:
                os.fsync(file.fileno())
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise


def write_json(path: Path, content: Any, durable: bool = True, indent: int | None = 1) -> None:
    """Without an `indent`, a long record is written ten times as fast."""
    with replacing(path, durable) as partial:
        partial.write_text(json.dumps(content, indent=indent, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    """None if there is no such file."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValueError:
        raise DamagedFile(path) from None


def read_json_if_whole(path: Path) -> Any:
    """For a file that can be made again: None if it is missing or damaged."""
    try:
        return read_json(path)
    except DamagedFile:
        return None


def tail(path: Path, size: int = 64_000) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - size))
            return file.read().decode(errors="replace")
    except FileNotFoundError:
        return ""
