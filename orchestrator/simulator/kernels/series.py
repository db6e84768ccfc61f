"""Sums of n x^i y^j and their derivatives, as straight-line code that shares every power."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, reduce
from itertools import groupby
from math import prod
from typing import Any

from numba import types

from orchestrator.simulator.kernels.compiling import primitive
from orchestrator.simulator.kernels.dual import DUAL, add, multiply
from orchestrator.simulator.kernels.vectors import DOUBLE, FUSED, lane

Terms = Sequence[tuple[int, int, float]]  # (i, j, n)


def series(terms: Terms, orders: Sequence[tuple[int, int]]) -> Any:
    """A function of the numbers (x, y) for kernels.

    It returns one number for each of `orders`: (1, 0) is the derivative by x, (0, 0) the sum.
    """

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        sums = _sums(builder, terms, orders, *(_powers(builder, base) for base in given))
        return context.make_tuple(builder, signature.return_type, sums)

    @primitive
    def evaluate(typing: Any, x: Any, y: Any) -> Any:
        return types.UniTuple(types.float64, len(orders))(types.float64, types.float64), emit

    return evaluate


def polynomials(*sums: Terms) -> Any:
    """A function of the duals (x, y) for kernels, which returns a dual for each sum."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, _duals(builder, sums, *given))

    @primitive
    def evaluate(typing: Any, x: Any, y: Any) -> Any:
        return types.UniTuple(DUAL, len(sums))(DUAL, DUAL), emit

    return evaluate


def polynomial(coefficients: Sequence[float]) -> Any:
    """A function of one dual for kernels, from its coefficients, the constant first."""
    terms = [(i, 0, n) for i, n in enumerate(coefficients)]

    @primitive
    def evaluate(typing: Any, x: Any) -> Any:
        return DUAL(DUAL), lambda c, builder, _, given: _duals(builder, [terms], *given, *given)[0]

    return evaluate


def _duals(builder: Any, sums: Sequence[Terms], x: Any, y: Any) -> list[Any]:
    powers = [_powers(builder, builder.extract_element(base, lane(0))) for base in (x, y)]
    duals = []
    for terms in sums:
        total, by_x, by_y = _sums(builder, terms, ((0, 0), (1, 0), (0, 1)), *powers)
        slopes = multiply(builder, x, by_x)
        if any(j for _, j, _ in terms):
            slopes = add(builder, slopes, multiply(builder, y, by_y))
        duals.append(builder.insert_element(slopes, total, lane(0)))
    return duals


def _sums(
    builder: Any,
    terms: Terms,
    orders: Sequence[tuple[int, int]],
    x_to: Callable[[int], Any],
    y_to: Callable[[int], Any],
) -> list[Any]:
    rows = {i: list(row) for i, row in groupby(sorted(terms), key=lambda term: term[0])}

    def dot(pairs: Iterable[tuple[Any, Any]]) -> Any:
        products = [builder.fmul(*pair, flags=FUSED) for pair in pairs] or [DOUBLE(0)]
        return reduce(lambda total, term: builder.fadd(total, term, flags=FUSED), products)

    @cache
    def row_sum(i: int, by_y: int) -> Any:
        scaled = [(n * _falling(j, by_y), j - by_y) for _, j, n in rows[i]]
        return dot((DOUBLE(n), y_to(j)) for n, j in scaled if n)

    return [
        dot(
            (builder.fmul(DOUBLE(_falling(i, by_x)), x_to(i - by_x)), row_sum(i, by_y))
            for i in rows
            if _falling(i, by_x)
        )
        for by_x, by_y in orders
    ]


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
