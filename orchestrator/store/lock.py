"""Locks that end with their process. POSIX locks, since cluster file systems share only those."""

import os
import threading
from contextlib import suppress
from pathlib import Path

from fasteners import InterProcessReaderWriterLock

from orchestrator.errors import InputError

# Closing any descriptor of a file drops the process's lock on it, so never reopen one of these.
_held: dict[str, InterProcessReaderWriterLock] = {}


class Lock:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._key = os.path.realpath(path)

    def acquire(self, patience: float = 0.0) -> bool:
        if self._key in _held:
            return False
        lock = InterProcessReaderWriterLock(self.path)
        lock.lockfile = self.path.open("ab")  # left to itself, it would remake a deleted folder
        try:
            if not lock.acquire_write_lock(blocking=patience > 0, timeout=patience):
                lock.lockfile.close()
                return False
        except threading.ThreadError as error:
            raise InputError(
                f"{self.path}: this file system cannot lock files ({error.__context__}). "
                "Put the run on one that can, with --out."
            ) from None
        _held[self._key] = lock
        return True

    def release(self) -> None:
        if lock := _held.pop(self._key, None):
            lock.release_write_lock()

    def is_held(self) -> bool:
        """This holds a shared lock for an instant, so those who acquire need a little patience."""
        if self._key in _held:
            return True
        lock = InterProcessReaderWriterLock(self.path)
        # Opened here, for reading, since a colleague's run can be watched but not written to.
        with suppress(FileNotFoundError), self.path.open("rb") as lock.lockfile:
            return not lock.acquire_read_lock(blocking=False)
        return False
