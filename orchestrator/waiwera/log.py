"""Reading Waiwera's log, whole or while it is being written.

Each entry is one line, `- [level, source, event, {data}]`. A YAML parser would take a second for
each log, so only the few kinds of line that matter are picked out.
"""

import math
import re
from collections import deque
from dataclasses import dataclass
from pathlib import Path

_ENTRY = re.compile(
    rb"^- \[(err(?=,)|warn(?=, (?:fluid|timestep),)"
    rb"|info(?=, (?:run|simulation|timestep|settling, end),)), "
    rb"([^\n]*)\][ \r]*$",
    re.MULTILINE,
)
_CHUNK_BYTES = 4_000_000
_COMPLAINTS_KEPT = 12
_STOP_MESSAGES = {
    "end_time_reached",
    "max_timesteps_reached",
    "stop_size_maximum_reached",
    "stop_size_minimum_reached",
}


@dataclass(frozen=True)
class StallRule:
    """A run only crawls if its last `steps` steps, one of them cut, gained under `progress`."""

    steps: int = 20
    progress: float = 1e-3  # as a share of the time simulated so far


@dataclass(frozen=True)
class Complaint:
    """A `fluid` warning: the state of a cell left what the simulator can represent."""

    cell: int
    region: int | None
    primary: tuple[float, ...]


class Log:
    """What the lines read so far say. Reading ends at a stall, however much more was written."""

    def __init__(self, path: Path, stall_rule: StallRule | None = None) -> None:
        self.path = path
        self.software = ""
        self.ranks: int | None = None
        self.error = ""
        self.closed = False
        self.stalled = False
        self.took_short_cut = False  # to a steady state
        self.restless_cell: int | None = None  # where the short cut to a steady state gave up
        self.is_drained = False  # that cell
        self.steps_started = 0
        self.time = 0.0
        self.elapsed = 0.0  # summed from the steps, since `time` has only six digits
        self.step_size = 0.0
        self.last_status = ""
        self.stop_messages: set[str] = set()  # those that apply to the last try of the last step
        self.complaints: deque[Complaint] = deque(maxlen=_COMPLAINTS_KEPT)
        self._rule = stall_rule
        self._window: deque[tuple[float, bool]] = deque(
            maxlen=stall_rule.steps if stall_rule else 0
        )
        self._step_was_cut = False
        self._offset = 0
        self._partial_line = b""

    def read(self) -> "Log":
        """Take in whatever has been added to the file."""
        try:
            with self.path.open("rb") as file:
                file.seek(self._offset)
                while not self.stalled and (chunk := file.read(_CHUNK_BYTES)):
                    self._offset += len(chunk)
                    self._take_text(self._partial_line + chunk)
        except FileNotFoundError:
            pass
        return self

    @property
    def exists(self) -> bool:
        return self._offset > 0

    def _take_text(self, text: bytes) -> None:
        taken = 0
        for entry in _ENTRY.finditer(text):
            unfinished = entry.end() == len(text) and entry[0].count(b"{") > entry[0].count(b"}")
            if self.stalled or unfinished:
                break
            self._take_entry(entry[1].decode(), entry[2].decode(errors="replace"))
            taken = entry.end()
        self._partial_line = text[max(taken, text.rfind(b"\n") + 1) :][:_CHUNK_BYTES]

    def _take_entry(self, level: str, entry: str) -> None:
        source, event, data = [*entry.split(", ", 2), "", ""][:3]
        if level == "err":
            self.error = self.error or entry
        elif source == "timestep":
            self._take_timestep(event, data)
        elif source == "fluid":
            self._take_complaint(data)
        elif source == "settling":
            self.took_short_cut = _word(data, "reason") == "steady"
            # Ordinary steps come next, and what defeats the short cut makes them crawl.
            if self._rule and (why := _word(data, "reason")) in ("max_iterations", "drained"):
                self.stalled, self.restless_cell = True, int(_number(data, "cell") or 0)
                self.is_drained = why == "drained"
        elif source == "simulation":
            self.closed = event == "destroy"
        elif (ranks := _number(data, "num_processors")) is not None:
            self.ranks = int(ranks)
        else:
            self.software = self.software or _word(data, "software")

    def _take_timestep(self, event: str, data: str) -> None:
        self.closed = False
        if event == "start":
            self.steps_started += 1
            self.step_size = _number(data, "size") or 0.0
            self.last_status = ""
            self._step_was_cut = False
            self.stop_messages.clear()
        elif event == "reduction":
            # A stop message announces a try, so it lapses when that try fails.
            self.step_size = _number(data, "new_size") or 0.0
            self._step_was_cut = True
            self.stop_messages.clear()
        elif event in _STOP_MESSAGES:
            self.stop_messages.add(event)
        elif event == "end":
            self.step_size = _number(data, "size") or 0.0
            self.time = _number(data, "time") or 0.0
            self.last_status = _word(data, "status")
            self.elapsed += self.step_size
            self._window.append((self.step_size, self._step_was_cut))
            self.stalled = self.last_status not in ("final", "aborted") and self._crawls()

    def _crawls(self) -> bool:
        if self._rule is None or len(self._window) < self._rule.steps:
            return False
        gained = sum(size for size, _ in self._window)
        return gained < self._rule.progress * self.elapsed and any(cut for _, cut in self._window)

    def _take_complaint(self, data: str) -> None:
        if (cell := _number(data, "cell")) is None:
            return
        region = _number(data, "region")
        listed = re.search(r'"primary": \[([^\]]*)\]', data)
        primary = [_real(text) for text in listed[1].split(",")] if listed else []
        self.complaints.append(
            Complaint(
                cell=int(cell),
                region=None if region is None else int(region),
                primary=tuple(math.nan if value is None else value for value in primary),
            )
        )


def _number(data: str, key: str) -> float | None:
    found = re.search(rf'"{key}": *([^,}}]+)', data)
    return _real(found[1]) if found else None


def _real(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:  # Fortran prints asterisks for a number that does not fit
        return None
    return value if math.isfinite(value) else None


def _word(data: str, key: str) -> str:
    found = re.search(rf'"{key}": *"([^"]*)"', data)
    return found[1] if found else ""
