"""Leiden's refinement: single nodes join groups within their communities, where that pays."""

import numpy as np

from commdet_spark.kernels.basics import TOLERANCE, draw, row
from commdet_spark.kernels.jit import Array, int64, kernel, prefetch
from commdet_spark.kernels.votes import (
    EMPTY,
    ballot_box,
    look_ahead,
    table_mask,
    visit_order,
    vote,
    weight_of,
)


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
    order = np.zeros(nodes, np.uint32)
    count = visit_order(single, draw(state, first), order)
    seen, keys, votes, used = ballot_box(offsets)
    joiners, contacts, pulls = np.empty(nodes, np.int32), np.empty(nodes, np.int32), np.empty(nodes)
    joins = 0
    for position in range(count):
        look_ahead(order, position, count, offsets, neighbors, weights, labels)
        index = int64(order[position])
        if not single[index]:
            continue
        node = first + index
        start, end = row(offsets, index)
        mask, candidates, fellows = table_mask(end - start), 0, 0
        for entry in range(start, end):
            seen[fellows] = entry - start
            fellows += labels[neighbors[entry]] == labels[node]
        for fellow in range(fellows):
            entry = start + seen[fellow]
            other = int64(neighbors[entry])
            prefetch(sizes, other)
            group = groups[other - first] if first <= other < first + nodes else other
            candidates = vote(group, weight_of(weights, entry), mask, keys, votes, used, candidates)
        choice, choice_votes, best = EMPTY, 0.0, 0.0
        for candidate in range(candidates):
            slot = used[candidate]
            group, received = keys[slot], votes[slot]
            keys[slot], votes[slot] = EMPTY, 0.0
            if received > best:
                total = totals[group - first] if first <= group < first + nodes else sizes[group]
                score = received - price * sizes[node] * total
                if score > best + TOLERANCE * received:
                    choice, choice_votes, best = group, received, score
        if choice == EMPTY:
            continue
        for fellow in range(fellows):
            other = int64(neighbors[start + seen[fellow]])
            if (groups[other - first] if first <= other < first + nodes else other) == choice:
                joiners[joins], contacts[joins], pulls[joins] = node, other, choice_votes
                joins += 1
                break
        groups[index], single[index] = choice, 0
        if first <= choice < first + nodes:
            single[choice - first] = 0
            totals[choice - first] += sizes[node]
    return joiners[:joins].copy(), contacts[:joins].copy(), pulls[:joins].copy()


@kernel
def apply_joins(
    joiners: Array, contacts: Array, pulls: Array, groups: Array, single: Array, totals: Array, price: float
) -> None:
    """Carry out a block's joins. A node goes to the group that its contact is in by now, so groups are connected."""
    for join in range(len(joiners)):
        prefetch(groups, contacts[min(join + 16, len(joiners) - 1)])
        node, group = joiners[join], groups[contacts[join]]
        if single[node] and pulls[join] * (1.0 - TOLERANCE) > price * totals[node] * totals[group]:
            groups[node] = group
            totals[group] += totals[node]
            single[node] = single[group] = 0
