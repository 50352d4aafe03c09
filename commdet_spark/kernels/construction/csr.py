"""Making CSR rows from edges, and reading simple facts off them.

`offsets` has the shape (rows + 1,), `neighbors` and `values` (entries,), and `labels` and `preference` (nodes,).
Before repeats are dropped, `nodes`, `neighbors`, `buckets`, `keys` and `weights` have an element for each entry given.
"""

import math

import numpy as np

from commdet_spark.arrays import Csr
from commdet_spark.kernels.support.basics import exceeds, row
from commdet_spark.kernels.support.jit import Array, empty, in_place, int64, kernel, zeros
from commdet_spark.kernels.support.prefetch import ahead, prefetch


@kernel
def scatter_entries(nodes: Array, neighbors: Array, bits: int, buckets: Array, starts: Array, keys: Array) -> None:
    """Write each entry as (node << bits | neighbour), grouped by the bucket of the node."""
    cursor = starts.astype(np.uint64)
    for entry in range(len(nodes)):
        at = cursor[buckets[entry]]
        cursor[buckets[entry]] = at + np.uint64(1)
        prefetch(keys, at + np.uint64(32))
        keys[at] = int64(nodes[entry]) << bits | int64(neighbors[entry])


@in_place
def distinct_entries(keys: Array, bits: int, first: int, offsets: Array, neighbors: Array) -> None:
    """Turn sorted keys into rows, without the repeats. `offsets` starts as zeros."""
    count, previous = 0, -1
    for key in keys:
        neighbors[np.uint64(count)] = key & ((1 << bits) - 1)
        count += key != previous
        offsets[np.uint64((key >> bits) - first + 1)] = count
        previous = key
    for index in range(1, len(offsets)):  # empty rows
        offsets[index] = max(offsets[index], offsets[index - 1])


@in_place
def add_repeats(keys: Array, weights: Array, out: Array) -> None:
    """The total weight of each run of equal keys. It is summed in fixed point, so the order of rows is no matter."""
    start = 0
    for entry in range(len(out)):
        end, largest = start + 1, weights[start]
        while end < len(keys) and keys[end] == keys[start]:
            largest = max(largest, weights[end])
            end += 1
        if end == start + 1:
            out[entry] = largest
        else:
            shift = 62 - math.frexp(largest)[1] - math.frexp(float(end - start))[1]
            total = 0
            for index in range(start, end):
                total += int64(math.ldexp(weights[index], shift) + 0.5)
            out[entry] = math.ldexp(float(total), -shift)
        start = end


@kernel
def row_sums(offsets: Array, values: Array) -> Array:
    sums = zeros(len(offsets) - 1, np.float64)
    for index in range(len(sums)):
        start, end = row(offsets, index)
        for entry in range(start, end):
            sums[index] += values[entry]
    return sums


@kernel
def inner_entries(block: Csr, labels: Array) -> tuple[Array, Array]:
    """The positions of the entries within a label, and how many each row has. The label -1 has none."""
    first, offsets, neighbors = block
    positions, degrees = empty(len(neighbors) + 1, np.uint32), zeros(len(offsets) - 1, np.int32)
    count = 0
    for index in range(len(degrees)):
        label, before = labels[first + index], count
        start, end = row(offsets, index)
        for entry in range(start, end if label >= 0 else start):
            prefetch(labels, ahead(neighbors, entry))
            positions[np.uint64(count)] = entry
            count += labels[neighbors[entry]] == label
        degrees[index] = count - before
    return positions[:count], degrees


@kernel
def inner_degrees(block: Csr, labels: Array) -> Array:
    """How many of each node's neighbours have its label."""
    first, offsets, neighbors = block
    inner = zeros(len(offsets) - 1, np.int32)
    for index in range(len(inner)):
        start, end = row(offsets, index)
        label, count = labels[first + index], 0
        for entry in range(start, end):
            prefetch(labels, ahead(neighbors, entry))
            count += labels[neighbors[entry]] == label
        inner[index] = count
    return inner


@kernel
def best_neighbors(offsets: Array, neighbors: Array, values: Array, preference: Array) -> Array:
    """Each node's neighbour of highest value, or -1. Ties go to the highest preference, then the smallest id."""
    choices = np.full(len(offsets) - 1, -1, np.int32)
    for index in range(len(choices)):
        start, end = row(offsets, index)
        top, best = 0.0, -1
        for entry in range(start, end):
            top = max(top, values[entry])
        for entry in range(start, end):
            neighbor = int64(neighbors[entry])
            if not exceeds(top, values[entry]) and (best < 0 or preference[neighbor] > preference[best]):
                best = neighbor
        choices[index] = best
    return choices


@kernel
def row_maxima(offsets: Array, values: Array) -> Array:
    maxima = zeros(len(offsets) - 1, np.float64)
    for index in range(len(maxima)):
        start, end = row(offsets, index)
        for entry in range(start, end):
            maxima[index] = max(maxima[index], values[entry])
    return maxima
