"""Moving the nodes of one block to better labels: the pass that label propagation and Leiden share.

A label scores the weight of the node's edges to it. The label that it holds also gets `hold[node]`. With `sizes`,
every label is charged `price * sizes[node] * totals[label]`, which makes the score that of modularity or CPM.
"""

import numpy as np

from commdet_spark.kernels.basics import TOLERANCE, draw, has_bit, row, set_bit
from commdet_spark.kernels.jit import Array, inline, int64, kernel, prefetch

WINDOW = 1024  # nodes are shuffled within windows, whose rows stay in the cache, and the windows among themselves
SIT_OUT_ONE_IN = 5
EMPTY = -1


@kernel
def visit_order(pending: Array, state: int, order: Array) -> int:
    """Fill `order` with the indices of the pending nodes, shuffled. Returns their number."""
    windows = np.empty((len(pending) + WINDOW - 1) // WINDOW, np.int64)
    for index in range(len(windows)):
        other = draw(state, -2 - index) % (index + 1)
        windows[index] = windows[other]
        windows[other] = index
    count = 0
    for window in windows:
        begin = count
        for index in range(window * WINDOW, min((window + 1) * WINDOW, len(pending))):
            if pending[index]:
                other = begin + (((draw(state, index) >> 31) * (count - begin + 1)) >> 32)
                order[count] = order[other]
                order[other] = index
                count += 1
    return count


@kernel
def ballot_box(offsets: Array) -> tuple[Array, Array, Array, Array]:
    """Scratch space for the votes of one node: its neighbours' labels, a hash table, and the slots in use."""
    longest = 1
    for index in range(len(offsets) - 1):
        start, end = row(offsets, index)
        longest = max(longest, end - start)
    slots = _table_mask(longest) + 1
    return (
        np.empty(longest, np.int32),
        np.full(slots, EMPTY, np.int32),
        np.zeros(slots),
        np.empty(longest + 2, np.uint32),
    )


@inline
def _table_mask(degree: int) -> int:
    slots = 1024
    while slots < 4 * degree:
        slots *= 2
    return slots - 1


@inline
def _vote(label: int, weight: float, mask: int, keys: Array, votes: Array, used: Array, count: int) -> int:
    slot = ((int64(label) * 0x9E3779B1) >> 16) & mask & 0x7FFFFFFFFFFF
    while (keys[slot] != label) & (keys[slot] != EMPTY):
        slot = (slot + 1) & mask & 0x7FFFFFFFFFFF
    used[count] = slot
    count += keys[slot] == EMPTY
    keys[slot] = label
    votes[slot] += weight
    return count


@inline
def _look_ahead(order: Array, position: int, count: int, offsets: Array, neighbors: Array, labels: Array) -> None:
    """Ask for the rows of nodes to come, and for the labels of the neighbours of the next but one."""
    far = int64(offsets[order[min(position + 8, count - 1)]])
    prefetch(neighbors, far)
    prefetch(neighbors, far + 16)
    start, end = row(offsets, order[min(position + 2, count - 1)])
    for entry in range(start, min(end, start + 64)):
        prefetch(labels, neighbors[entry])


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
    sweeps: int,
) -> tuple[Array, Array, Array, Array]:
    """Sweep over the active nodes of a block, and again over those whose neighbours in it have moved.

    The block sees its own moves at once; `labels` stays as it is. `totals` is the caller's own copy and is changed.
    The nodes to look at in the next pass are set in `woken`. Returns the moves in order: the node, its old label, its
    new label, and how much more weight draws it to the new one.
    """
    nodes = len(offsets) - 1
    alone = nodes == len(labels)
    own = labels[first : first + nodes].copy()
    pending = np.empty(nodes, np.uint8)
    for index in range(nodes):
        pending[index] = has_bit(active, first + index)
    order = np.zeros(nodes, np.uint32)
    seen, keys, votes, used = ballot_box(offsets)
    room = 3 * nodes + 64
    movers, sources, targets = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int32)
    pulls = np.empty(room)
    moves = 0

    for sweep in range(sweeps):
        sweep_state = draw(draw(state, first), sweep)
        count = visit_order(pending, sweep_state, order)
        if count == 0 or moves + count > room:
            break
        for position in range(count):
            _look_ahead(order, position, count, offsets, neighbors, labels)
            if weights is not None:
                far = int64(offsets[order[min(position + 8, count - 1)]])
                prefetch(weights, far)
                prefetch(weights, far + 12)
            index = int64(order[position])
            node, current = first + index, own[index]
            pending[index] = 0
            start, end = row(offsets, index)

            kept = total = 0.0
            for entry in range(start, end):
                other = int64(neighbors[entry])
                label = own[other - first] if np.uint64(other - first) < np.uint64(nodes) else labels[other]
                weight = 1.0 if weights is None else float(weights[entry])
                seen[entry - start] = label
                total += weight
                kept += weight * (label == current)
            rest = total - kept
            if hold is not None:
                kept += hold[node]
            best, charge = kept, 0.0
            if sizes is not None:
                charge = price * sizes[node]
                best -= charge * (totals[current] - sizes[node])
            if best >= rest:  # no other label can win, which spares most nodes the count
                continue

            mask, candidates = _table_mask(end - start), 0
            for entry in range(start, end):
                weight = 1.0 if weights is None else float(weights[entry])
                candidates = _vote(seen[entry - start], weight, mask, keys, votes, used, candidates)
                if sizes is not None:
                    prefetch(totals, seen[entry - start])
            if best < 0:  # better off alone: the label that bears its number is most likely free
                candidates = _vote(node, 0.0, mask, keys, votes, used, candidates)
            slack, node_state = TOLERANCE * total, draw(sweep_state, node)
            choice, choice_votes, choice_draw = current, 0.0, 0
            for candidate in range(candidates):
                slot = used[candidate]
                label, score = keys[slot], votes[slot]
                keys[slot], votes[slot], received = EMPTY, 0.0, score
                if score < best - slack or label == current:
                    continue
                if sizes is not None:
                    score -= charge * totals[label]
                if score > best + slack:
                    choice, choice_votes, choice_draw, best = label, received, draw(node_state, label), score
                elif score >= best - slack and choice != current and draw(node_state, label) > choice_draw:
                    choice, choice_votes, choice_draw = label, received, draw(node_state, label)
            if choice == current:
                continue

            if not alone:
                # Its neighbours elsewhere may be moving too, so it looks again. Two nodes that each take the other's
                # label would swap for ever, unless sooner or later one of them sits a pass out.
                set_bit(woken, node)
                if draw(state, node) % SIT_OUT_ONE_IN == 0:
                    continue
            own[index] = choice
            movers[moves], sources[moves], targets[moves], pulls[moves] = node, current, choice, choice_votes - kept
            moves += 1
            if sizes is not None:
                totals[current] -= sizes[node]
                totals[choice] += sizes[node]
            for entry in range(start, end):
                other, differs = int64(neighbors[entry]), seen[entry - start] != choice
                if np.uint64(other - first) < np.uint64(nodes):
                    pending[other - first] |= differs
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
            gain -= price * sizes[node] * (totals[target] - totals[source] + sizes[node])
            if labels[node] != source or gain <= TOLERANCE * abs(pulls[move]):
                continue
            totals[source] -= sizes[node]
            totals[target] += sizes[node]
        labels[node] = target
        gained += gain
    return gained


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
        _look_ahead(order, position, count, offsets, neighbors, labels)
        index = int64(order[position])
        if not single[index]:
            continue
        node = first + index
        start, end = row(offsets, index)
        mask, candidates, fellows = _table_mask(end - start), 0, 0
        for entry in range(start, end):
            seen[fellows] = entry - start
            fellows += labels[neighbors[entry]] == labels[node]
        for fellow in range(fellows):
            entry = start + seen[fellow]
            other = int64(neighbors[entry])
            prefetch(sizes, other)
            group = groups[other - first] if first <= other < first + nodes else other
            candidates = _vote(group, 1.0 if weights is None else weights[entry], mask, keys, votes, used, candidates)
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


@kernel
def restore(sources: Array, targets: Array, totals: Array, own_totals: Array) -> None:
    """Take a block's moves back out of a copy of the totals."""
    for move in range(len(sources)):
        own_totals[sources[move]] = totals[sources[move]]
        own_totals[targets[move]] = totals[targets[move]]
