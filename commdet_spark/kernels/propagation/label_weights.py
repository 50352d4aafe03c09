"""Counting the votes of a node's neighbours by label."""

from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.support.basics import draw
from commdet_spark.kernels.support.jit import Array, inline, int64, kernel
from commdet_spark.kernels.support.simd import (
    WIDTH,
    Lanes,
    as_floats,
    bits_of,
    every_lane,
    first_lanes,
    load,
    lowest_bit,
    max_of,
    read,
    where,
    write,
)

FEW_BALLOTS = 48  # up to here, comparing each with each is quicker than a hash table
EMPTY = -1


class Box(NamedTuple):
    """Scratch space for the votes of one node. The first four have a value for each ballot."""

    labels: Array
    weights: Array
    scores: Array
    slots: Array
    table: Array  # a hash table of pairs: a label, and the first ballot for it


@inline
def _table_mask(ballots: int) -> int:
    slots = 2048
    while slots < 4 * ballots:
        slots *= 2
    return slots - 1


@kernel
def ballot_box(longest: int) -> Box:
    room = longest + 1 + WIDTH
    table = np.full(2 * _table_mask(longest + 1) + 2, EMPTY, np.int32)
    return Box(np.zeros(room, np.int32), np.zeros(room), np.zeros(room), np.zeros(room, np.int64), table)


@inline
def weights_at(weights: Array | None, entry: int, mask: Lanes) -> Lanes:
    return where(mask, every_lane(1.0), 0.0) if weights is None else as_floats(load(weights, entry, mask))


@inline
def tally(box: Box, ballots: int) -> None:
    """Score the first ballot for each label with the weight of all of them. The others get as much, or 0."""
    labels, weights, scores, slots, table = box
    if ballots <= FEW_BALLOTS:
        for start in range(0, ballots, WIDTH):
            these, sums = read(labels, start), every_lane(0.0)
            for ballot in range(ballots):
                sums = where(these == labels[ballot], sums + weights[ballot], sums)
            write(scores, start, sums)
        return
    mask = np.uint64(2 * _table_mask(ballots))
    for ballot in range(ballots):
        label = labels[ballot]
        slot = (np.uint64(label) * np.uint64(0x9E3779B1)) >> np.uint64(15) & mask
        while min(np.uint32(table[slot] ^ label), np.uint32(table[slot] ^ EMPTY)):  # neither, in one branch
            slot = (slot + np.uint64(2)) & mask
        first = min(np.uint32(table[slot + np.uint64(1)]), np.uint32(ballot))  # EMPTY wraps round
        table[slot], table[slot + np.uint64(1)], slots[ballot] = label, first, slot
        scores[ballot] = 0.0
        scores[first] += weights[ballot]
    for ballot in range(ballots):
        slot = np.uint64(slots[ballot])
        table[slot] = table[slot + np.uint64(1)] = EMPTY


@inline
def elect(box: Box, ballots: int, current: int, to_beat: float, slack: float, state: int) -> tuple[int, float]:
    """The best label and its score if that is above `to_beat`, else `current`. Ties go by lot."""
    labels, scores = box.labels, box.scores
    tops = every_lane(to_beat + 2 * slack)
    for start in range(0, ballots, WIDTH):
        running = first_lanes(ballots - start) & (read(labels, start) != current)
        tops = where(running & (read(scores, start) > tops), read(scores, start), tops)
    least = max_of(tops) - slack
    choice, score, highest_draw = current, 0.0, -1
    for start in range(0, ballots, WIDTH):
        these = read(labels, start)
        tied = bits_of(first_lanes(ballots - start) & (these != current) & (read(scores, start) > least))
        while tied:
            ballot = np.uint32(start + lowest_bit(tied))
            tied &= bits_of(these != labels[ballot])
            lot = draw(state, labels[ballot])
            if lot > highest_draw:
                choice, score, highest_draw = int64(labels[ballot]), scores[ballot], lot
    return choice, score
