"""Counting sorts, and finding the range that a value falls in.

`values`, `buckets`, `keys` and `out` have an element for each value. `starts` and `cuts` have one for each bucket, and
one more.
"""

import numpy as np

from commdet_spark.kernels.support.jit import Array, in_place, int64, kernel, zeros
from commdet_spark.kernels.support.prefetch import ahead, prefetch


@in_place
def add_counts(values: Array, counts: Array) -> None:
    for position in range(len(values)):
        prefetch(counts, ahead(values, position))
        counts[values[position]] += 1


@in_place
def add_counts_in_bytes(values: Array, low_bytes: Array, carried: Array) -> None:
    """A count is the sum of its places in both tables. The busy one is a quarter the size, so it stays in the cache."""
    for position in range(len(values)):
        prefetch(low_bytes, ahead(values, position))
        value = values[position]
        low_bytes[value] += 1
        if low_bytes[value] == 0:
            carried[value] += 256


@kernel
def scatter(values: Array, buckets: Array, starts: Array, out: Array) -> None:
    """Group the values by bucket, keeping their order within each."""
    cursor = starts.copy()
    for index in range(len(values)):
        out[cursor[buckets[index]]] = values[index]
        cursor[buckets[index]] += 1


@kernel
def gather(grouped: Array, buckets: Array, starts: Array, out: Array) -> None:
    """Undo `scatter`."""
    cursor = starts.copy()
    for index in range(len(out)):
        out[index] = grouped[cursor[buckets[index]]]
        cursor[buckets[index]] += 1


@kernel
def ranges_of(values: Array, cuts: Array, out: Array) -> None:
    """For each value in 0..cuts[-1] - 1, the i with cuts[i] <= value < cuts[i + 1]. A table gives a close guess."""
    shift = 0
    while cuts[-1] >> shift > 4096:
        shift += 1
    guesses = zeros((cuts[-1] >> shift) + 1, np.uint32)
    index = 0
    for slot in range(len(guesses)):
        while index + 2 < len(cuts) and cuts[index + 1] <= slot << shift:
            index += 1
        guesses[slot] = index
    for position in range(len(values)):
        value = int64(values[position])
        index = int64(guesses[value >> shift])
        while cuts[index + 1] <= value:
            index += 1
        out[position] = index


@kernel
def count_not_above(keys: Array, splitters: Array, out: Array) -> None:
    """For each key, how many of the 2^k - 1 sorted splitters are not above it.

    A batch of keys takes each step of the binary search together, so that none waits for its own last comparison.
    """
    out[:] = 0
    advance = zeros(2, np.uint16)  # a table, since the compiler would turn a product into a branch
    for start in range(0, len(keys), 1024):
        batch, below, step = keys[start : start + 1024], out[start : start + 1024], (len(splitters) + 1) >> 1
        while step:
            advance[1] = step
            for position in range(len(batch)):
                passed = splitters[np.uint32(below[position] + step - 1)] <= batch[position]
                below[position] += advance[np.uint8(passed)]
            step >>= 1
