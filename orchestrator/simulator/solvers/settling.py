"""A short cut to the steady state, for a run that asks for nothing on the way.

Pseudo-transient continuation (Kelley and Keyes, SIAM J. Numer. Anal. 35, 1998): each iteration is
one loose Newton update of a time step, and is kept whether or not it has converged. Cells that
jump or swing to and fro get shorter steps of their own, so that they do not hold back the rest.
Neither mass nor time means anything on the way. Only the end is a state of the model, and an
ordinary step then has to confirm it.

Such a cell is out of balance, and at long steps the whole field answers as if it would stay so.
That can keep both swinging for ever, as where steam vents through dry rock. So cells that stay in
trouble are settled by themselves between the iterations, at a small part of the cost.
"""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from orchestrator.simulator import schema
from orchestrator.simulator.equations import Equations
from orchestrator.simulator.kernels.fluid import DETAILS, SATURATION
from orchestrator.simulator.layout import graph_of
from orchestrator.simulator.log import Log
from orchestrator.simulator.reservoir import Reservoir
from orchestrator.simulator.solvers.linear import balance_weights
from orchestrator.simulator.solvers.pace import Pace
from orchestrator.simulator.solvers.patch import Patch
from orchestrator.simulator.solvers.strides import find_kinks, restrain, take_stride

_STEADY_STEP, _STEADY_TIME = 1e14, 1e15  # s; a run that ends sooner may want a state on the way
# A state that still moves after so many iterations at the longest step seldom comes to rest.
_MOST_ITERATIONS, _MOST_AT_THE_LONGEST = 300, 150
# Steps, in s: that which puts a cell in the patch, and that at which it is out of trouble.
_IN_TROUBLE, _AT_EASE = 1e11, 1e13
_PATCH_ITERATIONS, _PATCH_STRIDE, _LARGEST_PATCH = 40, 0.02, 0.1  # the last is a share of the cells
_PATCH_WORK, _OVERHEAD = 100, 10  # in linear iterations on the whole; and what else an update costs
# A cell that is near a vacuum for so many iterations is asked for more than can reach it.
_VACUUM, _MOST_IN_A_VACUUM = 5e3, 12  # Pa
_NOTICEABLE = np.array([[0.01], [1e-4]])  # in saturation, and in dissolved gas


def steady_step(given: schema.Input, reservoir: Reservoir) -> float | None:
    """The size of a step that ends the run, if the run is after nothing but a steady state."""
    step, output = given.time.step, given.output or schema.Output(frequency=0)
    size = step.stop.size.maximum or np.inf
    left = np.inf if given.time.stop is None else given.time.stop - reservoir.time
    last, most = min(size, left), step.maximum.number
    wanted = (
        size >= _STEADY_STEP
        and left >= _STEADY_TIME
        and step.size[0] < last < np.inf
        and reservoir.count == reservoir.layout.mesh.cell_count  # MINC's dead ends keep their past
        and not given.holds_temperature  # loose updates would let it drift
        and step.adapt.on
        and step.method == "beuler"
        and (step.maximum.size or np.inf) >= last
        and (most is None or not 0 <= most < np.log2(last / step.size[0]))
        and not (output.frequency or output.checkpoint.time or output.checkpoint.step)
    )
    driving = given.model_dump(include={"source", "network", "tracer"}, exclude_defaults=True)
    return last if wanted and not _has_history(driving) and _is_open(reservoir) else None


def _has_history(given: Any) -> bool:
    """Whether this part of the input has a table, a threshold or a tracer: all need true time."""
    if isinstance(given, dict):
        return any(key in ("threshold", "tracer") or _has_history(given[key]) for key in given)
    return isinstance(given, list) and any(isinstance(x, list) or _has_history(x) for x in given)


def _is_open(reservoir: Reservoir) -> bool:
    """Whether fluid can reach a boundary from every cell.

    If not, the steady state depends on how much was there at the start, which `settle` forgets.
    """
    faces, outside = reservoir.connections, reservoir.count
    pairs = np.minimum(faces.cells[faces.conductance * faces.conductance_back > 0], outside)
    return connected_components(graph_of(pairs, outside + 1))[0] == 1


