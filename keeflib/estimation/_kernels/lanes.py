"""Eight numbers handled as one, for the inner loops of the UD filter.

A column of a small model is too short for the compiler to vectorise a loop over it: the checks before the
loop cost more than its body. So columns are padded to a multiple of `LANES`, and these functions ask LLVM
for vectors outright. It uses whatever registers the processor has, with the same rounding on all.

They work only in compiled code, on C-ordered arrays, and check no bounds.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

intrinsic: Any = extending.intrinsic  # Untyped, since callers do not pass the first argument.

LANES = 8
_LANE_NUMBERS = ir.Constant(ir.VectorType(ir.IntType(64), LANES), list(range(LANES)))


def padded(n: int) -> int:
    return -(-n // LANES) * LANES


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Zeros that begin on a cache line. A vector that straddles two is slow to read back."""
    size = math.prod(shape)
    spare = np.zeros(size + 64 // dtype.itemsize, dtype)
    skip = -spare.ctypes.data % 64 // dtype.itemsize
    return spare[skip : skip + size].reshape(shape)


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@extending.register_model(_Lanes)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), LANES))


def _broadcast(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _address(context: Any, builder: Any, array_type: Any, array: Any, row: Any, column: Any) -> Any:
    view = context.make_array(array_type)(context, builder, array)
    item = cgutils.get_item_pointer(context, builder, array_type, view, [row, column])
    return builder.bitcast(item, ir.VectorType(context.get_value_type(array_type.dtype), LANES).as_pointer())


@intrinsic
def zeros(_: Any, array: Any) -> Any:
    """Zeros of the array's type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return _Lanes(array.dtype)(array), generate


@intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + LANES]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return _Lanes(array.dtype)(array, types.int64, types.int64), generate


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """array[row, column : column + LANES] = value"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, array, *arguments[:3]), align=4)

    return types.void(array, types.int64, types.int64, _Lanes(array.dtype)), generate


@intrinsic
def plus(_: Any, base: Any, factor: Any, value: Any) -> Any:
    """base + factor * value, for a scalar factor."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(arguments[0], builder.fmul(_broadcast(builder, arguments[1]), arguments[2]))

    return base(base, base.dtype, base), generate


@intrinsic
def ending_at(_: Any, value: Any, lane: Any) -> Any:
    """`value` with 1 in that lane and 0 in those after it. The lane may be out of range."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, end = arguments[0], _broadcast(builder, arguments[1])
        unit = builder.uitofp(builder.icmp_signed("==", _LANE_NUMBERS, end), vector.type)
        return builder.select(builder.icmp_signed("<", _LANE_NUMBERS, end), vector, unit)

    return value(value, types.int64), generate


@intrinsic
def item(_: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column], without the cost of allowing for negative indices."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        return builder.load(cgutils.get_item_pointer(context, builder, array, view, arguments[1:]))

    return array.dtype(array, types.int64, types.int64), generate
