"""Moving the nodes of one block to better labels: the pass that label propagation and Leiden share.

A label scores the weight of the node's edges to it. With a null model, as in Leiden, it scores the `gain` of joining
it. `totals`, of shape (nodes,), then has the sum of the sizes under each label; without a model it is None.
"""

from typing import Any, NamedTuple

import numpy as np

from commdet_spark.arrays import Csr
from commdet_spark.kernels.propagation.gain import NullModel, expected_weight, gain, to_gains
from commdet_spark.kernels.propagation.label_weights import (
    LabelWeights,
    add_up_labels,
    empty_label_weights,
    heaviest_label,
    weights_at,
)
from commdet_spark.kernels.propagation.visit_order import empty_batch, fetch_ahead, fill_batch, visit_order
from commdet_spark.kernels.support.basics import TOLERANCE, draw, has_bit, longest_row, row, set_bit
from commdet_spark.kernels.support.jit import Array, empty, in_place, inline, int64, kernel
from commdet_spark.kernels.support.prefetch import AHEAD, ahead, prefetch
from commdet_spark.kernels.support.simd import (
    WIDTH,
    broadcast,
    first_lanes,
    gather,
    read,
    sum_of,
    where,
    write,
)

SIT_OUT_ONE_IN = 5
CROWDED_SIT_OUT_ONE_IN = 10  # early on, progress matters more than the few swaps
MOST_SWEEPS = 32
LEAST_SUPPORT = 0.5  # nothing holds a node that has less than this share of the expected weight to its label
TINY_ROW = 4  # up to here most of a vector would be idle


class Rules(NamedTuple):
    seed: int
    waking: bool  # whether a move wakes the neighbours; those in the block itself get another sweep
    shared: bool  # whether other blocks move at the same time


class Pass(NamedTuple):
    active: Array  # a bitmap of the nodes to visit
    woken: Array  # a bitmap, in which the nodes to visit in the next pass are set
    rules: Rules


class Moves(NamedTuple):
    """Each array has an element for each move, in the order in which they were made."""

    nodes: Array
    sources: Array  # the old label
    targets: Array  # the new label
    weights: Array  # how much more weight the node has to the new label than to the old one


