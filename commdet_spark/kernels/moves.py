"""Moving the nodes of one block to better labels: the pass that label propagation and Leiden share.

A label scores the weight of the node's edges to it. The label that it holds also gets `hold[node]`. With `sizes`,
every label is charged `price * sizes[node] * totals[label]`, which makes the score that of modularity or CPM.
"""

import numpy as np

from commdet_spark.kernels.basics import TOLERANCE, draw, has_bit, row, set_bit
from commdet_spark.kernels.jit import Array, inline, int64, kernel, prefetch
from commdet_spark.kernels.votes import (
    Box,
    ballot_box,
    elect,
    look_ahead,
    table_mask,
    visit_order,
    vote,
    weight_of,
)

SIT_OUT_ONE_IN = 5
CROWDED_SIT_OUT_ONE_IN = 10  # early on, progress matters more than the few swaps
MOST_SWEEPS = 32


@inline
def _best_label(
    node: int,
    start: int,
    end: int,
    neighbors: Array,
    weights: Array | None,
    labels: Array,
    hold: float,
    sizes: Array | None,
    totals: Array,
    price: float,
    box: Box,
    state: int,
) -> tuple[int, float]:
    """The label that a node wants, and how much more weight draws it there than keeps it where it is."""
    seen, keys, scores, used = box
    current = labels[node]
    kept = total = 0.0
    for entry in range(start, end):
        label = seen[np.uint32(entry - start)] = labels[neighbors[entry]]
        total += weight_of(weights, entry)
        kept += weight_of(weights, entry) if label == current else 0
    staying, charge = kept + hold, 0.0
    if sizes is not None:
        charge = price * sizes[node]
        staying -= charge * (totals[current] - sizes[node])
    if staying >= total - kept:  # no other label can win, which spares most nodes the count
        return current, 0.0

    mask, candidates = table_mask(end - start), 0
    for entry in range(start, end):
        label = seen[np.uint32(entry - start)]
        if sizes is not None:
            prefetch(totals, label)
        candidates = vote(label, weight_of(weights, entry), mask, keys, scores, used, candidates)
    if sizes is not None:
        if staying < 0:  # better off alone, and the label that bears its number is most likely free
            candidates = vote(node, 0.0, mask, keys, scores, used, candidates)
        for candidate in range(candidates):
            scores[used[candidate]] -= charge * totals[np.uint32(keys[used[candidate]])]
    choice, votes = elect(box, candidates, current, staying, TOLERANCE * total, draw(state, node))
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
    """Sweep over the active nodes of a block. `labels` and `totals` are the caller's own copies, and are changed.

    With `waking`, a move wakes the neighbours: those in the block get another sweep, and the others are set in `woken`
    for the next pass. Returns the moves in order: the node, its old label, its new label, and its pull to the new one.
    """
    nodes = len(offsets) - 1
    pending, order, box = np.empty(nodes, np.uint8), np.zeros(nodes, np.uint32), ballot_box(offsets)
    for index in range(nodes):
        pending[index] = has_bit(active, first + index)
    room = 2 * nodes + 64
    movers, sources, targets = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int32)
    pulls, moves = np.empty(room), 0

    for sweep in range(MOST_SWEEPS):
        sweep_state = draw(draw(state, first), sweep)
        count = visit_order(pending, sweep_state, order)
        if count == 0 or moves + count > room:
            break
        for position in range(count):
            look_ahead(order, position, count, offsets, neighbors, weights, labels)
            index = int64(order[position])
            node, pending[index] = first + index, 0
            start, end = row(offsets, index)
            current, held = labels[node], 0.0 if hold is None else hold[node]
            choice, pull = _best_label(
                node, start, end, neighbors, weights, labels, held, sizes, totals, price, box, sweep_state
            )
            if choice == current:
                continue
            if nodes < len(labels):
                # Its neighbours elsewhere may be moving too, so it looks again. Two nodes that each take the other's
                # label would swap for ever, unless sooner or later one of them sits a pass out.
                set_bit(woken, node)
                if draw(state, node) % (SIT_OUT_ONE_IN if waking else CROWDED_SIT_OUT_ONE_IN) == 0:
                    continue
            labels[node] = choice
            movers[moves], sources[moves], targets[moves], pulls[moves] = node, current, choice, pull
            moves += 1
            if sizes is not None:
                totals[current] -= sizes[node]
                totals[choice] += sizes[node]
            for entry in range(start, end if waking else start):
                other, differs = int64(neighbors[entry]), box[0][np.uint32(entry - start)] != choice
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
            prefetch(totals, targets[min(move + 16, len(movers) - 1)])
            prefetch(totals, sources[min(move + 16, len(movers) - 1)])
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
        own_totals[sources[move]] = totals[sources[move]]
        own_totals[targets[move]] = totals[targets[move]]
