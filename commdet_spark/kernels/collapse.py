"""Adding up the rows of the nodes of each group."""

import numpy as np

from commdet_spark.kernels.basics import row
from commdet_spark.kernels.jit import Array, int64, kernel, prefetch


@kernel
def look_up(neighbors: Array, values: Array, out: Array) -> None:
    for entry in range(len(neighbors)):
        prefetch(values, neighbors[min(entry + 48, len(neighbors) - 1)])
        out[entry] = values[neighbors[entry]]


@kernel
def add_rows(
    order: Array,
    offsets: Array,
    neighbors: Array,
    weights: Array | None,
    extras: Array | None,
    places: Array,
    out_neighbors: Array,
    out_weights: Array,
    out_extras: Array,
) -> tuple[Array, Array, Array]:
    """Merge the rows of each group into one, in which a neighbour stands once.

    `order` has (group << 32 | row), sorted. `places` is scratch space, a uint32 for every group, that needs no
    clearing: a place counts only if the neighbour is really found there. Returns the groups, the offsets of their
    new rows, and the weight that each had to itself.
    """
    groups = np.empty(len(order), np.int32)
    out_offsets = np.zeros(len(order) + 1, np.uint32)
    inner = np.empty(len(order))
    rows = count = position = 0
    last = len(order) - 1
    while position <= last:
        group, begin = order[position] >> 32, count
        # The group itself takes the first place, so that its inner edges need no branch.
        out_neighbors[count], out_weights[count], places[group] = group, 0, count
        if extras is not None:
            out_extras[count] = 0.0
        count += 1
        while position <= last and order[position] >> 32 == group:
            prefetch(offsets, order[min(position + 16, last)] & 0xFFFFFFFF)
            far = int64(offsets[order[min(position + 8, last)] & 0xFFFFFFFF])
            prefetch(neighbors, far)
            prefetch(neighbors, far + 16)
            if weights is not None:
                prefetch(weights, far)
                prefetch(weights, far + 8)
            if extras is not None:
                prefetch(extras, far)
                prefetch(extras, far + 8)
            start, end = row(offsets, order[position] & 0xFFFFFFFF)
            for entry in range(start, end):
                other = neighbors[entry]
                out_neighbors[count], out_weights[count] = other, 0
                at = min(max(int64(places[other]), begin), count)
                at = at if out_neighbors[at] == other else count
                places[other] = at
                out_weights[at] += 1 if weights is None else weights[entry]
                if extras is not None:
                    out_extras[count] = 0.0
                    out_extras[at] += extras[entry]
                count += at == count
            position += 1
        count -= 1
        groups[rows], inner[rows] = group, out_weights[begin]
        out_neighbors[begin], out_weights[begin] = out_neighbors[count], out_weights[count]
        if extras is not None:
            out_extras[begin] = out_extras[count]
        rows += 1
        out_offsets[rows] = count
    return groups[:rows], out_offsets[: rows + 1], inner[:rows]
