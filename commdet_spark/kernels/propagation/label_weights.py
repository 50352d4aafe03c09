"""Adding up the weights of a node's edges by the label at their far ends, and choosing the heaviest label."""

from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.support.basics import draw, fill
from commdet_spark.kernels.support.jit import Array, empty, inline, int64, subroutine, zeros
from commdet_spark.kernels.support.simd import (
    WIDTH,
    Vector,
    as_floats,
    bits_of,
    broadcast,
    first_lanes,
    load,
    lowest_bit,
    max_of,
    read,
    where,
    write,
)

SHORT_ROW = 48  # up to here, comparing each with each is quicker than a hash table
EMPTY = -1


class LabelWeights(NamedTuple):
    """Scratch space for one node's row. The first four have an element for each entry of the longest row."""

    labels: Array  # of the neighbours
    weights: Array  # of the edges to them
    scores: Array  # the weight of each entry's whole label
    slots: Array  # where each entry's label is in `table`
    table: Array  # a hash table of pairs: a label, and its first entry


@inline
def _table_mask(count: int) -> int:
    slots = 2048
    while slots < 4 * count:
        slots *= 2
    return slots - 1


@subroutine
def empty_label_weights(longest: int) -> LabelWeights:
    room = longest + 1 + WIDTH
    table = empty(2 * _table_mask(longest + 1) + 2, np.int32)
    fill(table, EMPTY)
    weights, scores = zeros(room, np.float64), zeros(room, np.float64)
    return LabelWeights(zeros(room, np.int32), weights, scores, zeros(room, np.int64), table)


@inline
def weights_at(weights: Array | None, entry: int, mask: Vector) -> Vector:
    return where(mask, broadcast(1.0), 0.0) if weights is None else as_floats(load(weights, entry, mask))


@inline
def add_up_labels(scratch: LabelWeights, count: int) -> None:
    """Score the first entry for each label with the weight of all of them. The others get as much, or 0."""
    labels, weights, scores, slots, table = scratch
    if count <= SHORT_ROW:
        for start in range(0, count, WIDTH):
            these, sums = read(labels, start), broadcast(0.0)
            for entry in range(count):
                sums = where(these == labels[entry], sums + weights[entry], sums)
            write(scores, start, sums)
        return
    mask = np.uint64(2 * _table_mask(count))
    for entry in range(count):
        label = labels[entry]
        slot = (np.uint64(label) * np.uint64(0x9E3779B1)) >> np.uint64(15) & mask
        while min(np.uint32(table[slot] ^ label), np.uint32(table[slot] ^ EMPTY)):  # neither, in one branch
            slot = (slot + np.uint64(2)) & mask
        first = min(np.uint32(table[slot + np.uint64(1)]), np.uint32(entry))  # EMPTY wraps round
        table[slot], table[slot + np.uint64(1)], slots[entry] = label, first, slot
        scores[entry] = 0.0
        scores[first] += weights[entry]
    for entry in range(count):
        slot = np.uint64(slots[entry])
        table[slot] = table[slot + np.uint64(1)] = EMPTY


@inline
def heaviest_label(
    scratch: LabelWeights, count: int, current: int, to_beat: float, slack: float, seed: int
) -> tuple[int, float]:
    """The label of highest score, and that score, if it is above `to_beat`; else `current`. Ties go at random."""
    labels, scores = scratch.labels, scratch.scores
    tops = broadcast(to_beat + 2 * slack)
    for start in range(0, count, WIDTH):
        candidates = first_lanes(count - start) & (read(labels, start) != current)
        tops = where(candidates & (read(scores, start) > tops), read(scores, start), tops)
    least = max_of(tops) - slack
    choice, score, highest_draw = current, 0.0, -1
    for start in range(0, count, WIDTH):
        these = read(labels, start)
        tied = bits_of(first_lanes(count - start) & (these != current) & (read(scores, start) > least))
        while tied:
            entry = np.uint32(start + lowest_bit(tied))
            tied &= bits_of(these != labels[entry])
            drawn = draw(seed, labels[entry])
            if drawn > highest_draw:
                choice, score, highest_draw = int64(labels[entry]), scores[entry], drawn
    return choice, score
