"""How kernels are compiled: without the GIL or fastmath, and cached wherever a cache can be written."""

import contextlib
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from commdet_spark.arrays import Array as Array
from commdet_spark.kernels.support.cache import cached
from commdet_spark.kernels.support.primitives import CHOSEN

Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel `int(x)` keeps the type of x, and an unsigned one would wrap round or turn a later sum into a float.
int64: Callable[[Any], int] = cast(Any, np.int64)


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. The engines supply the threads, so numba's own pools stay unused."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(Function, cached(dispatcher, CHOSEN.__name__.rpartition(".")[2]))


def inline(function: Function) -> Function:
    """Mark a helper that only kernels call, and that allocates nothing."""
    return cast(Function, numba.njit(error_model="numpy", **CHOSEN.HELPER_OPTIONS)(function))


def _announce_compiling() -> None:
    """Say once why a first run is slow."""
    from numba.core import event

    class Notice(event.Listener):
        said = False

        def on_start(self, _event: Any) -> None:
            if not self.said:
                self.said = True
                logging.getLogger("commdet_spark").info("compiling kernels; later runs take them from the cache")

        def on_end(self, _event: Any) -> None:
            pass

    event.register("numba:compile", Notice())


with contextlib.suppress(Exception):  # a numba without these events only costs the notice
    _announce_compiling()
