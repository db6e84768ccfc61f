"""Locks that end with their process. POSIX locks, since cluster file systems share only those."""

import errno
import fcntl
import os
import time
from pathlib import Path

from orchestrator.errors import InputError

# Closing any descriptor of a file drops the process's lock on it, so never reopen one of these.
_held: set[str] = set()


class Lock:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor: int | None = None

    def acquire(self, patience: float = 0.0) -> bool:
        if os.path.realpath(self.path) in _held:
            return False
        descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
        deadline = time.monotonic() + patience
        while not self._try(descriptor, fcntl.LOCK_EX):
            if time.monotonic() >= deadline:
                os.close(descriptor)
                return False
            time.sleep(0.005)
        self._descriptor = descriptor
        _held.add(os.path.realpath(self.path))
        return True

    def release(self) -> None:
        if self._descriptor is not None:
            _held.discard(os.path.realpath(self.path))
            os.close(self._descriptor)
            self._descriptor = None

    def is_held(self) -> bool:
        """This holds a shared lock for an instant, so those who acquire need a little patience."""
        if os.path.realpath(self.path) in _held:
            return True
        try:
            descriptor = os.open(self.path, os.O_RDONLY)
        except FileNotFoundError:
            return False
        try:
            return not self._try(descriptor, fcntl.LOCK_SH)
        finally:
            os.close(descriptor)

    def _try(self, descriptor: int, mode: int) -> bool:
        try:
            fcntl.lockf(descriptor, mode | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                return False
            raise InputError(
                f"{self.path}: this file system cannot lock files ({error.strerror}). "
                "Put the run on one that can, with --out."
            ) from None
        return True
