"""Asking for memory before it is needed, and reading many arrays in place."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from commdet_spark.kernels.support.jit import Array, inline, int64

# A read from main memory takes as long as this many steps of a tight loop, so it is asked for that much earlier.
AHEAD = 160


def element_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """For an intrinsic whose first two arguments are an array and a flat index."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], numba.intp)])


def _prefetch(_context: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, word = cgutils.voidptr_t, ir.IntType(32)
        declaration = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, declaration, "llvm.prefetch.p0")
        address = builder.bitcast(element_address(context, builder, signature, arguments), pointer)
        builder.call(hint, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.void(array, index), emit


# prefetch(array, flat_index) starts loading an element into the cache. An index out of range is harmless.
prefetch: Callable[[Array, Any], None] = cast(Any, intrinsic(_prefetch))


@inline
def ahead(values: Array, position: int, steps: int = AHEAD) -> int:
    """The value some steps further on, or the last one."""
    return int64(values[np.uint64(min(position + steps, len(values) - 1))])


@inline
def fetch_run(values: Array, start: int, end: int, step: int) -> None:
    """Prefetch a run of values, of which `step` fill a cache line. The processor follows a long one by itself."""
    last = start + min((end - start - 1) | (step - 1), 64 * step)
    prefetch(values, start)
    prefetch(values, start + step - 1)
    prefetch(values, min(start + 2 * step - 1, last))  # most runs end here, and so take no branch
    position = start + 3 * step - 1
    while position <= last:
        prefetch(values, position)
        position += step


def addresses_of(arrays: Sequence[Array], dtype: type) -> Array:
    """Hands a kernel any number of arrays without copying them. The caller must keep them alive."""
    assert all(array.dtype == dtype and array.flags.c_contiguous for array in arrays)
    return np.array([(array.ctypes.data, len(array)) for array in arrays], np.int64).ravel()


def _array_at(_context: Any, addresses: Any, index: Any, like: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = context.make_array(addresses)(context, builder, arguments[0]).data
        slot = builder.shl(context.cast(builder, arguments[1], index, numba.int64), cgutils.intp_t(1))
        address, length = (builder.load(builder.gep(table, [builder.add(slot, slot.type(at))])) for at in (0, 1))
        array = context.make_array(like)(context, builder, arguments[2])
        array.data, array.nitems = builder.inttoptr(address, array.data.type), length
        array.shape, array.meminfo = cgutils.pack_array(builder, [length]), array.meminfo.type(None)
        return array._getvalue()

    return like(addresses, index, like), emit


# array_at(addresses, index, like) is one of the arrays given to `addresses_of`, which has the type of `like`.
array_at: Callable[[Array, Any, Array], Array] = cast(Any, intrinsic(_array_at))
