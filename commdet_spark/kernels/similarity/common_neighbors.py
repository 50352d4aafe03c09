"""Common neighbours of adjacent nodes, and the similarities made from them.

An edge belongs to its end of higher rank, which rises with the degree. That end marks its neighbours once, and the
other end's list is scanned against the marks. So an edge costs the smaller degree, and a hub costs no d^2. The
scanned lists come from a panel: a run of blocks, given by `addresses_of` so that none is copied.
"""

import math

import numpy as np

from commdet_spark.kernels.similarity.neighbor_set import Marks, mark, marked, unmark
from commdet_spark.kernels.support.basics import row
from commdet_spark.kernels.support.jit import Array, inline, int64, kernel
from commdet_spark.kernels.support.prefetch import ahead, array_at, fetch_run, prefetch
from commdet_spark.kernels.support.simd import WIDTH, bit_count, bits_of, first_lanes, load, lowest_bit

COSINE, CLOSED_JACCARD, JACCARD, COMMON, SALTON, HUB_PROMOTED, HUB_DEPRESSED, LEICHT_HOLME_NEWMAN = range(8)


# For each owned edge, the row of its other end: the block in the panel, and the row's start and end there.
FarRows = tuple[Array, Array, Array]


@kernel
def owned_entries(
    first: int,
    offsets: Array,
    neighbors: Array,
    ranks: Array,
    panel_first: int,
    panel_stop: int,
    entries: Array,
    others: Array,
) -> Array:
    """List the entries that a block owns and whose other end is in the panel, and those ends. Returns their offsets."""
    owned_offsets = np.zeros(len(offsets), np.uint32)
    count = 0
    for index in range(len(offsets) - 1):
        start, end = row(offsets, index)
        rank = int64(ranks[first + index]) << 32 | (first + index)
        for entry in range(start, end):
            prefetch(ranks, ahead(neighbors, entry))
            other = int64(neighbors[entry])
            entries[np.uint64(count)], others[np.uint64(count)] = entry, other - panel_first
            count += (other >= panel_first) & (other < panel_stop) & (int64(ranks[other]) << 32 | other < rank)
        owned_offsets[index + 1] = count
    return owned_offsets


@kernel
def find_rows(others: Array, cuts: Array, panel_offsets: Array, far: FarRows) -> None:
    """Fill in the starts and ends of `far`. Block i of the panel has the nodes from cuts[i] on."""
    homes, starts, ends = far
    for edge in range(len(others)):
        home = ahead(homes, edge)
        prefetch(array_at(panel_offsets, home, starts), ahead(others, edge) - cuts[home])
        prefetch(array_at(panel_offsets, home, starts), ahead(others, edge) - cuts[home] + 1)
        home = homes[edge]
        starts[edge], ends[edge] = row(array_at(panel_offsets, home, starts), others[edge] - cuts[home])


@inline
def _far_row(far: FarRows, edge: int, panel: Array, like: Array) -> tuple[Array, int, int]:
    at = np.uint64(min(edge, len(far[0]) - 1))
    return array_at(panel, far[0][at], like), int64(far[1][at]), int64(far[2][at])


@kernel
def count_common(
    first: int,
    offsets: Array,
    neighbors: Array,
    owned_offsets: Array,
    far: FarRows,
    panel_neighbors: Array,
    marks: Marks,
    node_terms: Array | None,
    common: Array,
    sums: Array,
    mirrors: Array,
) -> None:
    """For each owned edge: its common neighbours, their `node_terms` added up, and its entry in the other end's block.

    `marks` is empty, before and after.
    """
    for index in range(len(offsets) - 1):
        begin, stop = row(owned_offsets, index)
        if begin == stop:
            continue
        node = first + index
        start, end = row(offsets, index)
        slot_bits, crowded = mark(marks, neighbors, start, end)
        if node_terms is not None:
            for entry in range(start, end):
                prefetch(node_terms, ahead(neighbors, entry))
        for edge in range(begin, stop):
            theirs, entry, high = _far_row(far, edge + 16, panel_neighbors, neighbors)
            fetch_run(theirs, entry, high, WIDTH)
            theirs, entry, high = _far_row(far, edge, panel_neighbors, neighbors)
            count, mirror, total = 0, entry, 0.0
            while entry < high:
                mask = first_lanes(high - entry)
                some = load(theirs, entry, mask)
                shared = marked(marks, slot_bits, crowded, some, mask, theirs, entry)
                count += bit_count(shared)
                mirror += bit_count(bits_of(mask & (some < node)))
                if node_terms is not None:
                    while shared:
                        total += node_terms[theirs[np.uint64(entry + lowest_bit(shared))]]
                        shared &= shared - 1
                entry += WIDTH
            common[edge], mirrors[edge] = count, mirror
            if node_terms is not None:
                sums[edge] = total
        unmark(marks, slot_bits, crowded, neighbors, start, end)


@kernel
def weight_products(
    offsets: Array,
    neighbors: Array,
    weights: Array,
    owned_offsets: Array,
    far: FarRows,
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
                theirs, low, high = _far_row(far, edge, panel_neighbors, neighbors)
                their_weights = array_at(panel_weights, far[0][edge], weights)
                for entry in range(low, high):
                    total += spread[theirs[entry]] * their_weights[entry]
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
