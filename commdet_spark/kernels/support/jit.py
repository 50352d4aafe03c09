"""How kernels are compiled: without the GIL or fastmath, and cached wherever a cache can be written."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from commdet_spark.arrays import Array as Array
from commdet_spark.kernels.support.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel `int(x)` keeps the type of x, and an unsigned one would wrap round or turn a later sum into a float.
int64: Callable[[Any], int] = cast(Any, np.int64)


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. The engines supply the threads, so numba's own pools stay unused."""
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)
    if KernelCache.covers(function):
        dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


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
