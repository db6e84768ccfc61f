"""A simulator process that really ends when it is told to, or when its wrapper dies."""

import os
import signal
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from orchestrator.errors import InputError

# MPI launchers put ranks in other process groups, and clear them on TERM but not on KILL.
_SECONDS_FROM_TERM_TO_KILL = 5
# Reads a line if all is well, and the end of its input if the wrapper was killed.
_GUARDIAN = 'read line || { kill -TERM "-$0" && sleep 2 && kill -KILL "-$0"; } 2>/dev/null'


class Simulation:
    def __init__(self, command: list[str] | None, model: Path, console: Path) -> None:
        """Raises OSError if the command cannot be started. None forks the built-in simulator."""
        self.exit_code: int | None = None
        self.cpu_seconds = 0.0
        self._popen = None
        with console.open("wb") as file:
            if command is None:
                self._pid = os.fork()
                if self._pid == 0:
                    _become_simulator(model, file.fileno())
                with suppress(OSError):  # both sides set it, since either may come first
                    os.setpgid(self._pid, self._pid)
            else:
                self._popen = subprocess.Popen(
                    [*command, model.name],
                    cwd=model.parent,
                    env=os.environ | {"PWD": str(model.parent)},
                    stdin=subprocess.DEVNULL,
                    stdout=file,
                    stderr=file,
                    start_new_session=True,
                )
                self._pid = self._popen.pid
        self._guardian = subprocess.Popen(
            ["/bin/sh", "-c", _GUARDIAN, str(self._pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._reaper = threading.Thread(target=self._reap, daemon=True)
        self._reaper.start()

    def wait(self, seconds: float) -> bool:
        """Whether it has ended."""
        self._reaper.join(max(seconds, 0))
        return self.exit_code is not None

    def end(self) -> None:
        """Leave none of its processes running."""
        if self.exit_code is None:
            self._signal(signal.SIGTERM)
            self.wait(_SECONDS_FROM_TERM_TO_KILL)
        self._signal(signal.SIGKILL)
        self._reaper.join()
        self._guardian.communicate(b"\n")

    def _reap(self) -> None:
        _, status, usage = os.wait4(self._pid, 0)
        self.cpu_seconds = usage.ru_utime + usage.ru_stime
        self.exit_code = os.waitstatus_to_exitcode(status)
        if self._popen:
            self._popen.returncode = self.exit_code

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._pid, number)


def _become_simulator(model: Path, console: int) -> NoReturn:
    exit_code = 1
    try:
        os.setpgid(0, 0)
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
        os.dup2(console, 1)
        os.dup2(console, 2)
        os.chdir(model.parent)
        from orchestrator.simulator import simulate

        exit_code = simulate(Path(model.name))
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        exit_code = 2
    except BaseException:
        traceback.print_exc()
    finally:
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(exit_code)
