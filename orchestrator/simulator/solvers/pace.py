"""Step sizes on the way to a steady state: one for all, and shorter ones for cells in trouble."""

import numpy as np

from orchestrator.simulator.layout import Pattern
from orchestrator.simulator.solvers.strides import Stride

# Lengths of strides. The common step holds the quantile `_PACE_SETTER` of them near `_USUAL`.
_WILD, _JUMP, _USUAL, _SHORT, _CALM, _STILL = 15.0, 3.0, 1.5, 0.1, 0.03, 1e-6
_PACE_SETTER = 0.995
# Factors on the common step. Past `_LONG` seconds it only creeps up while any cell jumps.
_SHRINK, _CREEP, _GROW, _LEAP, _LONG = 0.3, 1.1, 3.0, 10.0, 1e11
# Factors on a cell's own step. A longer jump gets a harder cut.
_CUT, _HARSHEST, _RECOVERY, _RELEASE = 0.2, 100.0, 2.0, 1.5
_NEIGHBOURS = 10.0  # how much longer a step may be beside a cell in trouble
_MOST_REFUSALS = 2  # running
_LOOSE = 0.05
# Newton's method can circle for ever where a flow changes direction. If so many strides at the
# longest step bring no shorter one, the cells that move most go back to a step that time governs.
_CIRCLING, _MOVE_MOST, _TRUE_TO_TIME = 6, 0.3, 1e10


class Pace:
    """`reduction` is what the next linear solve should reach.

    `still` is whether the state has stopped moving at the longest step. That has to count as
    convergence, since rounding can hold the imbalances above their tolerance for ever.
    """

    def __init__(self, first: float, longest: float, pattern: Pattern) -> None:
        self.common, self.reduction, self.still = first, _LOOSE, False
        self._longest, self._pattern, cells = longest, pattern, len(pattern.starts) - 1
        self._refusals, self._shortest, self._since_shortest = 0, np.inf, 0
        self._own = np.full(cells, np.inf)
        self._last = Stride(np.zeros((2, cells)), np.zeros(cells), np.zeros(cells, bool))

    @property
    def steps(self) -> np.ndarray:
        return np.minimum(self._own, self.common)

    def of_part(self, cells: np.ndarray, pattern: Pattern) -> "Pace":
        """For a patch of these cells, which starts with the steps that they have here."""
        part = Pace(self.common, self._longest, pattern)
        part._own = self._own[cells]
        return part

    def heed(self, cells: np.ndarray, part: "Pace") -> None:
        """Keep any shorter steps that a patch needed. Its longer ones may not suit the whole."""
        self._own[cells] = np.minimum(self._own[cells], part._own)

    def falter(self) -> None:
        """Shorten the steps, as no update was found."""
        self.common, self.reduction = _CUT * self.common, _LOOSE

    def refuses(self, asked: np.ndarray) -> bool:
        """Whether an update is too wild to apply. If so, the cells at fault get shorter steps."""
        self._refusals = (self._refusals + 1) % (_MOST_REFUSALS + 1) if asked.max() > _WILD else 0
        if self._refusals:
            self._cut(self._own, np.flatnonzero(asked > _JUMP), asked)
        return self._refusals > 0

    def follow(self, stride: Stride) -> None:
        """Choose the next steps from what these did."""
        length, most = stride.length, stride.length.max() + 1e-30
        exact = self.reduction < _LOOSE and self.common == self._longest
        self.still = bool(exact and most < _STILL)

        own = np.where(self._own < self.common, _RECOVERY * self._own, np.inf)
        own[(length < _SHORT) & ~stride.flipped] *= _RELEASE
        self._cut(own, self._troubled(stride), length)
        # Once nothing moves much, the short steps are let go all the faster.
        own *= np.clip(0.3 / most, 1, 1e3)
        if self._is_circling(most, own):
            own[length > _MOVE_MOST * most] = _TRUE_TO_TIME
        self._own, self._last = own, stride

        usual = np.quantile(length, _PACE_SETTER) + 1e-30
        growth = _LEAP if usual < _CALM else np.clip(_USUAL / usual, _SHRINK, _GROW)
        if self.common > _LONG and most > _JUMP:
            growth = min(growth, _CREEP)
        self.common = float(min(self.common * growth, self._longest))
        closing = most < _SHORT / 2 and self._own.min() >= self.common
        self.reduction = np.clip(most, 1e-6, 1e-2) if closing else _LOOSE

    def _is_circling(self, stride: float, own: np.ndarray) -> bool:
        self._since_shortest += 1
        is_free = self.common == self._longest and own.min() > 1e3 * _TRUE_TO_TIME
        is_circling = is_free and self._since_shortest >= _CIRCLING and stride > _CALM / 100
        if is_circling or not is_free:
            self._shortest, self._since_shortest = np.inf, 0
        elif stride < 0.8 * self._shortest:
            self._shortest, self._since_shortest = stride, 0
        return is_circling

    def _cut(self, own: np.ndarray, rows: np.ndarray, length: np.ndarray) -> None:
        if len(rows):
            cut = _CUT * self.steps[rows] / (length[rows] / _JUMP).clip(1, _HARSHEST)
            counts = self._pattern.starts[rows + 1] - self._pattern.starts[rows]
            own[rows], near = cut, self._pattern.columns[self._pattern.entries(rows)]
            np.minimum.at(own, near, np.repeat(_NEIGHBOURS * cut, counts))

    def _troubled(self, stride: Stride) -> np.ndarray:
        """The cells that jumped, swung back, or changed phase twice running."""
        now, before = np.abs(stride.change), np.abs(self._last.change)
        swung = (stride.change * self._last.change < 0) & (before > _CALM)
        swung &= now > np.maximum(before / 2, _CALM)
        flickered = stride.flipped & self._last.flipped & (stride.length > _CALM)
        return np.flatnonzero((stride.length > _JUMP) | swung[0] | swung[1] | flickered)
