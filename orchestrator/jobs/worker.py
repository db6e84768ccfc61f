"""A long-lived local job that takes attempts from its controller's list, one after another."""

import signal
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from orchestrator.jobs.profile import Profile
from orchestrator.jobs.wrapper import Wrapper
from orchestrator.store.attempt import Attempt
from orchestrator.store.lock import Lock
from orchestrator.store.run_folder import RunFolder

READY = "geoeki worker is ready"


def work(run_path: str, queue_path: str, lock_path: str, profile: dict[str, Any]) -> None:
    """Work while the controller holds its lock. An attempt under way is always finished."""
    # Ctrl-C is for the controller, which starts workers with it blocked.
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    wrapper = Wrapper(RunFolder(Path(run_path)), Profile.model_validate(profile))
    print(READY, flush=True)
    controller = Lock(Path(lock_path))
    for folder in _lines(Path(queue_path)):
        if wrapper.must_stop or not controller.is_held():
            break
        if folder is None:
            time.sleep(0.02)
        else:
            _run_if_free(wrapper, Attempt.at(wrapper.run.path / folder))
    wrapper.close()


def _lines(path: Path) -> Iterator[str | None]:
    """Each line as it is added, and None while there is no new one."""
    with path.open("rb") as file:
        line = b""
        while True:
            line += file.readline()
            if line.endswith(b"\n"):
                yield line.decode().rstrip("\n")
                line = b""
            else:
                yield None


def _run_if_free(wrapper: Wrapper, attempt: Attempt) -> None:
    lock = attempt.lock
    while not attempt.was_taken:
        if lock.acquire():
            try:
                if not attempt.was_taken:
                    wrapper.take(attempt)
                    wrapper.simulate(attempt)
            finally:
                lock.release()
        else:
            time.sleep(0.002)  # its holder may yet die before taking it
