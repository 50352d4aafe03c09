"""How a node's weight is spread over the communities of its neighbours.

weights: (entries,), or None where every edge weighs 1.
labels: (nodes,) int32, below `communities`, or -1 for a node that has none.
"""

from typing import NamedTuple

import numpy as np

from commdet_spark.arrays import Csr
from commdet_spark.kernels.support.basics import exceeds, longest_row, row
from commdet_spark.kernels.support.jit import Array, inline, kernel
from commdet_spark.kernels.support.prefetch import ahead, prefetch

LEAST_EDGES = 2  # a single edge into a community makes no member


class Memberships(NamedTuple):
    counts: Array  # (rows,), how many communities each node has
    communities: Array
    shares: Array


class _Tally(NamedTuple):
    met: Array  # the communities of one row, in the order in which it meets them
    weights: Array  # (communities,); this and `edges` are 0 between rows
    edges: Array


@kernel
def _empty_tally(offsets: Array, communities: int) -> _Tally:
    return _Tally(np.empty(longest_row(offsets) + 1, np.int32), np.zeros(communities), np.zeros(communities, np.int32))


@inline
def _add_up(block: Csr, index: int, weights: Array | None, labels: Array, tally: _Tally) -> tuple[int, float, float]:
    """Returns how many communities the row meets, its weight to the strongest, and its weight to all."""
    start, end = row(block.offsets, index)
    count, top, total = 0, 0.0, 0.0
    for entry in range(start, end):
        prefetch(labels, ahead(block.neighbors, entry))
        label, weight = labels[block.neighbors[entry]], 1.0 if weights is None else weights[entry]
        if label >= 0:
            tally.met[count] = label
            count += tally.edges[label] == 0
            tally.edges[label] += 1
            tally.weights[label] += weight
            top, total = max(top, tally.weights[label]), total + weight
    return count, top, total


@kernel
def strongest_communities(block: Csr, weights: Array | None, labels: Array, costs: Array) -> Array:
    """For each row, the community to which it has most weight above that community's cost.

    That is the lowest on a tie, and -1 if there is none.
    """
    tally, chosen = _empty_tally(block.offsets, len(costs)), np.full(len(block.offsets) - 1, -1, np.int32)
    for index in range(len(chosen)):
        count, top = _add_up(block, index, weights, labels, tally)[0], 0.0
        for label in tally.met[:count]:
            top = max(top, tally.weights[label] - costs[label])
        for label in tally.met[:count]:
            if not exceeds(top + costs[label], tally.weights[label]) and (chosen[index] < 0 or label < chosen[index]):
                chosen[index] = label
            tally.weights[label], tally.edges[label] = 0.0, 0
    return chosen


@kernel
def own_and_next(block: Csr, weights: Array | None, labels: Array, communities: int) -> tuple[Array, Array]:
    """Each row's share of weight inside its community, and the other to which it has most: the lowest, or -1."""
    tally, rows = _empty_tally(block.offsets, communities), len(block.offsets) - 1
    shares, runners_up = np.zeros(rows), np.full(rows, -1, np.int32)
    for index in range(rows):
        count, _, total = _add_up(block, index, weights, labels, tally)
        own, top = labels[block.first + index], 0.0
        shares[index], tally.weights[own] = tally.weights[own] / total if count else 0.0, 0.0
        for label in tally.met[:count]:
            top = max(top, tally.weights[label])
        for label in tally.met[:count]:
            if label != own and not exceeds(top, tally.weights[label]) and not 0 <= runners_up[index] < label:
                runners_up[index] = label
            tally.weights[label], tally.edges[label] = 0.0, 0
    return shares, runners_up


@kernel
def memberships(block: Csr, weights: Array | None, labels: Array, communities: int, ratio: float) -> Memberships:
    """Each row's own community, and then those to which it has at least `ratio` of its weight to the strongest."""
    tally, counts = _empty_tally(block.offsets, communities), np.zeros(len(block.offsets) - 1, np.int32)
    room = len(counts) + len(block.neighbors) // LEAST_EDGES
    found, shares, filled = np.empty(room, np.int32), np.empty(room), 0
    for index in range(len(counts)):
        count, top, total = _add_up(block, index, weights, labels, tally)
        own, begin = labels[block.first + index], filled
        found[filled], shares[filled] = own, tally.weights[own] / total if count else 0.0
        filled += 1
        for label in tally.met[:count]:
            if label != own and tally.edges[label] >= LEAST_EDGES and not exceeds(ratio * top, tally.weights[label]):
                found[filled], shares[filled] = label, tally.weights[label] / total
                filled += 1
            tally.weights[label], tally.edges[label] = 0.0, 0
        counts[index] = filled - begin
    return Memberships(counts, found[:filled].copy(), shares[:filled].copy())
