"""Common neighbours of adjacent nodes, and the similarities made from them.

An edge belongs to its end of higher rank, which rises with the degree. That end marks its neighbours in a bitmap
once, and the other end's list is scanned against it. So an edge costs the smaller degree, and a hub costs no d^2. The
scanned lists come from a panel: the rows of a run of nodes, with their own `panel_offsets` and `panel_neighbors`.
"""

import math

import numpy as np

from commdet_spark.kernels.basics import ahead, fetch_run, row, set_bit
from commdet_spark.kernels.jit import Array, inline, int64, kernel, prefetch
from commdet_spark.kernels.lanes import WIDTH, bit_count, bits_of, first_lanes, gather, load, lowest_bit

COSINE, CLOSED_JACCARD, JACCARD, COMMON, SALTON, HUB_PROMOTED, HUB_DEPRESSED, LEICHT_HOLME_NEWMAN = range(8)


@kernel
def owned_entries(
    first: int, offsets: Array, neighbors: Array, ranks: Array, panel_first: int, panel_stop: int, out: Array
) -> Array:
    """List in `out` the entries that a block owns and whose other end is in the panel. Returns their offsets."""
    owned_offsets = np.zeros(len(offsets), np.uint32)
    count = 0
    for index in range(len(offsets) - 1):
        start, end = row(offsets, index)
        rank = int64(ranks[first + index]) << 32 | (first + index)
        for entry in range(start, end):
            prefetch(ranks, ahead(neighbors, entry))
            other = int64(neighbors[entry])
            out[np.uint64(count)] = entry
            count += (other >= panel_first) & (other < panel_stop) & (int64(ranks[other]) << 32 | other < rank)
        owned_offsets[index + 1] = count
    return owned_offsets


@kernel
def count_common(
    first: int,
    offsets: Array,
    neighbors: Array,
    owned_offsets: Array,
    others: Array,
    panel_offsets: Array,
    panel_neighbors: Array,
    marks: Array,
    node_terms: Array | None,
    common: Array,
    sums: Array,
    mirrors: Array,
) -> None:
    """For each owned edge: its common neighbours, their `node_terms` added up, and its entry in the other end's row.

    `others` has the other end of each, counted from the panel's first node. `marks` is an empty bitmap.
    """
    for index in range(len(offsets) - 1):
        begin, stop = row(owned_offsets, index)
        if begin == stop:
            continue
        node = first + index
        start, end = row(offsets, index)
        for entry in range(start, end):
            prefetch(marks, ahead(neighbors, entry, 32) >> 5)
            if node_terms is not None:
                prefetch(node_terms, ahead(neighbors, entry))
            set_bit(marks, neighbors[entry])
        for edge in range(begin, stop):
            prefetch(panel_offsets, ahead(others, edge, 96))
            prefetch(panel_offsets, ahead(others, edge, 96) + 1)
            low, high = row(panel_offsets, ahead(others, edge, 32))
            fetch_run(panel_neighbors, low, high, WIDTH)
            low, high = row(panel_offsets, others[edge])
            entry, count, before, total = low, 0, 0, 0.0
            while entry < high:
                mask = first_lanes(high - entry)
                theirs = load(panel_neighbors, entry, mask)
                shared = bits_of(gather(marks, theirs >> 5, mask) >> (theirs & 31) & 1 != 0)
                count += bit_count(shared)
                before += bit_count(bits_of(mask & (theirs < node)))
                if node_terms is not None:
                    while shared:
                        total += node_terms[panel_neighbors[np.uint64(entry + lowest_bit(shared))]]
                        shared &= shared - 1
                entry += WIDTH
            common[edge], mirrors[edge] = count, low + before
            if node_terms is not None:
                sums[edge] = total
        for entry in range(start, end):
            marks[neighbors[entry] >> 5] = 0


@kernel
def weight_products(
    offsets: Array,
    neighbors: Array,
    weights: Array,
    owned_offsets: Array,
    others: Array,
    panel_offsets: Array,
    panel_neighbors: Array,
    panel_weights: Array,
    common: Array,
    spread: Array,
    sums: Array,
) -> None:
    """For each owned edge (u, v), the sum of w(u, x) w(v, x) over common neighbours. `spread` is n zeros."""
    for index in range(len(offsets) - 1):
        begin, stop = row(owned_offsets, index)
        if begin == stop:
            continue
        start, end = row(offsets, index)
        for entry in range(start, end):
            prefetch(spread, ahead(neighbors, entry))
            spread[neighbors[entry]] = weights[entry]
        for edge in range(begin, stop):
            total = 0.0
            if common[edge]:
                low, high = row(panel_offsets, others[edge])
                for entry in range(low, high):
                    total += spread[panel_neighbors[entry]] * panel_weights[entry]
            sums[edge] = total
        for entry in range(start, end):
            spread[neighbors[entry]] = 0.0


@kernel
def place(entries: Array, values: Array, out: Array) -> None:
    for index in range(len(entries)):
        prefetch(out, ahead(entries, index))
        out[entries[index]] = values[index]


@inline
def _similarity(measure: int, common: float, left: float, right: float) -> float:
    # One division of whole numbers each, so that equal ratios give equal floats.
    if measure == COSINE:
        return math.sqrt((common + 2) * (common + 2) / ((left + 1) * (right + 1)))
    if measure == CLOSED_JACCARD:
        return (common + 2) / (left + right - common)
    if measure == JACCARD:
        return common / (left + right - common)
    if measure == SALTON:
        return math.sqrt(common * common / (left * right))
    if measure == HUB_PROMOTED:
        return common / min(left, right)
    if measure == HUB_DEPRESSED:
        return common / max(left, right)
    if measure == LEICHT_HOLME_NEWMAN:
        return common / (left * right)
    return common


@kernel
def counts_to_similarity(measure: int, offsets: Array, neighbors: Array, degrees: Array, values: Array) -> None:
    """Replace each entry's count of common neighbours with its similarity."""
    for index in range(len(offsets) - 1):
        start, end = row(offsets, index)
        for entry in range(start, end):
            prefetch(degrees, ahead(neighbors, entry))
            values[entry] = _similarity(measure, values[entry], float(end - start), float(degrees[neighbors[entry]]))


@kernel
def products_to_cosine(
    first: int, offsets: Array, neighbors: Array, weights: Array, self_weights: Array, norms: Array, values: Array
) -> None:
    """Replace each entry's sum of weight products with the weighted cosine over closed neighbourhoods."""
    for index in range(len(offsets) - 1):
        node = first + index
        start, end = row(offsets, index)
        for entry in range(start, end):
            prefetch(self_weights, ahead(neighbors, entry))
            prefetch(norms, ahead(neighbors, entry))
            other = neighbors[entry]
            product = values[entry] + weights[entry] * (self_weights[node] + self_weights[other])
            values[entry] = product / (norms[node] * norms[other])
