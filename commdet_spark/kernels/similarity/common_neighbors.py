"""Common neighbours of adjacent nodes, and the similarities made from them.

An edge belongs to its end of higher rank, which rises with the degree. That end puts its neighbours in a set once,
and the other end's row is looked up in the set. So an edge costs the smaller degree, and a hub costs no d^2. The
scanned rows come from a panel: a run of blocks, which are read in place.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from commdet_spark.arrays import Csr
from commdet_spark.kernels.similarity.neighbor_set import NeighborSet, contains, insert_row, remove_row
from commdet_spark.kernels.support.basics import row
from commdet_spark.kernels.support.jit import Array, in_place, inline, int64, kernel, zeros
from commdet_spark.kernels.support.prefetch import ahead, fetch_run, prefetch
from commdet_spark.kernels.support.primitives import array_at
from commdet_spark.kernels.support.simd import WIDTH, bit_count, bits_of, first_lanes, load, lowest_bit

COSINE, CLOSED_JACCARD, JACCARD, COMMON, SALTON, HUB_PROMOTED, HUB_DEPRESSED, LEICHT_HOLME_NEWMAN = range(8)


class Panel(NamedTuple):
    """A run of blocks. All but `cuts` come from `array_table`, and hold an array for each block."""

    cuts: Array  # (blocks + 1,): block i has the nodes from cuts[i] on, counted from the panel's first
    offsets: Any
    neighbors: Any
    weights: Any


class OwnedEdges(NamedTuple):
    """The edges that a block owns, row by row, each with the row of its other end in the panel."""

    offsets: Array  # (rows + 1,) uint32
    homes: Array  # (edges,) uint16: the block that has the other end
    starts: Array  # (edges,) uint32: where its row starts in that block
    ends: Array  # (edges,) uint32


class Overlaps(NamedTuple):
    """What is found for each owned edge."""

    common: Array  # (edges,) uint32: the number of common neighbours
    sums: Array  # (edges,) float64: a sum over them; empty if none is wanted
    mirrors: Array  # (edges,) uint32: the edge's entry in the block of its other end


@kernel
def owned_entries(block: Csr, ranks: Array, panel_first: int, panel_stop: int, entries: Array, others: Array) -> Array:
    """List the entries that a block owns and whose other end is in the panel, and those ends. Returns their offsets.

    `ranks` has the shape (nodes,). `entries` and `others`, which are filled, have the shape (entries + 1,).
    """
    first, offsets, neighbors = block
    owned_offsets = zeros(len(offsets), np.uint32)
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


@in_place
def find_rows(others: Array, panel: Panel, owned: OwnedEdges) -> None:
    """Fill in the starts and ends of `owned`. `others`, of shape (edges,), has the edges' other ends."""
    (cuts, panel_offsets, _, _), (_, homes, starts, ends) = panel, owned
    for edge in range(len(others)):
        home = ahead(homes, edge)
        prefetch(array_at(panel_offsets, home, starts), ahead(others, edge) - cuts[home])
        prefetch(array_at(panel_offsets, home, starts), ahead(others, edge) - cuts[home] + 1)
        home = homes[edge]
        starts[edge], ends[edge] = row(array_at(panel_offsets, home, starts), others[edge] - cuts[home])


@inline
def _far_row(owned: OwnedEdges, edge: int, panel_neighbors: Any, like: Array) -> tuple[Array, int, int]:
    at = np.uint64(min(edge, len(owned.homes) - 1))
    return array_at(panel_neighbors, owned.homes[at], like), int64(owned.starts[at]), int64(owned.ends[at])


@in_place
def count_common(
    block: Csr, owned: OwnedEdges, panel: Panel, members: NeighborSet, node_terms: Array | None, found: Overlaps
) -> None:
    """Fill `found`. Its sums are those of `node_terms`, of shape (nodes,). `members` is empty, before and after."""
    (first, offsets, neighbors), (common, sums, mirrors) = block, found
    owned_offsets, panel_neighbors = owned.offsets, panel.neighbors
    for index in range(len(offsets) - 1):
        begin, stop = row(owned_offsets, index)
        if begin == stop:
            continue
        node = first + index
        start, end = row(offsets, index)
        filling = insert_row(members, neighbors, start, end)
        if node_terms is not None:
            for entry in range(start, end):
                prefetch(node_terms, ahead(neighbors, entry))
        for edge in range(begin, stop):
            theirs, entry, high = _far_row(owned, edge + 16, panel_neighbors, neighbors)
            fetch_run(theirs, entry, high, WIDTH)
            theirs, entry, high = _far_row(owned, edge, panel_neighbors, neighbors)
            count, mirror, total = 0, entry, 0.0
            while entry < high:
                mask = first_lanes(high - entry)
                some = load(theirs, entry, mask)
                shared = contains(members, filling, some, mask, theirs, entry)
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
        remove_row(members, filling, neighbors, start, end)


@in_place
def weight_products(
    block: Csr, weights: Array, owned: OwnedEdges, panel: Panel, spread: Array, found: Overlaps
) -> None:
    """For each owned edge (u, v), make its sum that of w(u, x) w(v, x) over the common neighbours x.

    `weights` has the shape (entries,). `spread`, of shape (nodes,), is all zeros before and after.
    """
    (_, offsets, neighbors), (common, sums, _) = block, found
    (owned_offsets, homes, _, _), (_, _, panel_neighbors, panel_weights) = owned, panel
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
                theirs, low, high = _far_row(owned, edge, panel_neighbors, neighbors)
                their_weights = array_at(panel_weights, homes[edge], weights)
                for entry in range(low, high):
                    total += spread[theirs[entry]] * their_weights[entry]
            sums[edge] = total
        for entry in range(start, end):
            spread[neighbors[entry]] = 0.0


@in_place
def place(entries: Array, values: Array, out: Array) -> None:
    """`out[entries] = values`, with prefetching."""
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


@in_place
def counts_to_similarity(measure: int, offsets: Array, neighbors: Array, degrees: Array, values: Array) -> None:
    """Replace each entry's count of common neighbours in `values` with its similarity. `degrees` is by node."""
    for index in range(len(offsets) - 1):
        start, end = row(offsets, index)
        for entry in range(start, end):
            prefetch(degrees, ahead(neighbors, entry))
            values[entry] = _similarity(measure, values[entry], float(end - start), float(degrees[neighbors[entry]]))


@in_place
def products_to_cosine(block: Csr, weights: Array, self_weights: Array, norms: Array, values: Array) -> None:
    """Replace each entry's sum of weight products with the weighted cosine over closed neighbourhoods.

    `weights` and `values` have the shape (entries,), and `self_weights` and `norms` the shape (nodes,).
    """
    first, offsets, neighbors = block
    for index in range(len(offsets) - 1):
        node = first + index
        start, end = row(offsets, index)
        for entry in range(start, end):
            prefetch(self_weights, ahead(neighbors, entry))
            prefetch(norms, ahead(neighbors, entry))
            other = neighbors[entry]
            product = values[entry] + weights[entry] * (self_weights[node] + self_weights[other])
            values[entry] = product / (norms[node] * norms[other])
