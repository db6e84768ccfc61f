"""Time steps: their sizes, checkpoints and the reasons to stop, by Waiwera's rules."""

import math
from collections.abc import Iterator
from itertools import accumulate, count, islice, takewhile, tee

import numpy as np

from orchestrator.errors import InputError
from orchestrator.simulator import schema
from orchestrator.simulator.log import Log
from orchestrator.simulator.reservoir import Reservoir
from orchestrator.simulator.solvers.leaping import MOST_CHECKPOINTS, Leaps
from orchestrator.simulator.solvers.newton import Newton
from orchestrator.simulator.solvers.settling import settle, steady_step

_STOP_MARGIN = 1e-3


def checkpoint_times(given: schema.Checkpoint, start: float) -> Iterator[float]:
    times = given.time or list(accumulate(given.step, initial=start))[1:]
    if not times:
        return iter(())
    period = times[-1] - start if times[-1] > start else times[-1]
    rounds = math.inf if given.repeat is True else 1 if given.repeat is False else given.repeat
    if rounds != 1 and period <= 0:
        raise InputError("output.checkpoint: times that end at 0 cannot repeat. Add a later one.")
    skipped = max(0, math.ceil((start - times[-1]) / period) - 1) if period > 0 else 0
    laps = range(skipped, int(rounds)) if 0 < rounds < math.inf else count(skipped)
    return (at for lap in laps for time in times if (at := time + lap * period) >= start)


def check_times(given: schema.Time, start: float) -> None:
    if given.stop is not None and given.stop < start:
        raise InputError(f"time.stop: it comes before the start, {start:g} s. Make it later.")
    sizes, number = given.step.stop.size, given.step.maximum.number
    unlimited = number is None or number < 0
    if unlimited and not given.step.size[-1]:
        raise InputError("time.step.size: steps of 0 s would never end this run. Give a size.")
    if unlimited and given.stop is None and not (sizes.minimum or sizes.maximum):
        raise InputError(
            "time: nothing would end this run. Give time.stop, time.step.maximum.number or "
            "time.step.stop.size.maximum."
        )


class _Sizes:
    """The listed sizes in turn, then the last again or the adaptor's choice.

    After a cut, the adaptor takes over until it has grown back to the listed size.
    """

    def __init__(self, given: schema.Step) -> None:
        self._given, self._index, self._adapting = given, 0, False
        self.next = given.size[0]

    @property
    def free(self) -> bool:
        """Whether the adaptor judges the present step."""
        return self._adapting or self._past_the_list

    @property
    def _past_the_list(self) -> bool:
        return self._given.adapt.on and self._index == len(self._given.size) - 1

    def skip_to(self, size: float) -> None:
        self._index, self.next = len(self._given.size) - 1, size

    def follow(self, size: float, status: str) -> None:
        adapt, listed = self._given.adapt, self._given.size
        if status != "reduce" and not self.free:
            self._index = min(self._index + 1, len(listed) - 1)
            self.next = listed[self._index]
            return
        if status == "reduce":
            self.next = size * adapt.reduction
        elif status == "increase":
            self.next = min(size * adapt.amplification, self._given.maximum.size or math.inf)
        self._adapting = self._past_the_list or self.next < listed[self._index]
        if not self._adapting:
            self.next = listed[self._index]