@inline
def _collect_labels(
    span: tuple[int, int, int],
    weights: Array | None,
    batch: Array,
    labels: Array,
    totals: Array | None,
    current: int,
    scratch: LabelWeights,
) -> tuple[int, float, float]:
    """Copy a row's labels and weights to `scratch`. `span` is the row's start and end, and its start in `batch`.

    Returns the length of the row, its total weight, and its weight to the current label.
    """
    start, end, at = span
    if end - start <= TINY_ROW:
        everything = own = 0.0
        for step in range(end - start):
            prefetch(labels, batch[np.uint64(at + step + AHEAD)])
            if totals is not None:
                prefetch(totals, labels[batch[np.uint64(at + step + AHEAD // 2)]])
            label, weight = labels[batch[np.uint64(at + step)]], 1.0 if weights is None else weights[start + step]
            scratch.labels[np.uint64(step)], scratch.weights[np.uint64(step)] = label, weight
            everything, own = everything + weight, own + weight * (label == current)
        return end - start, everything, own
    total = kept = broadcast(0.0)
    for step in range(0, end - start, WIDTH):
        fetch_ahead(batch, at + step, labels)
        if totals is not None:
            for lane in range(WIDTH):  # the labels that were asked for earlier have arrived
                prefetch(totals, labels[batch[np.uint64(at + step + lane + AHEAD // 2)]])
        mask = first_lanes(end - start - step)
        theirs = gather(labels, read(batch, at + step), mask)
        these = weights_at(weights, start + step, mask)
        write(scratch.labels, step, theirs)
        write(scratch.weights, step, these)
        total, kept = total + these, where(theirs == current, kept + these, kept)
    return end - start, sum_of(total), sum_of(kept)


@inline
def _best_label(
    mover: tuple[int, int, float],
    sums: tuple[int, float, float],
    scratch: LabelWeights,
    model: NullModel | None,
    totals: Any,
    seed: int,
) -> tuple[int, float]:
    """The label that a node wants, and how much more weight it has to that one than to its own."""
    (node, current, inertia), (count, total, kept) = mover, sums
    labels, weights, scores = scratch.labels, scratch.weights, scratch.scores
    staying, size = kept + inertia, 0.0
    if model is not None:
        size = model.sizes[node]
        expected = expected_weight(model, size, totals[current] - size)
        inertia = inertia if kept >= LEAST_SUPPORT * expected or inertia == np.inf else 0.0
        staying = kept + inertia - expected
    if staying >= total - kept:  # no other label can win, which spares most nodes the count
        return current, 0.0
    if staying < 0:  # better off alone, and the label that bears its number is most likely free
        labels[count], weights[count] = node, 0.0
        count += 1
    add_up_labels(scratch, count)
    if model is not None:
        to_gains(model, scores, size, totals, labels, count)
    choice, weight = heaviest_label(scratch, count, current, staying, TOLERANCE * total, draw(seed, node))
    if model is not None:
        weight += expected_weight(model, size, totals[choice])
    return choice, weight - kept - inertia


@inline
def _transfer_size(model: NullModel, totals: Array, node: int, source: int, target: int) -> None:
    totals[source] -= model.sizes[node]
    totals[target] += model.sizes[node]


@inline
def _prefetch_size(model: NullModel, node: int) -> None:
    prefetch(model.sizes, node)


@kernel
def move_block(
    block: Csr,
    weights: Array | None,
    labels: Array,
    inertia: Array | None,
    model: NullModel | None,
    totals: Any,
    this_pass: Pass,
) -> Moves:
    """Sweep over the active nodes of a block, and return their moves.

    weights: (entries,), or None where every edge weighs 1.
    labels: (2 * nodes,) int32. Every node's label, and then a buffer for updates, of which the block writes its part.
    inertia: (nodes,), each node's extra weight for the label that it has, which is infinite if it may not move.
    totals: the caller's own copy, which is changed.
    """
    (first, offsets, neighbors), (active, woken, (seed, waking, shared)) = block, this_pass
    rows, longest, nodes = len(offsets) - 1, longest_row(offsets), len(labels) // 2
    updated = labels[nodes + first : nodes + first + rows]
    pending, batch, scratch = empty(rows, np.uint8), empty_batch(longest), empty_label_weights(longest)
    for index in range(rows):
        pending[index], updated[index] = has_bit(active, first + index), labels[np.uint64(first + index)]
    room = 2 * rows + 64
    movers, sources, targets = empty(room, np.int32), empty(room, np.int32), empty(room, np.int32)
    surpluses, moves = empty(room, np.float64), 0

    for sweep in range(MOST_SWEEPS):
        sweep_seed = draw(draw(seed, first), sweep)
        order = visit_order(pending, sweep_seed)
        if len(order) == 0 or moves + len(order) > room:
            break
        stop = at = 0
        for position in range(len(order)):
            if position == stop:
                stop, at = fill_batch(order, position, block, weights, labels, batch, nodes), 0
            prefetch(updated, ahead(order, position, 16))
            if model is not None:
                _prefetch_size(model, first + ahead(order, position, 16))
                prefetch(totals, updated[ahead(order, position, 8)])
            index = int64(order[position])
            node, pending[index] = first + index, 0
            start, end = row(offsets, index)
            current, held = updated[index], 0.0 if inertia is None else inertia[node]
            sums = _collect_labels((start, end, at), weights, batch, labels, totals, current, scratch)
            at += end - start
            choice, surplus = _best_label((node, current, held), sums, scratch, model, totals, sweep_seed)
            if choice == current:
                continue
            if rows < nodes:
                # Its neighbours elsewhere may be moving too, so it looks again. Two nodes that each take the other's
                # label would swap for ever, unless sooner or later one of them sits a pass out.
                set_bit(woken, node)
                if shared and draw(seed, node) % (SIT_OUT_ONE_IN if waking else CROWDED_SIT_OUT_ONE_IN) == 0:
                    continue
            updated[index] = choice
            movers[moves], sources[moves], targets[moves], surpluses[moves] = node, current, choice, surplus
            moves += 1
            if model is not None:
                _transfer_size(model, totals, node, current, choice)
            for entry in range(start, end if waking else start):
                other, differs = int64(neighbors[entry]), scratch.labels[np.uint32(entry - start)] != choice
                if np.uint64(other - first) < np.uint64(rows):
                    pending[np.uint32(other - first)] |= differs
                else:
                    woken[other >> 5] |= int64(differs) << (other & 31)

    for index in range(rows):
        if pending[index]:
            set_bit(woken, first + index)
    return Moves(movers[:moves].copy(), sources[:moves].copy(), targets[:moves].copy(), surpluses[:moves].copy())


@in_place
def apply_moves(moves: Moves, labels: Array, model: NullModel | None, totals: Any) -> float:
    """Carry out a block's moves on `labels`, of shape (nodes,), and return the gain that they promise.

    Blocks do not see each other fill a community. So each move's gain is computed again with the true totals, and a
    move that no longer gains is refused. The weights are still those that the block saw.
    """
    nodes, sources, targets, weights = moves
    gained = 0.0
    for move in range(len(nodes)):
        node, source, target, change = nodes[move], sources[move], targets[move], weights[move]
        if model is not None:
            prefetch(totals, ahead(targets, move, 64))
            prefetch(totals, ahead(sources, move, 64))
            size = model.sizes[node]
            slack = TOLERANCE * (abs(change) + expected_weight(model, size, totals[source]))
            change = gain(model, change, size, totals[target] - totals[source] + size)
            if labels[node] != source or change <= slack:
                continue
            _transfer_size(model, totals, node, source, target)
        labels[node] = target
        gained += change
    return gained


@in_place
def weight_brought_inside(block: Csr, weights: Array | None, before: Array, after: Array) -> float:
    """How much more weight lies inside labels `after` than `before`, among the edges of this block's movers.

    An edge between two movers counts half at each end. Both arrays have the shape (nodes,).
    """
    first, offsets, neighbors = block
    change = 0.0
    for index in range(len(offsets) - 1):
        source, target = before[first + index], after[first + index]
        start, end = row(offsets, index)
        for entry in range(start, end if source != target else start):
            prefetch(before, ahead(neighbors, entry, AHEAD // 2))
            prefetch(after, ahead(neighbors, entry, AHEAD // 2))
            old, new = before[neighbors[entry]], after[neighbors[entry]]
            share = (int64(new == target) - int64(old == source)) * (1.0 if old == new else 0.5)
            change += share if weights is None else share * weights[entry]
    return change


@in_place
def restore(moves: Moves, totals: Array, own_totals: Array) -> None:
    """Take a block's moves back out of `own_totals`, which is a copy of `totals`."""
    sources, targets = moves.sources, moves.targets
    for move in range(len(sources)):
        for labels in (sources, targets):
            prefetch(totals, ahead(labels, move, 64))
            prefetch(own_totals, ahead(labels, move, 64))
        own_totals[sources[move]] = totals[sources[move]]
        own_totals[targets[move]] = totals[targets[move]]
