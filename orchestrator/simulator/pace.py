"""Step sizes on the way to a steady state: one for all, and shorter ones for cells in trouble."""

import numpy as np

from orchestrator.simulator.layout import Pattern
from orchestrator.simulator.strides import Stride

# Lengths of strides.
_JUMP, _SHORT, _CALM, _STILL = 2.0, 0.1, 0.03, 1e-6
_PACE_SETTER = 0.995  # the quantile that the common step holds near 1
# Factors on steps.
_SHRINK, _GROW, _LEAP = 0.3, 3.0, 10.0
_CUT, _HARSHEST, _RECOVERY, _RELEASE = 0.2, 100.0, 2.0, 1.5
_NEIGHBOURS = 10.0  # how much longer a step may be beside a cell in trouble
_LOOSE = 0.05


class Pace:
    """`reduction` is what the next linear solve should reach.

    `still` is whether the state has stopped moving at the longest step. That has to count as
    convergence, since rounding can hold the imbalances above their tolerance for ever.
    """

    def __init__(self, first: float, longest: float, pattern: Pattern) -> None:
        self.common, self.reduction, self.still = first, _LOOSE, False
        self._longest, self._pattern, cells = longest, pattern, len(pattern.starts) - 1
        self._own = np.full(cells, np.inf)
        self._last = Stride(np.zeros((2, cells)), np.zeros(cells), np.zeros(cells, bool))

    @property
    def steps(self) -> np.ndarray:
        return np.minimum(self._own, self.common)

    def falter(self) -> None:
        """Shorten the steps, as no update was found."""
        self.common, self.reduction = _CUT * self.common, _LOOSE

    def follow(self, stride: Stride) -> None:
        """Choose the next steps from what these did."""
        steps, length, most = self.steps, stride.length, stride.length.max() + 1e-30
        exact = self.reduction < _LOOSE and self.common == self._longest
        self.still = bool(exact and most < _STILL)

        own = np.where(self._own < self.common, _RECOVERY * self._own, np.inf)
        own[(length < _SHORT) & ~stride.flipped] *= _RELEASE
        if len(rows := self._troubled(stride)):
            cut = _CUT * steps[rows] / (length[rows] / _JUMP).clip(1, _HARSHEST)
            counts = self._pattern.starts[rows + 1] - self._pattern.starts[rows]
            own[rows], near = cut, self._pattern.columns[self._pattern.entries(rows)]
            np.minimum.at(own, near, np.repeat(_NEIGHBOURS * cut, counts))
        self._own, self._last = own * np.clip(0.3 / most, 1, 1e3), stride

        usual = np.quantile(length, _PACE_SETTER) + 1e-30
        growth = _LEAP if usual < _CALM else np.clip(1 / usual, _SHRINK, _GROW)
        self.common = float(min(self.common * growth, self._longest))
        closing = most < _SHORT / 2 and self._own.min() >= self.common
        self.reduction = np.clip(most, 1e-6, 1e-2) if closing else _LOOSE

    def _troubled(self, stride: Stride) -> np.ndarray:
        """The cells that jumped, swung back, or changed phase twice running."""
        now, before = np.abs(stride.change), np.abs(self._last.change)
        swung = (stride.change * self._last.change < 0) & (before > _CALM)
        swung &= now > np.maximum(before / 2, _CALM)
        flickered = stride.flipped & self._last.flipped & (stride.length > _CALM)
        return np.flatnonzero((stride.length > _JUMP) | swung[0] | swung[1] | flickered)
