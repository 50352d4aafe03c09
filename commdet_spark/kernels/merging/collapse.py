"""Adding up the rows of the nodes of each group."""

from typing import NamedTuple

import numpy as np

from commdet_spark.arrays import Csr
from commdet_spark.kernels.propagation.visit_order import empty_batch, fill_batch
from commdet_spark.kernels.support.basics import longest_row, row
from commdet_spark.kernels.support.jit import Array, empty, in_place, int64, kernel, zeros
from commdet_spark.kernels.support.prefetch import AHEAD, ahead, fetch_run, prefetch


class Entries(NamedTuple):
    """Room for the merged rows. Each array has the shape (entries + 2,); `carried` is empty if there are none."""

    neighbors: Array
    weights: Array
    carried: Array


@in_place
def look_up(neighbors: Array, values: Array, out: Array) -> None:
    """`out[:] = values[neighbors]`, with prefetching."""
    for entry in range(len(neighbors)):
        prefetch(values, ahead(neighbors, entry))
        out[entry] = values[neighbors[entry]]


@kernel
def add_rows(
    order: Array, owners: Array, block: Csr, weights: Array | None, carried: Array | None, places: Array, out: Entries
) -> tuple[Array, Array, Array]:
    """Merge the rows of each group into one, in which a neighbour stands once.

    order, owners: (rows,), the rows group by group, and their groups.
    weights, carried: (entries,).
    places: (groups,) uint32 of zeros.

    Returns the groups, the offsets of their new rows in `out`, and the weight that each had to itself.
    """
    offsets, (out_neighbors, out_weights, out_carried) = block.offsets, out
    groups, inner = empty(len(order), np.int32), empty(len(order), np.float64)
    out_offsets, batch = zeros(len(order) + 1, np.uint32), empty_batch(longest_row(offsets))
    rows = count = position = stop = at = 0
    while position < len(order):
        # A neighbour's place is noted plus `shift`, which puts it above all notes for earlier groups.
        group, begin, shift = owners[position], count, rows + 1
        # The group itself takes the first place, so that its inner edges are no special case.
        prefetch(places, ahead(owners, position, 32))
        out_neighbors[count], out_weights[count], places[group] = group, 0, count + shift
        if carried is not None:
            out_carried[count] = 0.0
        count += 1
        while position < len(order) and owners[position] == group:
            if position == stop:
                stop, at = fill_batch(order, position, block, weights, places, batch), 0
            if carried is not None:
                start, end = row(offsets, ahead(order, position, 16))
                fetch_run(carried, start, end, 8)
            start, end = row(offsets, order[position])
            for entry in range(start, end):
                prefetch(places, batch[np.uint64(at + AHEAD)])
                other, weight, at = batch[np.uint64(at)], 1 if weights is None else weights[entry], at + 1
                place = int64(places[other]) - shift
                if place >= begin:
                    out_weights[np.uint64(place)] += weight
                    if carried is not None:
                        out_carried[np.uint64(place)] += carried[entry]
                else:
                    free, places[other], count = np.uint64(count), count + shift, count + 1
                    out_neighbors[free], out_weights[free] = other, weight
                    if carried is not None:
                        out_carried[free] = carried[entry]
            position += 1
        count -= 1
        groups[rows], inner[rows] = group, out_weights[begin]
        out_neighbors[begin], out_weights[begin] = out_neighbors[count], out_weights[count]
        if carried is not None:
            out_carried[begin] = out_carried[count]
        rows += 1
        out_offsets[rows] = count
    return groups[:rows], out_offsets[: rows + 1], inner[:rows]
