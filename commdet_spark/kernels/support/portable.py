"""What `intrinsics` offers, in plain numba. The results are the same to the last bit, but come many times slower.

A vector is an array of sixteen numbers.
"""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numba.typed import List

from commdet_spark.arrays import Array

IN_PLACE_OPTIONS: dict[str, Any] = {}
HELPER_OPTIONS: dict[str, Any] = {}
WIDTH = 16


@numba.njit
def first_lanes(count: int) -> Array:
    return np.arange(WIDTH) < count


@numba.njit
def load(array: Array, start: int, mask: Array) -> Array:
    return gather(array, np.arange(WIDTH) + np.int64(start), mask)


@numba.njit
def read(scratch: Array, start: int) -> Array:
    return scratch[start : start + WIDTH].copy()


@numba.njit
def write(scratch: Array, start: int, values: Array) -> None:
    for lane in range(WIDTH):
        scratch[start + lane] = values[lane]


@numba.njit
def broadcast(value: float) -> Array:
    return np.full(WIDTH, value)


@numba.njit
def gather(array: Array, indices: Array, mask: Array) -> Array:
    found = np.zeros(WIDTH, array.dtype)
    for lane in range(WIDTH):
        if mask[lane]:
            found[lane] = array[indices[lane]]
    return found


where = np.where


@numba.njit
def as_floats(values: Array) -> Array:
    return values.astype(np.float64)


@numba.njit
def bits_of(mask: Array) -> int:
    bits = 0
    for lane in range(WIDTH):
        bits |= mask[lane] << lane
    return bits


@numba.njit
def bit_count(bits: int) -> int:
    count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count


@numba.njit
def lowest_bit(bits: int) -> int:
    return bit_count((bits & -bits) - 1)


@numba.njit
def sum_of(values: Array) -> Any:
    sums = values.copy()
    for half in (8, 4, 2, 1):
        for lane in range(half):
            sums[lane] += sums[lane + half]
    return sums[0]


@numba.njit
def max_of(values: Array) -> Any:
    return values.max()


@numba.njit
def prefetch(array: Array, index: int) -> None:
    pass


empty, zeros = np.empty, np.zeros


def array_table(arrays: Sequence[Array], dtype: type) -> Any:
    # A list holds one type of array, and numba tells a read-only one from a writable one.
    return List([np.require(array, dtype, ["C", "W"]) for array in arrays] or [np.empty(0, dtype)])


@numba.njit
def array_at(table: Any, index: int, like: Array) -> Any:
    return table[np.int64(index)]
