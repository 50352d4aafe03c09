"""Sorting 64-bit keys that lie close together. Short runs of 32 bits sort twice as fast as one long run of 64."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from commdet_spark.arrays import Array, offsets_of
from commdet_spark.kernels.construction import radix_sort

SHORTEST_MEAN_RUN = 256  # each run costs a call


def sorted_keys(pieces: Sequence[Array], least: int, most: int) -> Array:
    """The keys of all pieces in order. They lie between `least` and `most`, both included."""
    lowest, runs = least >> 32, (most >> 32) - (least >> 32) + 1
    if runs > 1 + sum(map(len, pieces)) // SHORTEST_MEAN_RUN:
        keys = np.concatenate([np.empty(0, np.int64), *pieces])
        keys.sort()
        return keys
    counts = np.zeros(runs, np.int64)
    for piece in pieces:
        radix_sort.count_high(piece, lowest, counts)
    starts = offsets_of(counts)
    cursors, lows = starts.copy(), np.empty(starts[-1], np.uint32)
    for piece in pieces:
        radix_sort.scatter_low(piece, lowest, cursors, lows)
    for start, stop in pairwise(starts.tolist()):
        lows[start:stop].sort()
    keys = np.empty(len(lows), np.int64)
    radix_sort.rejoin(lows, lowest, starts, keys)
    return keys
