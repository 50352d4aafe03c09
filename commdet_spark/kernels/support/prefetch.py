"""Asking for memory before it is needed."""

import numpy as np

from commdet_spark.kernels.support.jit import Array, inline, int64
from commdet_spark.kernels.support.primitives import CHOSEN

prefetch = CHOSEN.prefetch

# A read from main memory takes as long as this many steps of a tight loop, so it is asked for that much earlier.
AHEAD = 160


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
