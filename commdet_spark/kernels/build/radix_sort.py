"""64-bit keys as runs of low halves, one run for each high half from `lowest` on."""

import numpy as np

from commdet_spark.kernels.support.jit import Array, int64, kernel
from commdet_spark.kernels.support.prefetch import prefetch


@kernel
def count_high(keys: Array, lowest: int, counts: Array) -> None:
    for key in keys:
        counts[np.uint64((key >> 32) - lowest)] += 1


@kernel
def scatter_low(keys: Array, lowest: int, cursors: Array, lows: Array) -> None:
    for key in keys:
        run = np.uint64((key >> 32) - lowest)
        at = cursors[run]
        cursors[run] = at + 1
        prefetch(lows, at + 16)
        lows[np.uint64(at)] = key & 0xFFFFFFFF


@kernel
def rejoin(lows: Array, lowest: int, starts: Array, keys: Array) -> None:
    for run in range(len(starts) - 1):
        for at in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
            keys[at] = (lowest + run) << 32 | int64(lows[at])
