"""Keeping a process whose run was removed or moved out of whatever now has that run's path.

Paths are all that a controller, a job and submitit know of a run. So the check is made in one
place, an audit hook, just before Python changes anything under a guarded path.
"""

import os
import sys
from functools import cache
from pathlib import Path
from typing import Any

_CHANGES = frozenset(
    {"open", "os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.utime", "shutil.rmtree"}
)
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT
_guards: list["Guard"] = []


class RunGone(OSError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} was removed or moved while it ran, so the run has stopped")


class Guard:
    """Until it is closed, changes under `folder` raise RunGone if `anchor` is another file."""

    def __init__(self, folder: Path, anchor: Path) -> None:
        self._folder = folder
        self._anchor = anchor
        # Held open, so that no new file can be given its inode.
        self._descriptor = os.open(anchor, os.O_RDONLY)
        self._status = os.fstat(self._descriptor)
        self._is_gone = False
        _install_hook()
        _guards.append(self)

    def close(self) -> None:
        _guards.remove(self)
        os.close(self._descriptor)

    @property
    def is_gone(self) -> bool:
        try:
            self._is_gone = self._is_gone or not os.path.samestat(self._status, self._anchor.stat())
        except (FileNotFoundError, NotADirectoryError):
            self._is_gone = True
        return self._is_gone

    def check(self) -> None:
        if self.is_gone:
            raise RunGone(self._folder)

    def covers(self, path: object) -> bool:
        if not isinstance(path, str | bytes | os.PathLike):
            return False
        return f"{os.fsdecode(path)}/".startswith(f"{self._folder}/")


def check_guards() -> None:
    """For a step that writes no file, but would harm a new run all the same."""
    for guard in _guards:
        guard.check()


@cache
def _install_hook() -> None:
    sys.addaudithook(_before_event)


def _before_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _CHANGES and (event != "open" or arguments[2] & _WRITING):
        for guard in _guards:
            if any(map(guard.covers, arguments[:2])):
                guard.check()
