"""The steps of the LFR benchmark that go node by node.

A seat is a place in a community, the largest one's first. `starts`, of shape (communities + 1,), has each community's
first seat. `degree` and `inner`, the degree inside the community, are by seat.
"""

import numpy as np

from commdet_spark.kernels.generators.random_graphs import below, wire
from commdet_spark.kernels.support.jit import Array, kernel


@kernel
def seat_nodes(seats_in_reach: Array, stream: Array) -> Array:
    """The node in each seat, when each in turn takes a random free one of its first `seats_in_reach`, which rise."""
    seats = np.arange(len(seats_in_reach))
    node_in = np.empty_like(seats)
    for node in range(len(seats)):
        chosen = node + below(stream, seats_in_reach[node] - node)
        node_in[seats[chosen]] = node
        seats[chosen] = seats[node]
    return node_in


@kernel
def even_out(starts: Array, degree: Array, inner: Array, stream: Array) -> None:
    """Make each community's inner degrees add up to an even number, by turning one end inwards or outwards."""
    for community in range(len(starts) - 1):
        first, size = starts[community], starts[community + 1] - starts[community]
        if inner[first : first + size].sum() % 2 == 0:
            continue
        seat = first + below(stream, size)
        step = 2 * below(stream, 2) - 1
        # A node with all its edges on one side stays so, to keep a mixing of 0 or 1 exact.
        if inner[seat] + step < 0 or inner[seat] + step >= size or inner[seat] == degree[seat]:
            step = -1 if inner[seat] else 1
        if inner[seat] == degree[seat]:
            degree[seat] += step
        inner[seat] += step


@kernel
def wire_communities(starts: Array, inner: Array, out: Array, stream: Array) -> int:
    """Wire the inside of every community into `out`, and return how many ends that took."""
    alone = np.arange(len(inner)).astype(np.int32)
    used = 0
    for community in range(len(starts) - 1):
        first = starts[community]
        used += wire(first, inner[first : starts[community + 1]], alone, out[used:], stream)
    return used
