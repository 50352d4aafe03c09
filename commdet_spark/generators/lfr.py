"""The benchmark of Lancichinetti, Fortunato and Radicchi (2008): power laws of degrees and of community sizes."""

import math

import numpy as np

from commdet_spark.arrays import Array, offsets_of
from commdet_spark.errors import InputError
from commdet_spark.generators.graph import GeneratedGraph, shuffled_graph
from commdet_spark.generators.sampling import power_law, power_law_degrees, power_law_mean, round_fairly, stream_from
from commdet_spark.kernels.generators.lfr import even_out, seat_nodes, wire_communities
from commdet_spark.kernels.generators.random_graphs import wire
from commdet_spark.options.generators import check_size

_DRAWS_OF_SIZES = 100
_FLOOR_GROWTH = 1.03


def lfr(
    random: np.random.Generator,
    *,
    nodes: int,
    mean_degree: float,
    max_degree: int,
    mixing: float,
    min_community: int,
    max_community: int,
    degree_exponent: float,
    community_exponent: float,
) -> GeneratedGraph:
    check_size(nodes, nodes * mean_degree / 2)
    degree = power_law_degrees(nodes, mean_degree, max_degree, degree_exponent, random)
    inner = round_fairly((1 - mixing) * degree, random)
    hardest_first = np.argsort(-inner, kind="stable")
    degree, inner = degree[hardest_first], inner[hardest_first]

    sizes = _sizes_that_fit(inner, min_community, min(max_community, nodes), community_exponent, random)
    stream = stream_from(random)
    node_in_seat = seat_nodes(_seats_in_reach(sizes, inner), stream)
    degree, inner = degree[node_in_seat], inner[node_in_seat]
    starts = offsets_of(sizes)
    community = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)

    even_out(starts, degree, inner, stream)
    ends = np.empty(degree.sum(), np.int32)
    used = wire_communities(starts, inner, ends, stream)
    used += wire(0, degree - inner, community, ends[used:], stream)
    return shuffled_graph(ends[:used], community, random)


def _seats_in_reach(sizes: Array, inner: Array) -> Array:
    """For each inner degree, the seats in communities that are larger than it. `sizes` fall."""
    return offsets_of(sizes)[np.searchsorted(-sizes, -inner)]


def _sizes_that_fit(inner: Array, low: int, high: int, exponent: float, random: np.random.Generator) -> Array:
    """Falling community sizes that can seat every node, given the falling inner degrees.

    Where small communities have more seats than there are nodes of low degree, the smallest size creeps up.
    """
    nodes = len(inner)
    if low > high or math.ceil(nodes / high) > nodes // low:
        raise InputError(
            f"{nodes:,} nodes cannot be divided into communities of {low:,} to {high:,}. "
            "Change --nodes, --min-community or --max-community."
        )
    if inner[0] >= high:
        raise InputError(
            f"A node needs {inner[0]:,} neighbours in its own community, and the largest has {high:,} nodes. "
            "Raise --max-community or --mixing, or lower --max-degree."
        )
    for _ in range(_DRAWS_OF_SIZES):
        sizes = _sizes(nodes, low, high, exponent, random)
        if (_seats_in_reach(sizes, inner) > np.arange(nodes)).all():
            return sizes
        raised = min(high, max(int(inner[-1]) + 1, math.ceil(low * _FLOOR_GROWTH)))
        if math.ceil(nodes / high) <= nodes // raised:
            low = raised
    raise InputError(
        "The communities are too small for their nodes' degrees. "
        "Raise --max-community or --mixing, or lower --max-degree or --community-exponent."
    )


def _sizes(nodes: int, low: int, high: int, exponent: float, random: np.random.Generator) -> Array:
    """Falling sizes from the power law, stretched or shrunk within their limits to add up to `nodes`."""
    count = round(nodes / power_law_mean(low, high, exponent))
    sizes = power_law(min(max(count, math.ceil(nodes / high)), nodes // low), low, high, exponent, random)
    while missing := nodes - int(sizes.sum()):
        room = np.minimum(high - sizes, sizes) if missing > 0 else sizes - low
        total = int(room.sum())
        shares = np.diff(np.cumsum(room) * min(abs(missing), total) // total, prepend=0)
        sizes += shares if missing > 0 else -shares
    return np.sort(sizes)[::-1]
