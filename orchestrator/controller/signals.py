"""Turning Ctrl-C and Slurm's signals into one exception, at a place that can take it.

An exception raised straight from a handler lands anywhere: between starting a worker and noting
it, or in a finaliser, where Python prints it and carries on. So a signal is only noted, for the
controller's next check. Long work, such as compiling or an update, makes no checks; a timer
interrupts that, again and again until the exception gets through.
"""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_SECONDS_TO_REACH_A_CHECK = 0.5


class Interrupted(KeyboardInterrupt):
    """A KeyboardInterrupt, because libraries know to let those pass."""


class Signals:
    def __init__(self) -> None:
        self.number: int | None = None  # the first that came
        self._may_interrupt = False
        self._undo = ExitStack()

    def check(self) -> None:
        if self.number:
            raise Interrupted

    @contextmanager
    def noted(self) -> Iterator[None]:
        """Signals do not end the process here. After one, any error comes out as Interrupted."""
        numbers = [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # which nohup sets
            numbers.append(signal.SIGHUP)
        if threading.current_thread() is not threading.main_thread():  # which alone hears them
            numbers = []
        try:
            # Handlers go first on the way out, so that nothing adds to _undo as it unwinds.
            with self._undo, ExitStack() as handlers:
                for number in numbers:
                    _handle(number, self._note, handlers)
                yield
        except Exception:
            # Libraries wrap the interruption in errors of their own, and Ctrl-C kills sbatch too.
            self.check()
            raise
        self.check()

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """Work here is cut short if it reaches no check soon after a signal."""
        self._may_interrupt = True
        try:
            yield
        finally:
            self._may_interrupt = False

    def _note(self, number: int, _: object) -> None:
        if self.number:
            return
        self.number = number
        self._undo.callback(setattr, sys, "unraisablehook", sys.unraisablehook)
        sys.unraisablehook = lambda _: None
        _handle(signal.SIGALRM, self._interrupt, self._undo)
        self._undo.callback(signal.setitimer, signal.ITIMER_REAL, 0)
        signal.setitimer(signal.ITIMER_REAL, _SECONDS_TO_REACH_A_CHECK, _SECONDS_TO_REACH_A_CHECK)

    def _interrupt(self, *_: object) -> None:
        is_clearing_up = sys.exception() is not None
        if self._may_interrupt and not is_clearing_up:
            raise Interrupted


def _handle(number: int, handler: Callable[[int, object], None], undo: ExitStack) -> None:
    undo.callback(signal.signal, number, signal.signal(number, handler))
