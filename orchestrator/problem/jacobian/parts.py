"""How a Jacobian's rows are shared out among workers.

The parts follow from the problem alone, so the result does not depend on who works them out.
"""

import math

import numpy as np

from orchestrator.problem.assembly import Assembly

# Every part repeats the setting up, so each must have several times that much to do.
_FEWEST_CELLS = 2000
_NATURAL_ROWS, _HISTORY_ROWS = 2500, 150  # in a part, on a mesh of `_USUAL_CELLS` or fewer
_USUAL_CELLS = 10_000
_FEWEST_ROWS, _MOST_PARTS = 24, 8  # of either kind


def parts_of(problem: Assembly) -> list[np.ndarray]:
    """The rows of each part: those of the natural state, and then those of the history."""
    cells, is_later = problem.mesh.cell_count, problem.sampler.is_later
    natural, history = np.flatnonzero(~is_later), np.flatnonzero(is_later)
    # With fewer unknowns than rows, the work hangs on the unknowns, and no part would have less.
    if cells < _FEWEST_CELLS or len(history) >= problem.prior.size:
        return [np.arange(len(is_later))]
    parts = []
    for rows, usual in (natural, _NATURAL_ROWS), (history, _HISTORY_ROWS):
        most = max(_FEWEST_ROWS, usual * min(1, _USUAL_CELLS / cells) ** 2)
        count = min(math.ceil(len(rows) / most), _MOST_PARTS)
        if count:
            parts += np.array_split(rows, count if len(rows) < problem.prior.size else 1)
    return parts
