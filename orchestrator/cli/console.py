"""The controller's voice: a progress bar on a terminal, and plain timestamped lines elsewhere."""

import logging
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orchestrator.controller.session import ShowProgress


class _Printer(logging.Handler):
    """Routine lines, such as each particle's failure, go to the run's log alone."""

    def emit(self, record: logging.LogRecord) -> None:
        if not getattr(record, "routine", False):
            with suppress(OSError):  # a closed terminal must not stop the run
                print(self.format(record), flush=True)


@contextmanager
def narrating() -> Iterator["ShowProgress"]:
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    from orchestrator.controller.session import LOG_FORMAT

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.completed}/{task.total} done, {task.fields[failed]} failed"),
        TimeElapsedColumn(),
    )
    bar = Progress(*columns, transient=True, refresh_per_second=2, disable=not sys.stdout.isatty())

    def show(label: str, done: int, failed: int, total: int) -> None:
        if bar.tasks and (bar.tasks[0].description != label or done == total):
            bar.remove_task(bar.tasks[0].id)
        if done < total:
            task = bar.tasks[0].id if bar.tasks else bar.add_task(label, total=total, failed=0)
            bar.update(task, completed=done, failed=failed)

    printer = _Printer()
    printer.setFormatter(LOG_FORMAT)
    logging.getLogger("orchestrator").addHandler(printer)
    try:
        with bar:
            yield show
    finally:
        logging.getLogger("orchestrator").removeHandler(printer)


def typed(path: Path) -> str:
    """A path as it must be typed in a command."""
    return shlex.quote(str(path))
