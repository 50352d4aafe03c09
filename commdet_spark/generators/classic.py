"""The simpler models: equal planted groups, a ring of cliques, and two kinds of graph with no communities."""

import numpy as np

from commdet_spark.errors import InputError
from commdet_spark.generators.graph import GeneratedGraph, shuffled_graph
from commdet_spark.generators.sampling import power_law_degrees, stream_from
from commdet_spark.kernels.generators.random_graphs import independent_edges, wire
from commdet_spark.options.generators import check_size


def girvan_newman(
    random: np.random.Generator, *, nodes: int, communities: int, mean_degree: float, mixing: float
) -> GeneratedGraph:
    """Equal groups, with each pair linked independently: by one chance inside a group and another between them."""
    check_size(nodes, nodes * mean_degree / 2)
    size, left_over = divmod(nodes, communities)
    if left_over or size < 2:
        raise InputError(f"--nodes ({nodes}) must be a multiple of --communities ({communities}), at least twice it.")
    inside, between = mean_degree * (1 - mixing) / (size - 1), mean_degree * mixing / (nodes - size)
    if max(inside, between) > 1:
        raise InputError(
            f"Groups of {size} cannot give a mean degree of {mean_degree:g} at mixing {mixing:g}. "
            "Lower --mean-degree or raise --nodes."
        )
    stream = stream_from(random)
    ends = [
        independent_edges(nodes, size, True, inside, stream),
        independent_edges(nodes, size, False, between, stream),
    ]
    return shuffled_graph(np.concatenate(ends), np.arange(nodes) // size, random)


def ring_of_cliques(random: np.random.Generator, *, cliques: int, clique_size: int) -> GeneratedGraph:
    """Cliques in a circle, each joined to the next by one edge."""
    nodes = cliques * clique_size
    check_size(nodes, nodes * (clique_size - 1) / 2 + cliques)
    firsts = np.arange(0, nodes, clique_size, dtype=np.int32)
    inside = firsts[:, None] + np.column_stack(np.triu_indices(clique_size, 1)).astype(np.int32).ravel()
    bridges = np.column_stack((firsts + clique_size - 1, np.roll(firsts, -1)))
    return shuffled_graph(np.concatenate((inside.ravel(), bridges.ravel())), np.arange(nodes) // clique_size, random)


def erdos_renyi(random: np.random.Generator, *, nodes: int, mean_degree: float) -> GeneratedGraph:
    """Each pair linked independently, by the same chance."""
    check_size(nodes, nodes * mean_degree / 2)
    if mean_degree > nodes - 1:
        raise InputError(f"--mean-degree ({mean_degree:g}) must be at most {nodes - 1}, one less than --nodes.")
    ends = independent_edges(nodes, nodes, True, mean_degree / (nodes - 1), stream_from(random))
    return shuffled_graph(ends, np.zeros(nodes, np.int32), random)


def scale_free(
    random: np.random.Generator, *, nodes: int, mean_degree: float, max_degree: int | None, degree_exponent: float
) -> GeneratedGraph:
    """The configuration model on power-law degrees."""
    check_size(nodes, nodes * mean_degree / 2)
    if max_degree is None:
        # Above this degree, two hubs would be expected to share more than one edge.
        max_degree = max(1, min(nodes - 1, round((nodes * mean_degree) ** 0.5)))
    degree = power_law_degrees(nodes, mean_degree, max_degree, degree_exponent, random)
    ends = np.empty(degree.sum(), np.int32)
    used = wire(0, degree, np.arange(nodes, dtype=np.int32), ends, stream_from(random))
    return shuffled_graph(ends[:used], np.zeros(nodes, np.int32), random)
