"""Forward-mode derivatives for kernels.

A `Dual` is a value and its derivatives by a cell's three unknowns, held in one vector register.
It supports + - * / with duals and floats, so formulas are written once and the Jacobian follows.
In an array, a dual is a run of four numbers: the value, then the derivatives.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from orchestrator.simulator.kernels.compiling import inline, primitive
from orchestrator.simulator.kernels.vectors import (
    DOUBLE,
    FUSED,
    address,
    first_lane_only,
    lane,
    shuffle,
    spread,
)

Dual: TypeAlias = Any
WIDTH = 4
_VECTOR = ir.VectorType(DOUBLE, WIDTH)


class DualType(types.Type):
    def __init__(self) -> None:
        super().__init__("Dual")


DUAL = DualType()


@register_model(DualType)
class _DualModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: DualType) -> None:
        super().__init__(manager, kind, _VECTOR)


def widened(builder: Any, number: Any) -> Any:
    return number if number.type == _VECTOR else first_lane_only(builder, number, WIDTH)


def add(builder: Any, left: Any, right: Any) -> Any:
    return builder.fadd(widened(builder, left), widened(builder, right), flags=FUSED)


def _subtract(builder: Any, left: Any, right: Any) -> Any:
    return builder.fsub(widened(builder, left), widened(builder, right), flags=FUSED)


def multiply(builder: Any, left: Any, right: Any) -> Any:
    if left.type != _VECTOR:
        left, right = right, left
    if right.type != _VECTOR:
        return builder.fmul(left, spread(builder, right, WIDTH), flags=FUSED)
    slopes = shuffle(builder, right, [WIDTH, *range(1, WIDTH)])
    return builder.fadd(
        builder.fmul(left, shuffle(builder, right, [0] * WIDTH), flags=FUSED),
        builder.fmul(slopes, shuffle(builder, left, [0] * WIDTH), flags=FUSED),
        flags=FUSED,
    )


def _divide(builder: Any, left: Any, right: Any) -> Any:
    if right.type != _VECTOR:
        return multiply(builder, left, builder.fdiv(DOUBLE(1), right))
    inverse = builder.fdiv(DOUBLE(1), builder.extract_element(right, lane(0)))
    slopes = multiply(builder, right, builder.fneg(builder.fmul(inverse, inverse)))
    return multiply(builder, left, builder.insert_element(slopes, inverse, lane(0)))


def _define(operation: Callable[..., Any], emit: Callable[..., Any]) -> None:
    @type_callable(operation)
    def typing(context: Any) -> Any:
        return lambda left, right: DUAL if DUAL in (left, right) else None

    @lower_builtin(operation, DualType, DualType)
    @lower_builtin(operation, DualType, types.Number)
    @lower_builtin(operation, types.Number, DualType)
    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = [
            number if kind == DUAL else context.cast(builder, number, kind, types.float64)
            for number, kind in zip(arguments, signature.args, strict=True)
        ]
        return emit(builder, *operands)


for _emit, _operations in (
    (add, (operator.add, operator.iadd)),
    (_subtract, (operator.sub, operator.isub)),
    (multiply, (operator.mul, operator.imul)),
    (_divide, (operator.truediv,)),
):
    for _operation in _operations:
        _define(_operation, _emit)


@primitive
def constant(typing: Any, number: Any) -> Any:
    return DUAL(types.float64), lambda context, builder, _, given: widened(builder, given[0])


@primitive
def part(typing: Any, dual: Any, index: Any) -> Any:
    """The value for index 0, else the derivative by unknown index - 1."""
    return types.float64(DUAL, types.intp), lambda c, builder, _, given: builder.extract_element(
        *given
    )


@primitive
def value(typing: Any, dual: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.extract_element(given[0], lane(0))

    return types.float64(DUAL), emit


@primitive
def with_part(typing: Any, dual: Any, number: Any, index: Any) -> Any:
    signature = DUAL(DUAL, types.float64, types.intp)
    return signature, lambda context, builder, _, given: builder.insert_element(*given)


def _place(context: Any, builder: Any, kind: Any, table: Any, row: Any, column: Any) -> Any:
    columns = builder.extract_value(context.make_array(kind)(context, builder, table).shape, 1)
    item = builder.add(builder.mul(row, columns), column)
    return address(context, builder, kind, table, item, WIDTH)


@primitive
def load(typing: Any, table: Any, row: Any, column: Any) -> Any:
    """The dual at table[row, column, :]."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_place(context, builder, table, *given), align=8)

    return DUAL(table, types.intp, types.intp), emit


@primitive
def store(typing: Any, table: Any, row: Any, column: Any, dual: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        builder.store(given[3], _place(context, builder, table, *given[:3]), align=8)

    return types.void(table, types.intp, types.intp, DUAL), emit


@inline
def unknown(number: float, index: int) -> Dual:
    return with_part(constant(number), 1.0, index + 1)


@inline
def chain(result: float, slope: float, argument: Dual) -> Dual:
    """f(argument), given the value and slope of f there."""
    return with_part(slope * argument, result, 0)


@inline
def chain2(result: float, by_first: float, first: Dual, by_second: float, second: Dual) -> Dual:
    return with_part(by_first * first + by_second * second, result, 0)


@inline
def sqrt(number: Dual) -> Dual:
    root = math.sqrt(value(number))
    return chain(root, 0.5 / max(root, 1e-8), number)


@inline
def exp(number: Dual) -> Dual:
    result = math.exp(value(number))
    return chain(result, result, number)


@inline
def log(number: Dual) -> Dual:
    return chain(math.log(value(number)), 1 / value(number), number)


@inline
def power(base: Dual, exponent: float) -> Dual:
    floored = max(value(base), 1e-30)  # keeps the slope finite
    result = math.pow(floored, exponent)
    return chain(result, exponent * result / floored, base)
