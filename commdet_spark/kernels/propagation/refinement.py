"""Leiden's refinement: single nodes join groups within their communities, where that gains."""

from typing import NamedTuple

import numpy as np

from commdet_spark.arrays import Csr
from commdet_spark.kernels.propagation.gain import NullModel, gain
from commdet_spark.kernels.propagation.label_weights import add_up_labels, empty_label_weights
from commdet_spark.kernels.propagation.visit_order import empty_batch, fetch_ahead, fill_batch, visit_order
from commdet_spark.kernels.support.basics import TOLERANCE, draw, longest_row, row
from commdet_spark.kernels.support.jit import Array, empty, in_place, int64, kernel
from commdet_spark.kernels.support.prefetch import ahead, prefetch
from commdet_spark.kernels.support.simd import WIDTH


class Joins(NamedTuple):
    """Each array has an element for each join, in the order in which they were made."""

    nodes: Array
    contacts: Array  # a neighbour in the group
    weights: Array  # of the node's edges to the group


@kernel
def refine_block(block: Csr, weights: Array | None, labels: Array, model: NullModel, seed: int) -> Joins:
    """Let each node that is still alone join the group of highest gain among its neighbours of the same label.

    weights: (entries,), or None where every edge weighs 1.
    labels: (nodes,) int32.
    """
    (first, offsets, neighbors), sizes = block, model.sizes
    rows = len(offsets) - 1
    groups = np.arange(first, first + rows).astype(np.int32)
    totals = sizes[first : first + rows].copy()
    single = np.ones(rows, np.uint8)
    order, longest = visit_order(single, draw(seed, first)), longest_row(offsets)
    batch, scratch, fellows = empty_batch(longest), empty_label_weights(longest), empty(longest + 1, np.uint32)
    joiners, contacts, join_weights = empty(rows, np.int32), empty(rows, np.int32), empty(rows, np.float64)
    joins = stop = at = 0
    for position in range(len(order)):
        if position == stop:
            stop, at = fill_batch(order, position, block, weights, labels, batch), 0
        index = int64(order[position])
        start, end = row(offsets, index)
        for step in range(0, end - start, WIDTH):
            fetch_ahead(batch, at + step, labels)
            fetch_ahead(batch, at + step, sizes)
        node, at = first + index, at + end - start
        if not single[index]:
            continue
        count, label = 0, labels[node]
        for entry in range(start, end):
            free = np.uint64(count)
            fellows[free], scratch.weights[free] = neighbors[entry], 1 if weights is None else weights[entry]
            count += labels[neighbors[entry]] == label
        for step in range(count):
            other = int64(fellows[step])
            scratch.labels[step] = groups[other - first] if first <= other < first + rows else other
        add_up_labels(scratch, count)
        winner, best = -1, 0.0
        for step in range(count):
            group, weight = scratch.labels[step], scratch.scores[step]
            total = totals[group - first] if first <= group < first + rows else sizes[group]
            gained = gain(model, weight, totals[index], total)
            if gained > best + TOLERANCE * weight:
                winner, best = step, gained
        if winner < 0:
            continue
        choice = scratch.labels[winner]
        joiners[joins], contacts[joins], join_weights[joins] = node, fellows[winner], scratch.scores[winner]
        joins += 1
        groups[index], single[index] = choice, 0
        if first <= choice < first + rows:
            single[choice - first] = 0
            totals[choice - first] += totals[index]
    return Joins(joiners[:joins].copy(), contacts[:joins].copy(), join_weights[:joins].copy())


@in_place
def apply_joins(joins: Joins, groups: Array, single: Array, totals: Array, model: NullModel) -> None:
    """Carry out a block's joins. A node goes to the group that its contact is in by now, so groups are connected.

    `groups`, `single` (whether a node is still alone) and `totals` (the sizes in each group) have the shape (nodes,).
    """
    joiners, contacts, join_weights = joins
    for join in range(len(joiners)):
        prefetch(groups, ahead(contacts, join, 96))
        prefetch(totals, groups[ahead(contacts, join, 48)])
        prefetch(totals, ahead(joiners, join, 48))
        node, group = joiners[join], groups[contacts[join]]
        if single[node] and gain(model, join_weights[join] * (1.0 - TOLERANCE), totals[node], totals[group]) > 0:
            groups[node] = group
            totals[group] += totals[node]
            single[node] = single[group] = 0
