"""From the nodes that hold each shared value to edges among them."""

import numpy as np

from commdet_spark.arrays import Csr
from commdet_spark.kernels.support.basics import draw, row
from commdet_spark.kernels.support.jit import Array, empty, inline, kernel


@inline
def _link(neighbors: Array, weights: Array | None, pair: tuple[int, int], share: float, out: tuple, at: int) -> None:
    (src, dst, linked), (one, other) = out, pair
    src[at], dst[at] = neighbors[one], neighbors[other]
    linked[at] = share if weights is None else share * min(weights[one], weights[other])


@kernel
def link_holders(block: Csr, weights: Array | None, counts: Array, cycles: int, out: tuple) -> None:
    """Each row is a value. Its holders form a clique or, if that takes more edges, so many random cycles.

    Either way a holder's edges weigh 1 together, times the lighter holding of each pair.

    counts: (rows,), the edges that each row makes, which are none if it is left out.
    out: the sources, the targets and the weights, each with an element for every edge.
    """
    _, offsets, neighbors = block
    order, at = empty(len(neighbors), np.int64), 0
    for index in range(len(counts)):
        start, end = row(offsets, index)
        holders = end - start
        if 2 * counts[index] == holders * (holders - 1):
            for one in range(start, end):
                for other in range(one + 1, end):
                    _link(neighbors, weights, (one, other), 1 / (holders - 1), out, at)
                    at += 1
            continue
        for cycle in range(cycles if counts[index] else 0):
            seed = draw(draw(neighbors[start], holders), cycle)
            for place in range(holders):  # Fisher and Yates, from the inside out
                other = draw(seed, place) % (place + 1)
                order[place] = order[other]
                order[other] = start + place
            for place in range(holders):
                _link(neighbors, weights, (order[place], order[(place + 1) % holders]), 0.5 / cycles, out, at)
                at += 1
