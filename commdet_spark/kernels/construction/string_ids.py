"""Ordering ids that are text, by their bytes.

As in Arrow, `offsets` has the shape (ids + 1,) and points into the bytes `data`. `keys` and `buckets` are by id.
"""

import numpy as np

from commdet_spark.kernels.support.jit import Array, in_place, inline, int64, kernel

KEY_BYTES = 7

Keyed = tuple[Array, Array, Array]  # the offsets, the bytes and the sort keys of some ids


@inline
def _compare(left: Array, left_at: int, left_end: int, right: Array, right_at: int, right_end: int) -> int:
    while left_at < left_end and right_at < right_end:
        if left[left_at] != right[right_at]:
            return int64(left[left_at]) - int64(right[right_at])
        left_at += 1
        right_at += 1
    return (left_end - left_at) - (right_end - right_at)


@in_place
def sort_keys(offsets: Array, data: Array, prefix: Array, out: Array) -> None:
    """An integer that never falls as the name rises: its next bytes after a prefix that most names share."""
    for index in range(len(out)):
        start, end = offsets[index], offsets[index + 1]
        side = _compare(data, start, min(end, start + len(prefix)), prefix, 0, len(prefix))
        key = 0
        for at in range(start + len(prefix), start + len(prefix) + KEY_BYTES):
            key = key << 8 | (int64(data[at]) if at < end else 0)
        out[index] = key if side == 0 else -1 if side < 0 else 1 << (8 * KEY_BYTES)


@in_place
def settle_equal_keys(ids: Keyed, splitters: Keyed, buckets: Array) -> None:
    """Where a name has the same key as splitters below its bucket, place it among them by all its bytes."""
    (offsets, data, keys), (bounds, bound_data, bound_keys) = ids, splitters
    for index in range(len(keys)):
        low, high = 0, int64(buckets[index])
        if high == 0 or bound_keys[high - 1] != keys[index]:
            continue
        while low < high:
            middle = (low + high) >> 1
            if _compare(bound_data, bounds[middle], bounds[middle + 1], data, offsets[index], offsets[index + 1]) <= 0:
                low = middle + 1
            else:
                high = middle
        buckets[index] = low


@kernel
def scatter_names(offsets: Array, data: Array, buckets: Array, byte_starts: Array, out: Array) -> None:
    """Group the names' bytes by bucket, keeping their order within each."""
    cursor = byte_starts.copy()
    for index in range(len(buckets)):
        start, at, length = offsets[index], cursor[buckets[index]], offsets[index + 1] - offsets[index]
        for step in range(length):
            out[np.uint64(at + step)] = data[np.uint64(start + step)]
        cursor[buckets[index]] = at + length