def settle(
    reservoir: Reservoir, first: float, last: float, tolerance: float, floor: float, log: Log
) -> bool:
    """Move to a state that a step of size `last` leaves as it is, and say whether one was found.

    `first` is the size of the first step; `tolerance` and `floor` are those of Newton's method.
    The caller must then accept the state, or go back.
    """
    kinks, start = find_kinks(reservoir.medium), _make_up(reservoir)
    pace = Pace(first, 10 * last, reservoir.layout.sparsity.pattern)
    at_the_longest, in_a_vacuum = 0, np.zeros(reservoir.count, int)
    troubled = np.zeros(reservoir.count, bool)
    for count in range(1, _MOST_ITERATIONS + 1):
        if at_the_longest and pace.steps.min() < _AT_EASE <= pace.common:
            troubled |= pace.steps < _IN_TROUBLE
            if troubled.mean() > _LARGEST_PATCH:
                troubled[:] = False
            if troubled.any():
                _settle_patch(reservoir, np.flatnonzero(troubled), pace, kinks, floor)
        steps, at_the_longest = pace.steps, at_the_longest + (pace.common >= last)
        _begin_step(reservoir, steps, floor)
        balance = reservoir.balance
        trouble = np.abs(balance.residual * balance.weights) * (last / steps)[:, None]
        row = int(trouble.argmax()) // trouble.shape[1]
        worst, cell = float(trouble[row].max()), int(reservoir.homes[row])
        settled = worst < tolerance or pace.still
        in_a_vacuum += reservoir.fluid.unknowns[: reservoir.count, 0] < _VACUUM
        if is_drained := not settled and in_a_vacuum.max() > _MOST_IN_A_VACUUM:
            break
        if settled or not np.isfinite(worst) or at_the_longest > _MOST_AT_THE_LONGEST:
            break
        update, iterations = _solve(reservoir, max(pace.reduction, 0.1 * tolerance / worst))
        facts = {
            "count": count,
            "size": pace.common,
            "linear_solver_iterations": iterations,
            "cell": cell,
            "residual": worst,
        }
        log.write("info", "settling", "iteration", facts)
        log.flush()
        _advance(reservoir, update, pace, kinks)
    if settled:
        reason = "path_dependent" if _hangs_on_the_way(reservoir, start, last, floor) else "steady"
    elif is_drained:
        reason = "drained"
    else:
        reason = "max_iterations" if np.isfinite(worst) else "function_norm_NaN"
    facts = {"iterations": count - 1, "converged": reason == "steady"}
    log.write("info", "settling", "end", facts | {"cell": cell, "reason": reason})
    log.flush()
    return reason == "steady"


def _advance(
    equations: Equations, update: np.ndarray | None, pace: Pace, kinks: np.ndarray
) -> float:
    """Apply an update, if it is fit to. Returns the longest stride, or else infinity."""
    if update is None:
        pace.falter()
    elif not pace.refuses(asked := restrain(equations, update, kinks)):
        pace.follow(stride := take_stride(equations, update, asked))
        return float(stride.length.max())
    return np.inf


def _settle_patch(
    whole: Equations, cells: np.ndarray, whole_pace: Pace, kinks: np.ndarray, floor: float
) -> None:
    patch, work_left = Patch(whole, cells), _PATCH_WORK * whole.count
    pace = whole_pace.of_part(patch.cells, patch.sparsity.pattern)
    for _ in range(_PATCH_ITERATIONS):
        _begin_step(patch, pace.steps, floor)
        update, iterations = _solve(patch, pace.reduction)
        stride = _advance(patch, update, pace, kinks)
        work_left -= (_OVERHEAD + iterations) * patch.count
        if work_left < 0 or (stride < _PATCH_STRIDE and pace.steps.min() > _AT_EASE):
            break
    patch.paste()
    whole_pace.heed(patch.cells, pace)


def _make_up(reservoir: Reservoir) -> np.ndarray:
    """(2, N): each cell's saturation, and the mass fraction of gas in its liquid."""
    fluid, cells = reservoir.fluid, reservoir.count
    dissolved = fluid.details[:cells, DETAILS.index("gas_mass_fraction")]
    return np.array([fluid.phases[:cells, SATURATION, 0], dissolved])


def _hangs_on_the_way(reservoir: Reservoir, start: np.ndarray, last: float, floor: float) -> bool:
    """Whether a cell has changed in a way that even a step of size `last` would not put right.

    Stagnant water keeps any gas it has, and an immobile phase any saturation, so there only true
    time steps tell what is left. In such a cell, storage decides one unknown at every step size.
    """
    changed = (np.abs(_make_up(reservoir) - start) > _NOTICEABLE).any(axis=0)
    matrix, n, blocks = reservoir.linear.matrix, reservoir.n, []
    for step in last, last / 2:
        reservoir.imbalance(step, floor)
        blocks.append(matrix.blocks[matrix.diagonal[changed], :, :n])
    storage_shares = np.linalg.solve(blocks[0], blocks[1] - blocks[0]).trace(axis1=1, axis2=2)
    return bool((storage_shares > 0.5).any())


def _begin_step(equations: Equations, steps: np.ndarray, floor: float) -> None:
    """Find the imbalances and their Jacobian, for a step of its own size in each cell."""
    balance, volumes = equations.balance, equations.balance.volumes.copy()
    balance.before[:] = equations.amounts
    balance.volumes[:] = volumes / steps
    equations.imbalance(1.0, floor)
    balance.volumes[:] = volumes


def _solve(equations: Equations, reduction: float) -> tuple[np.ndarray | None, int]:
    single_phase = equations.single_phase
    weights = balance_weights(equations.linear.matrix, single_phase)
    return equations.linear.solve(equations.balance.residual, weights, 0.0, reduction, single_phase)