class Stepper:
    def __init__(
        self, reservoir: Reservoir, given: schema.Input, checkpoints: Iterator[float], log: Log
    ) -> None:
        self._reservoir, self._log = reservoir, log
        self._stop, self._given = given.time.stop, given.time.step
        self._newton = Newton(reservoir, self._given.solver.nonlinear, log)
        self._sizes = _Sizes(self._given)
        self._steady_step = steady_step(given, reservoir) if self._newton.free_path else None
        self._checkpoints = checkpoints
        self._checkpoint = next(checkpoints, math.inf)
        asked = (given.output or schema.Output()).checkpoint
        self._margin = max(asked.tolerance, 1e-6)
        self._leaps = Leaps(reservoir, asked.watch) if asked.watch else None

    def steps(self) -> Iterator[bool]:
        """Take steps to the end of the run. After each, yield whether it met a checkpoint."""
        if self._steady_step:
            self._try_short_cut(self._steady_step)
        for number in count(1):
            self._log.blank()
            self._note("start", count=number, size=self._sizes.next)
            status, met_checkpoint = ("restore", True) if self._leap(number) else self._step(number)
            self._log.flush()
            if status == "aborted":
                return
            if self._leaps:
                self._leaps.note()
            yield met_checkpoint
            if status == "final":
                return

    def _try_short_cut(self, last: float) -> None:
        """Leave only the last step to take, or else leave everything as it was."""
        reservoir, newton = self._reservoir, self._newton
        self._log.blank()
        if settle(reservoir, self._sizes.next, last, newton.tolerance, newton.floor, self._log):
            self._sizes.skip_to(last)
        else:
            reservoir.go_back()
        reservoir.accept(reservoir.time)

    def _leap(self, number: int) -> bool:
        """Go past the next checkpoint to a later one, or else leave everything as it was."""
        if not self._leaps or self._sizes.free or number == self._given.maximum.number:
            return False
        reservoir, reach = self._reservoir, min(self._leaps.reach(), self._stop or math.inf)
        self._checkpoints, later = tee(self._checkpoints)
        passed = [*takewhile(lambda time: time < reach, islice(later, MOST_CHECKPOINTS - 1))]
        if not passed:
            return False
        size, end = passed[-1] - reservoir.time, passed[-1]
        reservoir.sources.cover(reservoir.time, end)
        if not self._leaps.holds(end, self._newton.solve(size, patient=False).converged):
            reservoir.go_back()
            self._note("leap_refused", size=size)
            return False
        reservoir.accept(end)
        self._checkpoint = next(islice(self._checkpoints, len(passed), None), math.inf)
        self._note("end", tries=1, size=size, time=end, status="restore")
        return True

    def _step(self, number: int) -> tuple[str, bool]:
        reservoir = self._reservoir
        for tries in range(1, self._given.maximum.tries + 1):
            size, end, met_checkpoint, last = self._plan(number)
            reservoir.sources.cover(reservoir.time, end)
            asked_for = tries == 1 and (met_checkpoint or end == self._stop or not self._sizes.free)
            outcome = self._newton.solve(size, patient=asked_for)
            if not outcome.converged:
                status = "reduce"
            elif last or met_checkpoint:
                status = "final" if last else "restore"
            else:
                status = self._judge(outcome.iterations)
            self._sizes.follow(size, status)
            if status != "reduce":
                reservoir.accept(end)
                if met_checkpoint:
                    self._checkpoint = next(self._checkpoints, math.inf)
                break
            reservoir.go_back()
            if tries < self._given.maximum.tries:
                self._log.write("warn", "timestep", "reduction", {"new_size": self._sizes.next})
        else:
            status = "aborted"
            self._log.write("warn", "timestep", "aborted", {"num_tries": tries})
        self._note("end", tries=tries, size=size, time=end, status=status)
        return status, met_checkpoint

    def _plan(self, number: int) -> tuple[float, float, bool, bool]:
        """The size and end of the next try, whether it meets a checkpoint, and if it is last."""
        now, size = self._reservoir.time, self._sizes.next
        end = now + size
        if met_checkpoint := end + self._margin * size >= self._checkpoint:
            size, end = self._checkpoint - now, self._checkpoint
            self._note("checkpoint_time_reached", time=end, size=size)
        smallest, largest = self._given.stop.size.minimum, self._given.stop.size.maximum
        reason = ""
        if self._stop is not None and end + _STOP_MARGIN * size > self._stop:
            reason, size, end = "end_time_reached", self._stop - now, self._stop
        elif smallest and size <= smallest:
            reason, size = "stop_size_minimum_reached", smallest
        elif largest and 0 < largest <= size:
            reason, size = "stop_size_maximum_reached", largest
        if reason:
            self._note(reason, size=size)
        most = self._given.maximum.number
        if out_of_steps := most is not None and 0 <= most <= number:
            self._note("max_timesteps_reached")
        return size, end, met_checkpoint, bool(reason) or out_of_steps

    def _judge(self, iterations: int) -> str:
        if not self._sizes.free:
            return "OK"
        adapt, effort = self._given.adapt, float(iterations)
        if adapt.method == "change":
            before = self._reservoir.balance.before
            effort = np.max(np.abs(self._reservoir.amounts - before) / np.abs(before).clip(1e-3))
        if effort < adapt.minimum:
            return "increase"
        return "reduce" if effort > adapt.maximum else "OK"

    def _note(self, event: str, **facts: float | str) -> None:
        self._log.write("info", "timestep", event, facts)
