"""A simulator process that really ends when it is told to, or when its wrapper dies."""

import os
import signal
import subprocess
import threading
import time
from pathlib import Path
from typing import Protocol

# MPI launchers put ranks in other process groups, and clear them on TERM but not on KILL.
_SECONDS_FROM_TERM_TO_KILL = 5
# Reads a line if all is well, and the end of its input if the wrapper was killed.
_GUARDIAN = 'read line || { kill -TERM "-$0" && sleep 2 && kill -KILL "-$0"; } 2>/dev/null'


class Simulation(Protocol):
    exit_code: int | None
    cpu_seconds: float

    def wait(self, seconds: float) -> bool:
        """Whether it has ended."""

    def end(self) -> None:
        """Leave nothing of it running."""


class ProcessGroup:
    """A child of this process that leads its own group."""

    def __init__(self, pid: int) -> None:
        self.exit_code: int | None = None
        self.cpu_seconds = 0.0
        self._pid = pid
        self._guardian = subprocess.Popen(
            ["/bin/sh", "-c", _GUARDIAN, str(pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._reaper = threading.Thread(target=self._reap, daemon=True)
        self._reaper.start()

    def wait(self, seconds: float) -> bool:
        self._reaper.join(max(seconds, 0))
        return self.exit_code is not None

    def end(self) -> None:
        if self.exit_code is None:
            self._signal(signal.SIGTERM)
            # For the whole group, since a script dies at once and its launcher does not.
            deadline = time.monotonic() + _SECONDS_FROM_TERM_TO_KILL
            while self._signal(0) and time.monotonic() < deadline:
                time.sleep(0.005)
        self._signal(signal.SIGKILL)
        self._reaper.join()
        self._guardian.communicate(b"\n")

    def _reap(self) -> None:
        _, status, usage = os.wait4(self._pid, 0)
        self.cpu_seconds = usage.ru_utime + usage.ru_stime
        self.exit_code = os.waitstatus_to_exitcode(status)

    def _signal(self, number: int) -> bool:
        """Whether any of the group was left to hear it."""
        try:
            os.killpg(self._pid, number)
        except (ProcessLookupError, PermissionError):
            return False
        return True


class Program(ProcessGroup):
    def __init__(self, command: list[str], model: Path, console: Path) -> None:
        """Raises OSError if the command cannot be started."""
        with console.open("wb") as file:
            self._popen = subprocess.Popen(
                [*command, model.name],
                cwd=model.parent,
                env=os.environ | {"PWD": str(model.parent)},
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
            )
        super().__init__(self._popen.pid)

    def end(self) -> None:
        super().end()
        self._popen.returncode = self.exit_code  # or Popen would try to reap it again
