"""The built-in simulator in a forked process, which serves one simulation after another.

A crash or a time limit ends only that process, and the next simulation forks a new one. Forking
for every simulation would double the cost of a small one.
"""

import os
import signal
import sys
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import NoReturn

from orchestrator.errors import InputError
from orchestrator.jobs.jacobian import differentiate
from orchestrator.jobs.process import ProcessGroup
from orchestrator.simulator import prepare, simulate
from orchestrator.store.attempt import Attempt


class BuiltIn:
    def __init__(self) -> None:
        self.exit_code: int | None = 0
        self.cpu_seconds = 0.0
        self._server: ProcessGroup | None = None
        self._cpu_seconds_before = 0.0

    def get_ready(self, mesh: Path) -> None:
        if self._server and self._server.exit_code is not None:
            self.close()
        if self._server is None:
            with suppress(InputError):  # the simulation itself will say what is wrong
                prepare(mesh)
            self._pipe, far_end = Pipe()
            if (pid := os.fork()) == 0:
                self._pipe.close()
                _serve(far_end)
            far_end.close()
            with suppress(OSError):  # both sides set it, since either may come first
                os.setpgid(pid, pid)
            self._server, self._cpu_seconds_before = ProcessGroup(pid), 0.0

    def start(self, model: Path, console: Path) -> "BuiltIn":
        self.exit_code = None
        self._pipe.send((model, console))
        return self

    def wait(self, seconds: float) -> bool:
        if self.exit_code is None and self._pipe.poll(max(seconds, 0)):
            try:
                self._note_end(*self._pipe.recv())
            except (EOFError, OSError):
                assert self._server
                self._server.wait(seconds=5)  # to learn what it died of
                self.close()
        return self.exit_code is not None

    def end(self) -> None:
        if self.exit_code is None:
            self.close()

    def close(self) -> None:
        server, self._server = self._server, None
        if server:
            server.end()
            self._pipe.close()
            self._note_end(server.exit_code or 0, server.cpu_seconds)

    def _note_end(self, exit_code: int, cpu_seconds_in_all: float) -> None:
        self.exit_code = exit_code
        self.cpu_seconds = max(0.0, cpu_seconds_in_all - self._cpu_seconds_before)
        self._cpu_seconds_before = cpu_seconds_in_all


def _serve(pipe: Connection) -> NoReturn:
    try:
        os.setpgid(0, 0)
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
        while True:
            pipe.send((_simulate(*pipe.recv()), time.process_time()))
    except EOFError:
        pass
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def _simulate(model: Path, console: Path) -> int:
    with console.open("wb") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    os.chdir(model.parent)
    try:
        if (attempt := Attempt.at(model.parent)).jacobian:
            differentiate(attempt)
            return 0
        return simulate(Path(model.name))
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr, flush=True)
        return 2
    finally:
        sys.stdout.flush()
