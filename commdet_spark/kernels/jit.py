"""How kernels are compiled: without the GIL or fastmath, and cached wherever a cache can be written."""

import contextlib
import logging
import os
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import caching, cgutils, event, runtime
from numba.extending import intrinsic

from commdet_spark.arrays import Array as Array

Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel `int(x)` keeps the type of x, and an unsigned one would wrap round or turn a later sum into a float.
int64: Callable[[Any], int] = cast(Any, np.int64)


class _QuickCache(caching.FunctionCache):
    """numba sets up its whole compiler before it looks in the cache, which is a third of a small run.

    A cached kernel needs only the runtime. This relies on numba's insides, so newer versions keep their own way.
    """

    LAST_TRIED = (0, 68)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        runtime.rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. The engines supply the threads, so numba's own pools stay unused."""
    compile_later = numba.njit(nogil=True, error_model="numpy")
    # There may be nowhere to cache, as from a zip under a read-only home; such a process compiles for itself.
    with contextlib.suppress(RuntimeError, OSError, ValueError):
        cached = compile_later(function)
        cached.enable_caching()
        if numba.version_info.short <= _QuickCache.LAST_TRIED:
            cast(Any, cached)._cache = _QuickCache(function)
        # For a zip numba picks a folder without trying it, and would fail at the first call.
        folder = cached.stats.cache_path or ""
        os.makedirs(folder, exist_ok=True)
        if os.access(folder, os.W_OK):
            return cast(Function, cached)
    return cast(Function, compile_later(function))


def inline(function: Function) -> Function:
    """Mark a helper that only kernels call, and that allocates nothing.

    It is compiled without reference counting, whose atomic updates would have all threads fight over shared arrays.
    """
    options: dict[str, Any] = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def _prefetch(_context: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], signature.args[1], numba.intp)
        pointer, word = cgutils.voidptr_t, ir.IntType(32)
        declaration = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, declaration, "llvm.prefetch.p0")
        builder.call(hint, [builder.bitcast(builder.gep(data, [offset]), pointer), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.void(array, index), emit


# prefetch(array, flat_index) starts loading an element into the cache. An index out of range is harmless.
prefetch: Callable[[Array, Any], None] = cast(Any, intrinsic(_prefetch))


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


class _CompileNotice(event.Listener):
    """Says once why a first run is slow."""

    said = False

    def on_start(self, _event: Any) -> None:
        if not self.said:
            self.said = True
            logging.getLogger("commdet_spark").info("compiling kernels; later runs take them from the cache")

    def on_end(self, _event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
