"""How kernels are compiled: without the GIL or fastmath, and cached wherever a cache can be written."""

import contextlib
import logging
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic

Array = np.ndarray[Any, Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel `int(x)` keeps the type of x, and an unsigned one would wrap round or turn a later sum into a float.
int64: Callable[[Any], int] = cast(Any, np.int64)


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. The engines supply the threads, so numba's own pools stay unused."""
    compile_later = numba.njit(nogil=True, error_model="numpy")
    # There may be nowhere to cache, as from a zip under a read-only home; such a process compiles for itself.
    with contextlib.suppress(RuntimeError, OSError, ValueError):
        cached = compile_later(function)
        cached.enable_caching()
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
