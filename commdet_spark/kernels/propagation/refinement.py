"""Leiden's refinement: single nodes join groups within their communities, where that pays."""

import numpy as np

from commdet_spark.kernels.propagation.label_weights import ballot_box, tally
from commdet_spark.kernels.propagation.visit_order import empty_batch, fetch_ahead, fill_batch, visit_order
from commdet_spark.kernels.support.basics import TOLERANCE, draw, longest_row, row
from commdet_spark.kernels.support.jit import Array, int64, kernel
from commdet_spark.kernels.support.prefetch import ahead, prefetch
from commdet_spark.kernels.support.simd import WIDTH


@kernel
def refine_block(
    first: int,
    offsets: Array,
    neighbors: Array,
    weights: Array | None,
    labels: Array,
    sizes: Array,
    price: float,
    state: int,
) -> tuple[Array, Array, Array]:
    """Let each node that is still alone pick the best group among its neighbours of the same label.

    Returns the joins in order: the node, a neighbour in the group, and the weight of its edges to the group.
    """
    nodes = len(offsets) - 1
    groups = np.arange(first, first + nodes).astype(np.int32)
    totals = sizes[first : first + nodes].copy()
    single = np.ones(nodes, np.uint8)
    order, longest = visit_order(single, draw(state, first)), longest_row(offsets)
    batch, box, fellows = empty_batch(longest), ballot_box(longest), np.empty(longest + 1, np.uint32)
    joiners, contacts, pulls = np.empty(nodes, np.int32), np.empty(nodes, np.int32), np.empty(nodes)
    joins = stop = at = 0
    for position in range(len(order)):
        if position == stop:
            stop, at = fill_batch(order, position, offsets, neighbors, weights, labels, batch), 0
        index = int64(order[position])
        start, end = row(offsets, index)
        for ballot in range(0, end - start, WIDTH):
            fetch_ahead(batch, at + ballot, labels)
            fetch_ahead(batch, at + ballot, sizes)
        node, at = first + index, at + end - start
        if not single[index]:
            continue
        ballots, label = 0, labels[node]
        for entry in range(start, end):
            free = np.uint64(ballots)
            fellows[free], box.weights[free] = neighbors[entry], 1 if weights is None else weights[entry]
            ballots += labels[neighbors[entry]] == label
        for ballot in range(ballots):
            other = int64(fellows[ballot])
            box.labels[ballot] = groups[other - first] if first <= other < first + nodes else other
        tally(box, ballots)
        winner, best, charge = -1, 0.0, price * totals[index]
        for ballot in range(ballots):
            group, received = box.labels[ballot], box.scores[ballot]
            total = totals[group - first] if first <= group < first + nodes else sizes[group]
            if received - charge * total > best + TOLERANCE * received:
                winner, best = ballot, received - charge * total
        if winner < 0:
            continue
        choice = box.labels[winner]
        joiners[joins], contacts[joins], pulls[joins] = node, fellows[winner], box.scores[winner]
        joins += 1
        groups[index], single[index] = choice, 0
        if first <= choice < first + nodes:
            single[choice - first] = 0
            totals[choice - first] += totals[index]
    return joiners[:joins].copy(), contacts[:joins].copy(), pulls[:joins].copy()


@kernel
def apply_joins(
    joiners: Array, contacts: Array, pulls: Array, groups: Array, single: Array, totals: Array, price: float
) -> None:
    """Carry out a block's joins. A node goes to the group that its contact is in by now, so groups are connected."""
    for join in range(len(joiners)):
        prefetch(groups, ahead(contacts, join, 96))
        prefetch(totals, groups[ahead(contacts, join, 48)])
        prefetch(totals, ahead(joiners, join, 48))
        node, group = joiners[join], groups[contacts[join]]
        if single[node] and pulls[join] * (1.0 - TOLERANCE) > price * totals[node] * totals[group]:
            groups[node] = group
            totals[group] += totals[node]
            single[node] = single[group] = 0
