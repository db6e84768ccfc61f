"""Sums of n x^i y^j and their derivatives, as straight-line code that shares every power."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, reduce
from itertools import groupby
from math import prod
from typing import Any

from numba import types

from orchestrator.simulator.kernels.compiling import primitive
from orchestrator.simulator.kernels.vectors import DOUBLE, FUSED


def series(terms: Iterable[tuple[int, int, float]], orders: Sequence[tuple[int, int]]) -> Any:
    """A function of (x, y) for kernels, from the terms (i, j, n).

    It returns one number for each of `orders`: (1, 0) is the derivative by x, (0, 0) the sum.
    """
    rows = {i: list(row) for i, row in groupby(sorted(terms), key=lambda term: term[0])}

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        x_to, y_to = (_powers(builder, base) for base in given)

        def dot(pairs: Iterable[tuple[Any, Any]]) -> Any:
            products = [builder.fmul(*pair, flags=FUSED) for pair in pairs] or [DOUBLE(0)]
            return reduce(lambda total, term: builder.fadd(total, term, flags=FUSED), products)

        @cache
        def row_sum(i: int, by_y: int) -> Any:
            scaled = [(n * _falling(j, by_y), j - by_y) for _, j, n in rows[i]]
            return dot((DOUBLE(n), y_to(j)) for n, j in scaled if n)

        sums = [
            dot(
                (builder.fmul(DOUBLE(_falling(i, by_x)), x_to(i - by_x)), row_sum(i, by_y))
                for i in rows
                if _falling(i, by_x)
            )
            for by_x, by_y in orders
        ]
        return context.make_tuple(builder, signature.return_type, sums)

    @primitive
    def evaluate(typing: Any, x: Any, y: Any) -> Any:
        return types.UniTuple(types.float64, len(orders))(types.float64, types.float64), emit

    return evaluate


def _falling(exponent: int, order: int) -> int:
    return prod(exponent - step for step in range(order))


def _powers(builder: Any, base: Any) -> Callable[[int], Any]:
    @cache
    def raised(exponent: int) -> Any:
        if exponent in (0, 1):
            return base if exponent else DOUBLE(1)
        if exponent == -1:
            return builder.fdiv(DOUBLE(1), base)
        half = int(exponent / 2)
        return builder.fmul(raised(half), raised(exponent - half))

    return raised
