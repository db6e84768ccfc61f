"""The discrepancy: what a model gets wrong in a way that no value of its unknowns can mend.

Unlike noise, it is alike in readings that lie close together. Each quantity has up to four
patterns of it, and the data set the size of each.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from orchestrator.likelihood.bumps import bumps

_BOXES_ALONG, _BOXES_BETWEEN = 12, 8  # along each axis of the mesh
_TURNS = 12  # at which a drift may change course, within the fitted record
_LONGEST_RECORD = 10  # times the fitted one; past that a drift is drawn in longer stretches
# A drift can mimic any history, and a forecast does not carry it. So it is held to the stated
# error, and to a share of that within the fitted record, which the unknowns must explain.
_MOST_DRIFT, _SHARE_WITHIN_RECORD = 1.0, 0.3
_MOST_COLUMNS, _MOST_ENTRIES = 800, 1e7  # of one pattern, once it is written out


@dataclass(frozen=True)
class Pattern:
    """`matrix` (rows, k) turns unit normals into a discrepancy of about one stated error."""

    name: str
    matrix: csr_array
    most: float = np.inf  # its largest size, in stated errors

    def of_rows(self, chosen: np.ndarray) -> "Pattern":
        return replace(self, matrix=self.matrix[np.flatnonzero(chosen)])


@dataclass(frozen=True)
class Readings:
    """Where and when d rows were read."""

    quantity: np.ndarray
    well: np.ndarray
    ranks: np.ndarray  # (d, axes) as `bumps.ranks` gives them, with the vertical last
    time: np.ndarray  # NaN for the natural state
    since: np.ndarray  # the time from which a change is measured, or NaN
    is_change: np.ndarray  # such as a drawdown, in which an error that stays the same cancels
    std: np.ndarray
    fitted: np.ndarray
    exact: np.ndarray  # neither a bound nor excluded; other rows have no discrepancy


def patterns(readings: Readings) -> list[Pattern]:
    """Those of every quantity that has some fitted rows."""
    found, count = [], len(readings.std)
    for quantity in dict.fromkeys(readings.quantity[readings.fitted & readings.exact]):
        rows = np.flatnonzero(readings.exact & (readings.quantity == quantity))
        error = np.median(readings.std[rows[readings.fitted[rows]]])
        place = csr_array((np.full(len(rows), error), (rows, range(len(rows)))), (count, len(rows)))
        most = max(min(_MOST_COLUMNS, _MOST_ENTRIES // readings.fitted.sum()), 1)
        for kind, matrix in _matrices(readings, rows, int(most)):
            largest = _MOST_DRIFT if kind.startswith("through time") else np.inf
            found.append(Pattern(f"{quantity} {kind}", csr_array(place @ matrix), largest))
    return found


def _matrices(readings: Readings, rows: np.ndarray, most: int) -> Iterator[tuple[str, csr_array]]:
    ranks, names = readings.ranks[rows], readings.well[rows].astype(str)
    wells = np.unique(names, return_inverse=True)[1]
    one_group = np.zeros_like(wells)
    is_level = not readings.is_change[rows].all()
    if is_level and wells.max() < most:
        yield "along each well", _coarse_enough(_BOXES_ALONG * ranks[:, -1:], wells, most)
    if is_level and wells.any():
        yield "between wells", _coarse_enough(_BOXES_BETWEEN * ranks, one_group, most)
    time, since = (np.nan_to_num(each[rows]) for each in (readings.time, readings.since))
    if (record := time[readings.fitted[rows]].max()) > 0:
        yield "through time", _drift(time / record, since / record, one_group, most)
        if 0 < wells.max() < most:
            yield "through time in each well", _drift(time / record, since / record, wells, most)


def _coarse_enough(places: np.ndarray, groups: np.ndarray, most: int) -> csr_array:
    while (matrix := bumps(places, groups)).shape[1] > most:
        places = places * 0.8
    return matrix


def _drift(time: np.ndarray, since: np.ndarray, groups: np.ndarray, most: int) -> csr_array:
    """For each group, an error that is zero at time 0. The fitted record ends at time 1.

    Half of it is a random walk. The other half is a random walk in its slope, so that it grows ever
    faster, as the error of a forecast does. What it gains from time 1 to 2 has unit variance.
    """
    end = max(time.max(), 1.0)
    count = min(int(np.ceil(_TURNS * min(end, _LONGEST_RECORD))), most // (2 * groups.max() + 2))
    starts, width = np.linspace(0, end, max(count, 1), endpoint=False, retstep=True)
    within = np.clip((1 - starts) / width, 0, 1)
    sizes = np.sqrt(width / 2 * (1 - within + within * _SHARE_WITHIN_RECORD**2))

    def shapes(at: np.ndarray) -> np.ndarray:
        after = np.maximum(at[:, None] - starts, 0)
        steps = np.minimum(after / width, 1)
        bends = np.sqrt(3) * steps * (after - steps * width / 2)
        return np.hstack([sizes * steps, sizes * bends])

    values = shapes(time) - shapes(since)
    rows, columns = np.indices(values.shape)
    columns += values.shape[1] * groups[:, None]
    return csr_array((values.ravel(), (rows.ravel(), columns.ravel())))
