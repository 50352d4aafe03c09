"""Visiting the nodes of a block in a random order, a batch at a time."""

import numpy as np

from commdet_spark.arrays import Csr
from commdet_spark.kernels.support.basics import draw, row
from commdet_spark.kernels.support.jit import Array, empty, inline, int64, kernel, subroutine, zeros
from commdet_spark.kernels.support.prefetch import AHEAD, ahead, fetch_run, prefetch
from commdet_spark.kernels.support.simd import WIDTH, bits_of, first_lanes, load, lowest_bit, where, write

WINDOW = 64  # nodes are shuffled within windows, whose rows lie together in memory, and the windows among themselves
BATCH_ENTRIES = 8192
ROWS_AHEAD = 48


@kernel
def visit_order(pending: Array, seed: int) -> Array:
    """The indices at which `pending`, of shape (rows,), is not 0, shuffled."""
    windows = empty((len(pending) + WINDOW - 1) // WINDOW, np.int64)
    for index in range(len(windows)):
        other = draw(seed, -2 - index) % (index + 1)
        windows[index] = windows[other]
        windows[other] = index
    order, count = empty(len(pending), np.uint32), 0
    for place in range(len(windows)):
        window, begin = int64(windows[place]), count
        for part in range(window * WINDOW, min((window + 1) * WINDOW, len(pending)), WIDTH):
            waiting = bits_of(load(pending, part, first_lanes(len(pending) - part)) != 0)
            while waiting:
                index, waiting = part + lowest_bit(waiting), waiting & (waiting - 1)
                other = begin + (((draw(seed, index) >> 31) * (count - begin + 1)) >> 32)
                order[count] = order[other]
                order[other] = index
                count += 1
    return order[:count]


@subroutine
def empty_batch(longest: int) -> Array:
    return zeros(BATCH_ENTRIES + longest + AHEAD + WIDTH, np.uint32)


@inline
def fill_batch(
    order: Array, position: int, block: Csr, weights: Array | None, values: Array, batch: Array, shift: int = 0
) -> int:
    """Line up the neighbours of the next rows in `order`, and return the position after those rows.

    The batch lets a kernel ask for the neighbours' `values` at an even pace, whatever the lengths of the rows.
    `shift` is added to the neighbours that are in the block itself.
    """
    (first, offsets, neighbors), size = block, 0
    while position < len(order) and size < BATCH_ENTRIES:
        prefetch(offsets, ahead(order, position, 2 * ROWS_AHEAD))
        start, end = row(offsets, ahead(order, position, ROWS_AHEAD))
        fetch_run(neighbors, start, end, WIDTH)
        start, end = row(offsets, order[position])
        for entry in range(start, end, WIDTH):
            others = load(neighbors, entry, first_lanes(end - entry))
            inside = others - np.uint32(first) < len(offsets) - 1  # an earlier node wraps round
            write(batch, size + entry - start, where(inside, others + shift, others))
            if weights is not None:
                for lane in (0, WIDTH // 2, WIDTH - 1):
                    prefetch(weights, entry + lane)
        size += end - start
        position += 1
    for at in range(min(AHEAD, size)):
        prefetch(values, batch[at])
    return position


@inline
def fetch_ahead(batch: Array, at: int, values: Array) -> None:
    """To be called for every WIDTH entries of a row, with their place in the batch."""
    for lane in range(WIDTH):
        prefetch(values, batch[np.uint64(at + AHEAD + lane)])
