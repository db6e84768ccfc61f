"""Sharp edges in a prior, given a slope for derivatives only.

A level set or a comparison is flat almost everywhere, so its true derivative says nothing. Inside
`smoothed`, each edge keeps the value that it has at one particle, and departs from it as a normal
CDF of its margin does. Anywhere else these functions are the plain sharp ones.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

WIDTH = 0.4  # of an edge, in prior standard deviations of its margin


class Edge(NamedTuple):
    """An edge as it is at one particle. Edges are known by the order in which they are met."""

    holds: np.ndarray
    margin: np.ndarray
    width: np.ndarray | float = 0.0


_meet: ContextVar[Callable[[Edge], Edge | None] | None] = ContextVar("meet", default=None)


@contextmanager
def recording() -> Iterator[list[Edge]]:
    """Yields a list that gathers the edges met."""
    edges: list[Edge] = []
    token = _meet.set(edges.append)
    try:
        yield edges
    finally:
        _meet.reset(token)


@contextmanager
def smoothed(edges: Sequence[Edge]) -> Iterator[None]:
    """Smooth about `edges`, which were recorded from the same computation."""
    remaining = iter(edges)
    token = _meet.set(lambda _: next(remaining))
    try:
        yield
    finally:
        _meet.reset(token)


def is_on() -> bool:
    return _meet.get() is not None


def edge(holds: Any, margin: Any) -> Any:
    """`holds`, a condition that is true where `margin` is positive."""
    if (meet := _meet.get()) is None or (base := meet(Edge(holds, margin))) is None:
        return holds
    if not np.any(base.width):
        return base.holds
    with np.errstate(divide="ignore", invalid="ignore"):
        change = ndtr(margin / base.width) - ndtr(base.margin / base.width)
    return base.holds + np.where(np.greater(base.width, 0), np.nan_to_num(change), 0.0)


def above(margin: Any) -> Any:
    return edge(np.greater(margin, 0), margin)


def truth(value: Any) -> Any:
    """Whether `value` is not zero. A smoothed condition keeps its slope."""
    if (meet := _meet.get()) is None or (base := meet(Edge(value, np.zeros(())))) is None:
        return np.not_equal(value, 0)
    is_condition = (base.holds == 0) | (base.holds == 1)
    return np.where(is_condition, value, base.holds != 0)


def where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    """Like numpy.where, but a smoothed condition blends the two."""
    share = truth(condition)
    if share.dtype == bool:
        return np.where(share, chosen, otherwise)
    sharp = share > 0.5
    # The side not chosen may be undefined here, as in `log(x) if x > 0 else 0`.
    with np.errstate(invalid="ignore"):
        jump = np.nan_to_num(np.subtract(chosen, otherwise, dtype=float), posinf=0, neginf=0)
    return np.where(sharp, chosen, otherwise) + (share - sharp) * jump
