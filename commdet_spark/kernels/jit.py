"""How kernels are compiled: without the GIL or fastmath, and cached wherever a cache can be written."""

import contextlib
import logging
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event, runtime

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
