"""Small dense blocks and vectors in registers, for sparse matrices of 1, 2 or 3 balances.

A vector of n numbers is padded to `width(n)`, and a block is n such columns. The length of the
tuple `size` gives n: numba compiles once for each length, so n is a constant in the machine code.
Blocks and vectors support + and -, and a block multiplies either.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from orchestrator.simulator.kernels.compiling import primitive
from orchestrator.simulator.kernels.vectors import DOUBLE, FUSED, address, lane, shuffle, spread


class Matrix(NamedTuple):
    """Compressed rows of blocks, with sorted columns. One spare block ends `blocks`."""

    size: tuple[int, ...]
    starts: np.ndarray
    columns: np.ndarray
    diagonal: np.ndarray
    blocks: np.ndarray  # (entries + 1, unknown, width)


def width(n: int) -> int:
    return 4 if n == 3 else n


class TileType(types.Type):
    """A block, or with one column a vector."""

    def __init__(self, rows: int, columns: int) -> None:
        self.rows, self.columns, self.width = rows, columns, width(rows)
        self.vector = ir.VectorType(DOUBLE, columns * self.width)
        super().__init__(f"Tile({rows}, {columns})")

    def __reduce__(self) -> Any:
        return TileType, (self.rows, self.columns)


@register_model(TileType)
class _TileModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: TileType) -> None:
        super().__init__(manager, kind, kind.vector)


def _product(builder: Any, kind: TileType, left: Any, right: Any) -> Any:
    places = [divmod(place, kind.width) for place in range(kind.vector.count)]
    terms = [
        builder.fmul(
            shuffle(builder, left, [k * kind.width + row for _, row in places]),
            shuffle(builder, right, [column * kind.width + k for column, _ in places]),
            flags=FUSED,
        )
        for k in range(kind.rows)
    ]
    return reduce(lambda total, term: builder.fadd(total, term, flags=FUSED), terms)


def _define(operation: Callable[..., Any], emit: Callable[..., Any]) -> None:
    @type_callable(operation)
    def typing(context: Any) -> Any:
        return lambda left, right: right if isinstance(left, TileType) else None

    @lower_builtin(operation, TileType, TileType)
    def lowering(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return emit(builder, signature.return_type, *given)


_define(operator.mul, _product)
for _operation in (operator.add, operator.iadd):
    _define(_operation, lambda builder, _, left, right: builder.fadd(left, right, flags=FUSED))
for _operation in (operator.sub, operator.isub):
    _define(_operation, lambda builder, _, left, right: builder.fsub(left, right, flags=FUSED))


def _tile(size: Any, array: Any) -> TileType:
    return TileType(len(size), len(size) if array.ndim == 3 else 1)


@primitive
def get(typing: Any, size: Any, array: Any, index: Any) -> Any:
    """array[index]: a block if the array has three axes, a vector if two."""
    kind = _tile(size, array)

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        tile = builder.load(
            address(context, builder, array, given[1], given[2], kind.vector.count), align=4
        )
        return tile if array.dtype == types.float64 else builder.fpext(tile, kind.vector)

    return kind(size, array, types.intp), emit


@primitive
def put(typing: Any, array: Any, index: Any, tile: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        place = address(context, builder, array, given[0], given[1], tile.vector.count)
        narrow = ir.VectorType(ir.FloatType(), tile.vector.count)
        stored = given[2] if array.dtype == types.float64 else builder.fptrunc(given[2], narrow)
        builder.store(stored, place, align=4)

    return types.void(array, types.intp, tile), emit


@primitive
def zero_like(typing: Any, size: Any, array: Any) -> Any:
    kind = _tile(size, array)
    return kind(size, array), lambda *_: ir.Constant(kind.vector, None)


@primitive
def scaled(typing: Any, tile: Any, factor: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.fmul(given[0], spread(builder, given[1], tile.vector.count), flags=FUSED)

    return tile(tile, types.float64), emit


@primitive
def inverse(typing: Any, block: Any) -> Any:
    """By cofactors, which the very different scales of rows and columns do not disturb."""
    n = block.rows

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        def determinant(rows: list[int], columns: list[int]) -> Any:
            total = DOUBLE(0 if rows else 1)
            for place, column in enumerate(columns):
                entry = builder.extract_element(given[0], lane(column * block.width + rows[0]))
                minor = determinant(rows[1:], [other for other in columns if other != column])
                term = builder.fmul(entry, minor)
                total = (
                    (builder.fsub if place % 2 else builder.fadd)(total, term) if place else term
                )
            return total

        def without(index: int) -> list[int]:
            return [other for other in range(n) if other != index]

        adjugate = ir.Constant(block.vector, None)
        for row in range(n):
            for column in range(n):
                minor = determinant(without(column), without(row))
                cofactor = builder.fneg(minor) if (row + column) % 2 else minor
                adjugate = builder.insert_element(
                    adjugate, cofactor, lane(column * block.width + row)
                )
        scale = builder.fdiv(DOUBLE(1), determinant(without(-1), without(-1)))
        return builder.fmul(adjugate, spread(builder, scale, block.vector.count))

    return block(block), emit
