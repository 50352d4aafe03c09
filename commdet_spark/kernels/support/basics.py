"""Helpers for kernels: the rows of a CSR block, bitmaps, and a counter-based random generator.

Kernels state shapes in these terms: `nodes` are those of the whole graph, `rows` those of one block, and `entries` the
block's neighbours. A bitmap has a bit for each node, in uint32 words. Unsigned loads let the compiler drop numba's
check for negative indices.
"""

import numpy as np

from commdet_spark.kernels.support.jit import Array, inline, int64

# Two sums this close, relative to their size, are equal. Without it rounding would settle ties, and scaling all
# weights would change the result.
TOLERANCE = 1e-10


@inline
def row(offsets: Array, index: int) -> tuple[int, int]:
    return int64(offsets[index]), int64(offsets[index + 1])


@inline
def longest_row(offsets: Array) -> int:
    longest = 0
    for index in range(len(offsets) - 1):
        start, end = row(offsets, index)
        longest = max(longest, end - start)
    return longest


@inline
def fill(values: Array, value: float) -> None:
    """Compiles much sooner than `np.full` or an assignment to a slice."""
    for index in range(len(values)):
        values[index] = value


@inline
def has_bit(bitmap: Array, index: int) -> int:
    return (bitmap[index >> 5] >> (index & 31)) & 1


@inline
def set_bit(bitmap: Array, index: int) -> None:
    bitmap[index >> 5] |= 1 << (index & 31)


@inline
def draw(seed: int, counter: int) -> int:
    """A random number in 0..2^63 - 1 that depends on these two alone, by the finaliser of SplitMix64."""
    bits = np.uint64(seed) + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))


@inline
def find(parent: Array, node: int) -> int:
    """The root of a node in a union-find forest, halving the path on the way."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@inline
def exceeds(left: float, right: float) -> bool:
    """Whether `left` is larger by more than rounding. Neither may be negative."""
    return left > right * (1.0 + TOLERANCE)
