"""Renumbering labels, and joining nodes into connected pieces by union-find.

`labels`, `partners` and the forest `parent` have the shape (nodes,).
"""

import numpy as np

from commdet_spark.arrays import Csr
from commdet_spark.kernels.support.basics import fill, find, row
from commdet_spark.kernels.support.jit import Array, empty, in_place, inline, int64, kernel
from commdet_spark.kernels.support.prefetch import ahead, prefetch


@kernel
def compact(labels: Array, limit: int) -> tuple[Array, int]:
    """Number labels below `limit` from 0 in the order of their smallest nodes. Also returns how many there are."""
    names, out = empty(limit, np.int32), empty(len(labels), np.int32)
    fill(names, -1)
    count = 0
    for node in range(len(labels)):
        prefetch(names, ahead(labels, node))
        if names[labels[node]] < 0:
            names[labels[node]] = count
            count += 1
        out[node] = names[labels[node]]
    return out, count


@inline
def _join(parent: Array, left: int, right: int) -> None:
    left, right = find(parent, left), find(parent, right)
    parent[max(left, right)] = min(left, right)


@in_place
def outermost_partners(block: Csr, labels: Array, lowest: Array, highest: Array) -> None:
    """Note each row's first and last neighbour that has its label. Both outputs have the shape (rows,)."""
    first, offsets, neighbors = block
    for index in range(len(offsets) - 1):
        soon = int64(ahead(offsets, index, 16))
        for near in range(max(soon - 2, 0), min(soon + 2, len(neighbors))):
            prefetch(labels, neighbors[near])
        start, end = row(offsets, index)
        low, high, label = int64(start), int64(end) - 1, labels[first + index]
        while low <= high and labels[neighbors[low]] != label:
            low += 1
        while high > low and labels[neighbors[high]] != label:
            high -= 1
        if low <= high:
            lowest[index], highest[index] = neighbors[low], neighbors[high]


@kernel
def join_equal_labels(block: Csr, parts: Array, labels: Array, parent: Array) -> None:
    """Join the parts at the ends of each edge within a label. `labels` and `parent` are of the parts.

    An edge stands in two rows, so one of them is enough.
    """
    first, offsets, neighbors = block
    owners, others = empty(len(neighbors) + 1, np.uint32), empty(len(neighbors) + 1, np.uint32)
    edges = between = 0
    for index in range(len(offsets) - 1):
        node = first + index
        start, end = row(offsets, index)
        for entry in range(start, end):
            other = int64(neighbors[entry])
            owners[np.uint64(edges)], others[np.uint64(edges)] = node, other
            # Splitting the edges by parity, rather than by order alone, gives every block the same share.
            edges += (other < node) ^ ((other ^ node) & 1)
    for edge in range(edges):
        prefetch(parts, ahead(others[:edges], edge))
        own, far = parts[owners[edge]], parts[others[edge]]
        owners[np.uint64(between)], others[np.uint64(between)] = own, far
        between += own != far
    for edge in range(between):
        prefetch(labels, ahead(others[:between], edge))
        if labels[owners[edge]] == labels[others[edge]]:
            _join(parent, int64(owners[edge]), int64(others[edge]))


@in_place
def join_pairs(partners: Array, parent: Array) -> None:
    """Join every node with its partner, if that is not negative."""
    for node in range(len(partners)):
        prefetch(parent, ahead(partners, node))
        if partners[node] >= 0 and partners[node] != node:
            _join(parent, node, int64(partners[node]))


@in_place
def flatten(parent: Array) -> None:
    """Point every node at its root."""
    for node in range(len(parent)):
        prefetch(parent, ahead(parent, node))
        parent[node] = find(parent, node)
