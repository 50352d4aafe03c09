"""Visiting the nodes of a block in a drawn order, and counting each one's votes by label."""

from typing import Any

import numpy as np

from commdet_spark.kernels.basics import draw, row
from commdet_spark.kernels.jit import Array, inline, int64, kernel, prefetch

WINDOW = 64  # nodes are shuffled within windows, whose rows lie together in memory, and the windows among themselves
BATCH = 32
EMPTY = -1

Box = tuple[Array, Array, Array, Array]


@kernel
def visit_order(pending: Array, state: int, order: Array) -> int:
    """Fill `order` with the indices of the pending nodes, shuffled. Returns their number."""
    windows = np.empty((len(pending) + WINDOW - 1) // WINDOW, np.int64)
    for index in range(len(windows)):
        other = draw(state, -2 - index) % (index + 1)
        windows[index] = windows[other]
        windows[other] = index
    count = 0
    for place in range(len(windows)):
        window, begin = int64(windows[place]), count
        for index in range(window * WINDOW, min((window + 1) * WINDOW, len(pending))):
            if pending[index]:
                other = begin + (((draw(state, index) >> 31) * (count - begin + 1)) >> 32)
                order[count] = order[other]
                order[other] = index
                count += 1
    return count


@kernel
def ballot_box(offsets: Array) -> Box:
    """Scratch space for the votes of one node: its neighbours' labels, a hash table, and the slots in use."""
    longest = 1
    for index in range(len(offsets) - 1):
        start, end = row(offsets, index)
        longest = max(longest, end - start)
    slots = table_mask(longest) + 1
    return (
        np.empty(longest, np.int32),
        np.full(slots, EMPTY, np.int32),
        np.zeros(slots),
        np.empty(longest + 2, np.uint32),
    )


@inline
def table_mask(degree: int) -> int:
    slots = 1024
    while slots < 4 * degree:
        slots *= 2
    return slots - 1


@inline
def vote(label: int, weight: float, mask: int, keys: Array, votes: Array, used: Array, count: int) -> int:
    mask &= 0xFFFFFFFFFF  # changes nothing, but shows the compiler that no slot is negative
    slot = ((int64(label) * 0x9E3779B1) >> 16) & mask
    while (keys[slot] != label) & (keys[slot] != EMPTY):
        slot = (slot + 1) & mask
    used[count] = slot
    count += keys[slot] == EMPTY
    keys[slot] = label
    votes[slot] += weight
    return count


@inline
def _fetch_row(offsets: Array, index: int, values: Array) -> None:
    start, end = row(offsets, index)
    prefetch(values, start)
    prefetch(values, (start + end) >> 1)
    prefetch(values, end - 1)


@inline
def look_ahead(
    order: Array, position: int, count: int, offsets: Array, neighbors: Array, weights: Array | None, labels: Array
) -> None:
    """Once in a batch of nodes, ask for the next batch's rows and for this one's labels, so that the waits overlap."""
    if position % BATCH:
        return
    following = min(position + BATCH, count)
    for soon in range(following, min(following + BATCH, count)):
        _fetch_row(offsets, order[soon], neighbors)
    for soon in range(position, following):
        if weights is not None:
            _fetch_row(offsets, order[soon], weights)
        start, end = row(offsets, order[soon])
        for entry in range(start, min(end, start + 256)):
            prefetch(labels, neighbors[entry])


@inline
def weight_of(weights: Array | None, entry: int) -> Any:
    return 1 if weights is None else weights[entry]


@inline
def elect(box: Box, candidates: int, current: int, to_beat: float, slack: float, state: int) -> tuple[int, float]:
    """The best label and its score if that is above `to_beat`, else `current`. Ties go by lot. Empties the table."""
    _, keys, scores, used = box
    top = to_beat + 2 * slack
    for candidate in range(candidates):
        top = max(top, scores[used[candidate]] if keys[used[candidate]] != current else top)
    choice, score, highest_draw = current, 0.0, -1
    for candidate in range(candidates):
        slot = used[candidate]
        if scores[slot] > top - slack and keys[slot] != current and draw(state, keys[slot]) > highest_draw:
            choice, score, highest_draw = keys[slot], scores[slot], draw(state, keys[slot])
        keys[slot], scores[slot] = EMPTY, 0.0
    return choice, score
