"""How kernels are compiled: without the GIL or fastmath, and cached wherever a cache can be written."""

import contextlib
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from commdet_spark import stopping
from commdet_spark.arrays import Array as Array
from commdet_spark.kernels.support.cache import cached
from commdet_spark.kernels.support.compiler import jit
from commdet_spark.kernels.support.primitives import CHOSEN

Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel `int(x)` keeps the type of x, and an unsigned one would wrap round or turn a later sum into a float.
int64: Callable[[Any], int] = cast(Any, np.int64)
# For kernels only, and quicker to compile than numpy's. They take a length, which must not be negative, and a dtype.
empty: Callable[[int, type], Array] = CHOSEN.empty
zeros: Callable[[int, type], Array] = CHOSEN.zeros


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` on its first call. The engines supply the threads, so numba's own pools stay unused."""
    dispatcher = jit(function, nogil=True, error_model="numpy", **options)
    return cast(Function, cached(dispatcher, CHOSEN.__name__.rpartition(".")[2]))


def in_place(function: Function) -> Function:
    """Mark a kernel that neither makes nor returns an array. It counts no references, and so compiles sooner."""
    return kernel(function, **CHOSEN.IN_PLACE_OPTIONS)


def inline(function: Function) -> Function:
    """Mark a helper that only kernels call, and that allocates nothing."""
    return cast(Function, jit(function, error_model="numpy", **CHOSEN.HELPER_OPTIONS))


def subroutine(function: Function) -> Function:
    """Mark a helper that only kernels call, and that allocates or need not be inlined."""
    return cast(Function, jit(function, error_model="numpy", no_cpython_wrapper=True))


def compilations() -> int:
    """How many functions this process has compiled, for want of them in a cache."""
    return _compilations


def _watch_compiling() -> None:
    """Count, say once why a first run is slow, and let it stop between the compiler's passes."""
    from numba.core import event

    class Watch(event.Listener):
        def on_start(self, _event: Any) -> None:
            global _compilations
            _compilations += 1
            if _compilations == 1:
                logging.getLogger("commdet_spark").info("compiling kernels; later runs take them from the cache")

        def on_end(self, _event: Any) -> None:
            pass

    class Check(Watch):
        def on_start(self, _event: Any) -> None:
            stopping.check()

    event.register("numba:compile", Watch())
    event.register("numba:run_pass", Check())


_compilations = 0
with contextlib.suppress(Exception):  # a numba without these events only costs the notice
    _watch_compiling()
