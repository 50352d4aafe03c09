"""The set of one node's neighbours, in which other rows are looked up sixteen ids at a time.

A bitmap of all nodes outgrows the cache. So each neighbour stands in a small table, in the slot given by the low bits
of its id, and the bitmap is asked only about slots that several of them share.
"""

from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.support.basics import has_bit, set_bit
from commdet_spark.kernels.support.jit import Array, inline, int64
from commdet_spark.kernels.support.simd import WIDTH, Vector, bits_of, first_lanes, gather, lowest_bit

EMPTY, SHARED = 0xFFFFFFFF, 0xFFFFFFFE  # above every node
FEWEST_SLOTS, MOST_SLOTS = 1 << 12, 1 << 16
SLOTS_A_NEIGHBOR = 32

Filling = tuple[int, bool]  # the bits of an id that give its slot, and whether any slot is shared


class NeighborSet(NamedTuple):
    table: Array  # (MOST_SLOTS,) uint32
    bitmap: Array


def empty_set(nodes: int) -> NeighborSet:
    return NeighborSet(np.full(MOST_SLOTS, EMPTY, np.uint32), np.zeros(nodes // 32 + 1, np.uint32))


@inline
def insert_row(members: NeighborSet, neighbors: Array, start: int, end: int) -> Filling:
    """Put a row in the empty set."""
    slots, crowded = FEWEST_SLOTS, False
    while slots < min(SLOTS_A_NEIGHBOR * (end - start), MOST_SLOTS):
        slots *= 4
    for entry in range(start, end):
        slot = np.uint32(neighbors[entry] & (slots - 1))
        taken = members.table[slot] != EMPTY
        members.table[slot] = SHARED if taken else neighbors[entry]
        crowded |= taken
    for entry in range(start, end if crowded else start):
        set_bit(members.bitmap, neighbors[entry])
    return slots - 1, crowded


@inline
def remove_row(members: NeighborSet, filling: Filling, neighbors: Array, start: int, end: int) -> None:
    slot_bits, crowded = filling
    for entry in range(start, end):
        members.table[np.uint32(neighbors[entry] & slot_bits)] = EMPTY
    for entry in range(start, end if crowded else start):
        members.bitmap[neighbors[entry] >> 5] = 0


@inline
def contains(members: NeighborSet, filling: Filling, ids: Vector, mask: Vector, source: Array, start: int) -> int:
    """A bit for each of `ids` that is in the set. They were loaded from `source` at `start`."""
    slot_bits, crowded = filling
    held = gather(members.table, ids & slot_bits, first_lanes(WIDTH))
    found = bits_of(mask & (held == ids))
    if crowded:
        unsure = bits_of(mask & (held == SHARED))
        while unsure:
            lane, unsure = lowest_bit(unsure), unsure & (unsure - 1)
            found |= int64(has_bit(members.bitmap, source[np.uint64(start + lane)])) << lane
    return found
