"""Shared pieces for writing LLVM vector code, which numba has no words for."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir

DOUBLE = ir.DoubleType()
FUSED = ("contract",)


def lane(index: int) -> ir.Constant:
    return ir.Constant(ir.IntType(32), index)


def shuffle(builder: Any, vector: Any, lanes: Iterable[int], other: Any = None) -> Any:
    """Pick lanes of `vector`; numbers past its end pick from `other`, by default zeros."""
    picks = [lane(index) for index in lanes]
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks)
    return builder.shuffle_vector(
        vector, ir.Constant(vector.type, None) if other is None else other, mask
    )


def first_lane_only(builder: Any, scalar: Any, width: int) -> Any:
    return builder.insert_element(ir.Constant(ir.VectorType(DOUBLE, width), None), scalar, lane(0))


def spread(builder: Any, scalar: Any, width: int) -> Any:
    return shuffle(builder, first_lane_only(builder, scalar, width), [0] * width)


def address(context: Any, builder: Any, kind: Any, array: Any, item: Any, width: int) -> Any:
    """A pointer to the item-th run of `width` numbers of a contiguous array."""
    data = context.make_array(kind)(context, builder, array).data
    start = builder.gep(data, [builder.mul(item, item.type(width))], inbounds=True)
    element = context.get_data_type(kind.dtype)
    return builder.bitcast(start, ir.VectorType(element, width).as_pointer())
