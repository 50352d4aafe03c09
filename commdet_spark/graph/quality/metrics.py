"""How good a partition is, read off the graph of its communities."""

from __future__ import annotations

from typing import Any

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.groups import Groups
from commdet_spark.graph.quality.likelihood import PlantedPartition
from commdet_spark.kernels.propagation.gain import out_and_in


def modularity(internal: Array, volumes: Array) -> float:
    """From each community's internal weight, every edge counted once, and the sum of its nodes' strengths."""
    total = volumes.sum()
    return float(2 * internal.sum() / total - np.square(volumes / total).sum()) if total else 0.0


def modularity_of(communities: Graph) -> float:
    """Newman and Girvan's, or with direction Leicht and Newman's, which on two sides is Barber's."""
    assert communities.loops is not None
    if communities.out_volumes is None:
        return modularity(communities.loops, communities.volumes)
    arcs = float(communities.out_volumes.sum()) or 1.0
    shares = communities.null_sizes / arcs
    return float(communities.loops.sum() / arcs - np.multiply(*out_and_in(shares)).sum())


def conductances(boundary: Array, volumes: Array) -> Array:
    """Boundary weight over the smaller of the volumes inside and outside; 0 without a boundary."""
    smaller = np.maximum(np.minimum(volumes, volumes.sum() - volumes), boundary)
    return np.divide(boundary, smaller, out=np.zeros(len(boundary)), where=boundary > 0)


def code_length(graph: Graph, communities: Graph) -> float:
    """The two-level map equation of Rosvall and Bergstrom, in bits for a step of a random walk."""
    total = communities.volumes.sum()
    if not total:
        return 0.0

    def entropy(weights: Array, repeats: Array | int = 1) -> float:
        rates = weights / total
        return float(-(repeats * rates * np.log2(rates, out=np.zeros(len(rates)), where=rates > 0)).sum())

    if graph.weighted or graph.loops is not None:
        visits = entropy(graph.volumes)
    else:  # millions of nodes have only thousands of degrees
        nodes_of_degree = np.bincount(graph.degrees)
        visits = entropy(np.arange(len(nodes_of_degree)), nodes_of_degree)
    exits = communities.strengths
    index = entropy(exits) - entropy(exits.sum(keepdims=True))
    modules = entropy(exits) + visits - entropy(exits + communities.volumes)
    return index + modules


def quality(graph: Graph, groups: Groups, communities: Graph) -> dict[str, Any]:
    assert communities.loops is not None
    sizes, volumes = groups.sizes(), communities.volumes
    total = float(volumes.sum()) or 1.0
    return {
        "modularity": modularity_of(communities),
        "modularity_kind": graph.kind,
        "largest_share": float(sizes.max(initial=0) / max(graph.nodes, 1)),
        "coverage": float(2 * communities.loops.sum() / total),
        "conductance": float((conductances(communities.strengths, volumes) * sizes).sum() / max(graph.nodes, 1)),
        "code_length": code_length(graph, communities),
        "description_length": PlantedPartition.of(graph, groups, communities).description.length,
    }
