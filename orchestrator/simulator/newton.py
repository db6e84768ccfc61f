"""One backward Euler step by Newton's method, with Waiwera's tests of convergence."""

import math
from typing import NamedTuple

from orchestrator.simulator import schema
from orchestrator.simulator.log import Log
from orchestrator.simulator.reservoir import Reservoir, StateError

# Waiwera allows 8, but does not look at the result of the last.
_USUAL_ITERATIONS = 7
_PATIENT_ITERATIONS = 16
# PETSc's own tests, on the norm of the residual relative to its first value.
_CONVERGED_NORM, _DIVERGED_NORM = 1e-8, 1e8
_SHORTEST_STEP = 1e-30


class Outcome(NamedTuple):
    iterations: int
    converged: bool
    reason: str


class Newton:
    def __init__(self, reservoir: Reservoir, given: schema.Nonlinear, log: Log) -> None:
        self._reservoir, self._log = reservoir, log
        function, update = given.tolerance.function, given.tolerance.update
        self._tolerance = 1e-5 if function.relative is None else function.relative
        self._floor = function.absolute or 1.0
        self._update_tolerance = 1e-10 if update.relative is None else update.relative
        self._update_floor = update.absolute or 1.0
        self._fewest = given.minimum.iterations or 0
        self._most = given.maximum.iterations

    def solve(self, step: float, patient: bool) -> Outcome:
        """`patient` allows more iterations, for a step whose size was asked for."""
        most = self._most or (_PATIENT_ITERATIONS if patient else _USUAL_ITERATIONS)
        outcome = self._iterate(max(step, _SHORTEST_STEP), max(most, self._fewest))
        level = "info" if outcome.converged else "warn"
        self._log.write(level, "nonlinear_solver", "end", outcome._asdict())
        return outcome

    def _iterate(self, step: float, most: int) -> Outcome:
        reservoir, balance = self._reservoir, self._reservoir.balance
        first = now = reservoir.imbalance(step, self._floor)
        change = math.inf
        for done in range(most + 1):
            if not math.isfinite(now.norm):
                return Outcome(done, False, "function_norm_NaN")
            if done >= self._fewest:
                if now.worst < self._tolerance or now.norm <= _CONVERGED_NORM * first.norm:
                    return Outcome(done, True, "function_relative")
                if change <= self._update_tolerance:
                    return Outcome(done, True, "update_relative")
                if now.norm > _DIVERGED_NORM * first.norm:
                    return Outcome(done, False, "divergence tolerance")
            if done == most:
                break
            update, linear_iterations = reservoir.linear.solve(
                balance.residual, balance.weights, 0.01 * self._tolerance
            )
            if update is None:
                return Outcome(done, False, "linear_solver")
            try:
                change = reservoir.move(update, self._update_floor, math.inf)
            except StateError as error:
                self._log.write("warn", "fluid", error.event, error.facts)
                return Outcome(done, False, "line_search")
            now = reservoir.imbalance(step, self._floor)
            facts = {
                "count": done + 1,
                "linear_solver_iterations": linear_iterations,
                "cell": int(reservoir.layout.order[now.cell]),
                "equation": now.balance + 1,
                "residual": now.worst,
            }
            self._log.write("info", "nonlinear_solver", "iteration", facts)
        return Outcome(most, False, "max_iterations")
