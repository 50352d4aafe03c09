"""Moving the nodes of one block to better labels: the pass that label propagation and Leiden share.

A label scores the weight of the node's edges to it. The label that it holds also gets `hold[node]`. With `sizes`,
every label is charged `price * sizes[node] * totals[label]`, which makes the score that of modularity or CPM.
"""

import numpy as np

from commdet_spark.kernels.propagation.label_weights import Box, ballot_box, elect, tally, weights_at
from commdet_spark.kernels.propagation.visit_order import empty_batch, fetch_ahead, fill_batch, visit_order
from commdet_spark.kernels.support.basics import TOLERANCE, draw, has_bit, longest_row, row, set_bit
from commdet_spark.kernels.support.jit import Array, inline, int64, kernel
from commdet_spark.kernels.support.prefetch import AHEAD, ahead, prefetch
from commdet_spark.kernels.support.simd import (
    WIDTH,
    as_floats,
    every_lane,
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


@inline
def _cast_ballots(
    start: int,
    end: int,
    weights: Array | None,
    batch: Array,
    at: int,
    labels: Array,
    sizes: Array | None,
    totals: Array,
    current: int,
    box: Box,
) -> tuple[float, float]:
    """Put a ballot in the box for each entry of a row. Returns their total weight, and that for the current label."""
    total = kept = every_lane(0.0)
    for ballot in range(0, end - start, WIDTH):
        fetch_ahead(batch, at + ballot, labels)
        if sizes is not None:
            for lane in range(WIDTH):  # the labels that were asked for earlier have arrived
                prefetch(totals, labels[batch[np.uint64(at + ballot + lane + AHEAD // 2)]])
        mask = first_lanes(end - start - ballot)
        theirs = gather(labels, read(batch, at + ballot), mask)
        votes = weights_at(weights, start + ballot, mask)
        write(box.labels, ballot, theirs)
        write(box.weights, ballot, votes)
        total, kept = total + votes, where(theirs == current, kept + votes, kept)
    return sum_of(total), sum_of(kept)


@inline
def _best_label(
    node: int,
    current: int,
    box: Box,
    ballots: int,
    total: float,
    kept: float,
    sizes: Array | None,
    totals: Array,
    price: float,
    hold: float,
    state: int,
) -> tuple[int, float]:
    """The label that a node wants, and how much more weight draws it there than keeps it where it is."""
    labels, weights, scores = box.labels, box.weights, box.scores
    staying, charge = kept + hold, 0.0
    if sizes is not None:
        charge = price * sizes[node]
        staying -= charge * (totals[current] - sizes[node])
    if staying >= total - kept:  # no other label can win, which spares most nodes the count
        return current, 0.0
    if staying < 0:  # better off alone, and the label that bears its number is most likely free
        labels[ballots], weights[ballots] = node, 0.0
        ballots += 1
    tally(box, ballots)
    if sizes is not None:
        for start in range(0, ballots, WIDTH):
            charges = as_floats(gather(totals, read(labels, start), first_lanes(ballots - start))) * charge
            write(scores, start, read(scores, start) - charges)
    choice, votes = elect(box, ballots, current, staying, TOLERANCE * total, draw(state, node))
    if sizes is not None:
        votes += charge * totals[choice]
    return choice, votes - kept - hold


@kernel
def move_block(
    first: int,
    offsets: Array,
    neighbors: Array,
    weights: Array | None,
    labels: Array,
    hold: Array | None,
    sizes: Array | None,
    totals: Array,
    price: float,
    active: Array,
    woken: Array,
    state: int,
    waking: bool,
) -> tuple[Array, Array, Array, Array]:
    """Sweep over the active nodes of a block. `totals` is the caller's own copy, and is changed.

    `labels` holds every node's label, then room for as many drafts. Only the block's own drafts are written.

    With `waking`, a move wakes the neighbours: those in the block get another sweep, and the others are set in `woken`
    for the next pass. Returns the moves in order: the node, its old label, its new label, and its pull to the new one.
    """
    nodes, longest, all_nodes = len(offsets) - 1, longest_row(offsets), len(labels) // 2
    drafts = labels[all_nodes + first : all_nodes + first + nodes]
    pending, batch, box = np.empty(nodes, np.uint8), empty_batch(longest), ballot_box(longest)
    for index in range(nodes):
        pending[index], drafts[index] = has_bit(active, first + index), labels[np.uint64(first + index)]
    room = 2 * nodes + 64
    movers, sources, targets = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int32)
    pulls, moves = np.empty(room), 0

    for sweep in range(MOST_SWEEPS):
        sweep_state = draw(draw(state, first), sweep)
        order = visit_order(pending, sweep_state)
        if len(order) == 0 or moves + len(order) > room:
            break
        stop = at = 0
        for position in range(len(order)):
            if position == stop:
                stop, at = fill_batch(order, position, offsets, neighbors, weights, labels, batch, first, all_nodes), 0
            prefetch(drafts, ahead(order, position, 16))
            if sizes is not None:
                prefetch(sizes, first + ahead(order, position, 16))
                prefetch(totals, drafts[ahead(order, position, 8)])
            index = int64(order[position])
            node, pending[index] = first + index, 0
            start, end = row(offsets, index)
            current, held = drafts[index], 0.0 if hold is None else hold[node]
            total, kept = _cast_ballots(start, end, weights, batch, at, labels, sizes, totals, current, box)
            at += end - start
            choice, pull = _best_label(
                node, current, box, end - start, total, kept, sizes, totals, price, held, sweep_state
            )
            if choice == current:
                continue
            if nodes < all_nodes:
                # Its neighbours elsewhere may be moving too, so it looks again. Two nodes that each take the other's
                # label would swap for ever, unless sooner or later one of them sits a pass out.
                set_bit(woken, node)
                if draw(state, node) % (SIT_OUT_ONE_IN if waking else CROWDED_SIT_OUT_ONE_IN) == 0:
                    continue
            drafts[index] = choice
            movers[moves], sources[moves], targets[moves], pulls[moves] = node, current, choice, pull
            moves += 1
            if sizes is not None:
                totals[current] -= sizes[node]
                totals[choice] += sizes[node]
            for entry in range(start, end if waking else start):
                other, differs = int64(neighbors[entry]), box.labels[np.uint32(entry - start)] != choice
                if np.uint64(other - first) < np.uint64(nodes):
                    pending[np.uint32(other - first)] |= differs
                else:
                    woken[other >> 5] |= int64(differs) << (other & 31)

    for index in range(nodes):
        if pending[index]:
            set_bit(woken, first + index)
    return movers[:moves].copy(), sources[:moves].copy(), targets[:moves].copy(), pulls[:moves].copy()


@kernel
def apply_moves(
    movers: Array,
    sources: Array,
    targets: Array,
    pulls: Array,
    labels: Array,
    sizes: Array | None,
    totals: Array,
    price: float,
) -> float:
    """Carry out a block's moves, and return what they gained.

    Blocks do not see each other fill a community. So each move is priced again with the true totals, and one that no
    longer pays is refused.
    """
    gained = 0.0
    for move in range(len(movers)):
        node, source, target, gain = movers[move], sources[move], targets[move], pulls[move]
        if sizes is not None:
            prefetch(totals, ahead(targets, move, 64))
            prefetch(totals, ahead(sources, move, 64))
            charge = price * sizes[node]
            slack = TOLERANCE * (abs(gain) + charge * totals[source])
            gain -= charge * (totals[target] - totals[source] + sizes[node])
            if labels[node] != source or gain <= slack:
                continue
            totals[source] -= sizes[node]
            totals[target] += sizes[node]
        labels[node] = target
        gained += gain
    return gained


@kernel
def restore(sources: Array, targets: Array, totals: Array, own_totals: Array) -> None:
    """Take a block's moves back out of a copy of the totals."""
    for move in range(len(sources)):
        for labels in (sources, targets):
            prefetch(totals, ahead(labels, move, 64))
            prefetch(own_totals, ahead(labels, move, 64))
        own_totals[sources[move]] = totals[sources[move]]
        own_totals[targets[move]] = totals[targets[move]]
