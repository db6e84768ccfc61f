"""One backward Euler step by Newton's method, with Waiwera's tests of convergence."""

import math
from typing import NamedTuple

import numpy as np

from orchestrator.simulator import schema
from orchestrator.simulator.equations import Equations
from orchestrator.simulator.log import Log
from orchestrator.simulator.reservoir import Reservoir
from orchestrator.simulator.solvers.patch import Patch, worst_cells
from orchestrator.simulator.solvers.strides import find_kinks, move_warily

# Waiwera allows 8, but does not look at the result of the last.
_USUAL_ITERATIONS = 7
_PATIENT_ITERATIONS = 16
# PETSc's own tests, on the norm of the residual relative to its first value.
_CONVERGED_NORM, _DIVERGED_NORM = 1e-8, 1e8
_LINEAR_REDUCTION = 1e-3
# What a step's last update leaves unsolved piles up over a history, so that one is solved closer.
_LAST_REDUCTION, _LONGEST_HISTORY = 1e-4, 1e13
_LINEAR_SHARE = 0.01  # of the tolerance: solving more closely than this gains nothing
# Where fronts move, a step's first update is far out however closely it is solved, and its last is
# mostly for a few cells.
_FIRST_REDUCTION_AT_FRONTS, _LINEAR_SHARE_AT_FRONTS = 1e-2, 0.2
_PATCH_ITERATIONS = 15
_PATCH_REDUCTION = 1e-2
_WORTH_A_PATCH = 30  # times the tolerance; a smaller imbalance only moves to the patch's edge
# At long steps in permeable rock, rounding alone can exceed both tolerances. Updates then stop
# shrinking, below this relative size.
_ROUNDING = 1e-7
_STUCK = 1e-3  # a limit that cancels the update leaves the residual this close to the last
_FEWEST_CELLS_FOR_SHORT_CUTS = 2000
_SHORTEST_STEP = 1e-30


class Outcome(NamedTuple):
    iterations: int
    converged: bool
    reason: str


class Newton:
    def __init__(self, reservoir: Reservoir, given: schema.Nonlinear, log: Log) -> None:
        self._reservoir, self._log = reservoir, log
        function, update = given.tolerance.function, given.tolerance.update
        self.tolerance = 1e-5 if function.relative is None else function.relative
        self.floor = function.absolute or 1.0
        self._update_tolerance = 1e-10 if update.relative is None else update.relative
        self._update_floor = update.absolute or 1.0
        self._fewest = given.minimum.iterations or 0
        self._most = given.maximum.iterations
        # Pure water follows Waiwera's iteration exactly, as that picks among steady states. With
        # air, a moving water table makes that iteration crawl, so it gets limits and short cuts.
        # CO2 is mostly dissolved, and gets them only on a large mesh.
        self.free_path = reservoir.n == 3 and reservoir.count >= _FEWEST_CELLS_FOR_SHORT_CUTS
        self._limited = self.free_path or reservoir.given.eos.name == "wae"
        self._kinks = find_kinks(reservoir.medium) if self.free_path else None
        self._history = (reservoir.given.time.stop or math.inf) < _LONGEST_HISTORY

    def solve(self, step: float, patient: bool) -> Outcome:
        """`patient` allows more iterations, for a step whose size was asked for."""
        most = self._most or (_PATIENT_ITERATIONS if patient else _USUAL_ITERATIONS)
        outcome = self._iterate(max(step, _SHORTEST_STEP), max(most, self._fewest))
        level = "info" if outcome.converged else "warn"
        self._log.write(level, "nonlinear_solver", "end", outcome._asdict())
        return outcome

    def _iterate(self, step: float, most: int) -> Outcome:
        reservoir = self._reservoir
        first = now = reservoir.imbalance(step, self.floor)
        change = last_change = previous = patched_at = math.inf
        least = self.tolerance * (_WORTH_A_PATCH if self._history else 1)
        for done in range(most + 1):
            if not math.isfinite(now.norm):
                return Outcome(done, False, "function_norm_NaN")
            if done >= self._fewest:
                if now.worst < self.tolerance or now.norm <= _CONVERGED_NORM * first.norm:
                    return Outcome(done, True, "function_relative")
                only_rounding = self.free_path and last_change / 2 < change < _ROUNDING
                if change <= self._update_tolerance or only_rounding:
                    return Outcome(done, True, "update_relative")
                if now.norm > _DIVERGED_NORM * first.norm:
                    return Outcome(done, False, "divergence tolerance")
                if self._limited and math.isclose(now.worst, previous, rel_tol=_STUCK):
                    return Outcome(done, False, "local_min")
            if done == most:
                break
            update, linear_iterations = self._update(reservoir, now.worst, done > 0)
            if update is None:
                return Outcome(done, False, "linear_solver")
            if (moved := self._move(reservoir, update)) is None:
                self._log.write("warn", "fluid", *reservoir.first_fault())
                return Outcome(done, False, "line_search")
            last_change, change, previous = change, moved, now.worst
            now = reservoir.imbalance(step, self.floor)
            # Without progress between them, patches and whole updates can undo each other.
            moving = change > _ROUNDING
            if self.free_path and moving and least <= now.worst < patched_at / 2:
                patched_at = now.worst
                if self._mend(step):
                    now = reservoir.imbalance(step, self.floor)
            facts = {
                "count": done + 1,
                "linear_solver_iterations": linear_iterations,
                "cell": int(reservoir.layout.order[now.cell]),
                "equation": now.balance + 1,
                "residual": now.worst,
            }
            self._log.write("info", "nonlinear_solver", "iteration", facts)
        return Outcome(most, False, "max_iterations")

    def _update(
        self, equations: Equations, worst: float = math.inf, same_step: bool = False
    ) -> tuple[np.ndarray | None, int]:
        aided = self.free_path and equations is self._reservoir
        reduction, share = _LINEAR_REDUCTION, _LINEAR_SHARE
        is_closing = reduction * worst < self.tolerance
        if self._history and aided:
            share = _LINEAR_SHARE_AT_FRONTS
            reduction = reduction if same_step or is_closing else _FIRST_REDUCTION_AT_FRONTS
        elif self._history and is_closing:
            reduction = _LAST_REDUCTION
        return equations.linear.solve(
            equations.balance.residual,
            equations.balance.weights,
            share * self.tolerance,
            reduction,
            equations.single_phase if aided else None,
            same_step and self._history,  # over longer steps the matrix changes too much
        )

    def _move(self, equations: Equations, update: np.ndarray) -> float | None:
        if self._kinks is None:
            return equations.move(update, self._update_floor, self._limited)
        return move_warily(equations, update, self._kinks, self._update_floor)

    def _mend(self, step: float) -> bool:
        """Solve for the worst cells alone, and say whether that helped."""
        patch = Patch(self._reservoir, worst_cells(self._reservoir, self.tolerance))
        worst = first = patch.imbalance(step, self.floor).worst
        for _ in range(_PATCH_ITERATIONS):
            update, _ = self._update(patch)
            if update is None or self._move(patch, update) is None:
                return False
            previous, worst = worst, patch.imbalance(step, self.floor).worst
            goal = max(0.1 * self.tolerance, _PATCH_REDUCTION * first)
            if not worst > goal or math.isclose(worst, previous, rel_tol=_STUCK):
                break
        if worst < first:
            patch.paste()
        return worst < first
