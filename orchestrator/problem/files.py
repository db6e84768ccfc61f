"""Finding the files that a problem names."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from orchestrator.errors import InputError, suggest
from orchestrator.inputs import MAX_SETTINGS_BYTES, bundled, read_text

PROBLEM_FILE = "problem.toml"
# In a frozen copy: where each file is kept whose name led outside the problem's folder.
FROZEN_MESH = "frozen-mesh"  # the stem of the mesh in a run's copy of a problem
MOVED_FILE = "moved-files.json"


class Files:
    """Looks in the problem's folder, then in those it extends, then among bundled templates."""

    def __init__(self, folders: Sequence[Path], pinned: Mapping[str, Path] | None = None) -> None:
        self.folders = tuple(folders)
        self._pinned: dict[str, Path] = {}
        for folder in reversed(self.folders):
            self._pinned |= _moved_files(folder)
        self._pinned |= pinned or {}

    def find(self, name: str) -> Path | None:
        if name in self._pinned:
            return self._pinned[name]
        relative = plain_path(name)
        candidates = (folder / relative for folder in (*self.folders, bundled("templates")))
        return next(filter(is_file, candidates), None)

    def locate(self, name: str) -> Path:
        if path := self.find(name):
            return path
        if not name.isprintable():
            raise InputError(
                f"{self.folders[0] / PROBLEM_FILE}: there is no file {name!r}. Between double "
                "quotes, \\t and \\n are special: write paths with / instead of \\."
            )
        wanted = self.folders[0] / plain_path(name)
        present = sorted(path.name for path in wanted.parent.glob("*") if is_file(path))
        raise InputError(
            f'{self.folders[0] / PROBLEM_FILE}: there is no file "{name}" in {self.folders[0]}. '
            f"{suggest(wanted.name, present)}"
        )

    def after(self, folder: Path) -> "Files":
        """The same search, made once `folder` has been tried."""
        pinned = {name: path for name, path in self._pinned.items() if not is_file(folder / name)}
        return Files([folder, *self.folders], pinned)


def plain_path(name: str) -> Path:
    """A name as typed on any system."""
    path = Path(name.replace("\\", "/"))
    return path.expanduser() if path.parts[:1] == ("~",) else path


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # a name too long, or a folder that may not be read
        return False


def find_beside(model_file: Path, name: str) -> Path | None:
    """A file that a Waiwera input names. Models get copied about, so its folder comes first."""
    path = plain_path(name)
    candidates = (model_file.parent / path, model_file.parent / path.name, path)
    return next(filter(is_file, candidates), None)


def _moved_files(folder: Path) -> dict[str, Path]:
    record = folder / MOVED_FILE
    if not is_file(record):
        return {}
    try:
        moved = json.loads(read_text(record, MAX_SETTINGS_BYTES))
        return {name: folder / kept for name, kept in moved.items()}
    except (json.JSONDecodeError, AttributeError, TypeError):
        raise InputError(f"{record}: the file is damaged. Restore it from a copy.") from None
