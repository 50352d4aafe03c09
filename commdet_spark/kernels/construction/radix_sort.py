"""One pass of a most-significant-digit radix sort of 64-bit keys, whose digit is their upper 32 bits.

There is a run of `lows`, the lower 32 bits, for each digit from `lowest` on. `counts` has the shape (runs,), and
`cursors` and `starts` the shape (runs + 1,).
"""

import numpy as np

from commdet_spark.kernels.support.jit import Array, in_place, int64
from commdet_spark.kernels.support.prefetch import prefetch


@in_place
def count_high(keys: Array, lowest: int, counts: Array) -> None:
    for key in keys:
        counts[np.uint64((key >> 32) - lowest)] += 1


@in_place
def scatter_low(keys: Array, lowest: int, cursors: Array, lows: Array) -> None:
    for key in keys:
        run = np.uint64((key >> 32) - lowest)
        at = cursors[run]
        cursors[run] = at + 1
        prefetch(lows, at + 16)
        lows[np.uint64(at)] = key & 0xFFFFFFFF


@in_place
def rejoin(lows: Array, lowest: int, starts: Array, keys: Array) -> None:
    for run in range(len(starts) - 1):
        for at in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
            keys[at] = (lowest + run) << 32 | int64(lows[at])
