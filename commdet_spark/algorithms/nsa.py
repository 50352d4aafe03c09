"""Neighbour-similarity agglomeration (Cheng and others, 2019)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from commdet_spark import stopping
from commdet_spark.algorithms.agglomeration import gather
from commdet_spark.algorithms.method import BaseParameters
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array, stable_order
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.collapse import collapse
from commdet_spark.graph.groups import Groups
from commdet_spark.graph.quality.metrics import modularity
from commdet_spark.graph.similarity import edge_similarity, most_similar_neighbors
from commdet_spark.kernels.merging import merges
from commdet_spark.kernels.support.basics import TOLERANCE
from commdet_spark.sizing import MemoryUse

CURVE_POINTS = 200
QUEUED_SHARE = 1 / 8
MEMORY = MemoryUse(
    local_per_edge=68, driver_per_edge=26, driver_per_node=70, worker_per_node=20, files_per_edge=80, has_panel=True
)


@dataclass
class Parameters(BaseParameters):
    delta: float | str = "auto"
    similarity: str = "closed-jaccard"


def run(graph: Graph, parameters: Parameters, start: None) -> Partition:
    """Find communities by grouping each node with its most similar neighbour, and merging the small or sparse groups.

    Steps:
        1. By falling degree, each node without a group joins that of its most similar neighbour, or founds one with it.
        2. The group of smallest gamma, (internal edges / outgoing edges) * (size / n), joins its most similar
           neighbouring group, for as long as that gamma is below delta.

    Parameters:
        delta: Where the merges stop. With "auto" they stop at the highest modularity.
        similarity: The measure of both steps.

    Example:
        >>> import commdet_spark
        >>> karate = commdet_spark.generate("karate").edges
        >>> commdet_spark.detect(karate, "nsa").communities["size"].to_pylist()
        [17, 12, 5]

    Reference:
        J. Cheng, X. Su, H. Yang, L. Li, J. Zhang, S. Zhao and X. Chen, "Neighbor similarity based agglomerative method
        for community detection in networks", Complexity 2019, 8292485 (2019). doi:10.1155/2019/8292485
    """
    engine = graph.engine

    groups, collapsed = engine.checkpoint("groups", lambda: first_groups(graph, parameters.similarity))

    # The order of the merges does not depend on delta, so they run to the end once, and delta says how many count.
    with engine.progress.phase("merges"):
        absorbed, hosts, gammas, gains = all_merges(collapsed, groups, engine.memory)
    assert collapsed.loops is not None
    scores = modularity(collapsed.loops, collapsed.volumes) + np.concatenate([[0.0], np.cumsum(gains)])
    highest = np.maximum.accumulate(np.concatenate([[0.0], gammas, [np.inf]]))
    stops = np.flatnonzero(highest[1:] > highest[:-1])  # some delta stops after so many merges

    def delta_for(stop: int) -> float:
        return _round_number(highest[stop], highest[stop + 1])

    if isinstance(parameters.delta, float):
        delta, stop = parameters.delta, int(np.searchsorted(highest[1:], parameters.delta))
    else:
        stop = int(stops[np.argmax(scores[stops] >= scores[stops].max() - TOLERANCE)])
        delta = delta_for(stop)
    partners = np.full(groups.count, -1, np.int32)
    partners[absorbed[:stop]] = hosts[:stop]

    curve = [
        {"delta": delta_for(point), "communities": groups.count - point, "modularity": float(scores[point])}
        for point in _thinned(stops, stop).tolist()
    ]
    details = {"groups": groups.count, "delta": delta, "curve": curve}
    return Partition([groups.merged(Groups.linked(groups.count, [partners]))], details=details)


def first_groups(graph: Graph, measure: str) -> tuple[Groups, Graph]:
    """1. By falling degree, each node without a group joins its most similar neighbour. Also gives their graph."""
    engine = graph.engine
    similarity = engine.checkpoint("similarity", lambda: edge_similarity(graph, measure, np.float64))
    with engine.progress.phase("groups"):
        partners = most_similar_neighbors(graph, similarity, preference=-graph.degrees)
        groups = Groups.of(merges.nsa_groups(stable_order(-graph.degrees), partners))
    collapsed = collapse(graph, groups, edge_values=similarity)
    engine.drop(similarity)
    return groups, collapsed


def all_merges(collapsed: Graph, groups: Groups, memory: int | None) -> list[Array]:
    """2. Merge the group of smallest gamma into its most similar neighbour, until none has an outgoing edge.

    Returns for each merge the group, its host, its gamma and the gain in modularity.
    """
    state, nodes, ends = gather(collapsed, groups, memory), len(groups.of_node), collapsed.volumes.sum()
    waiting = np.arange(groups.count)
    done: list[tuple[Array, ...]] = []
    # The lowest gammas are sorted a share at a time. Unlike a heap, that tells the kernel which rows it needs next.
    while len(waiting) or not done:
        stopping.check()
        gammas = merges.gammas_of(state, waiting, nodes)
        waiting, gammas = waiting[gammas < np.inf], gammas[gammas < np.inf]
        limit = np.quantile(gammas, QUEUED_SHARE, method="lower") if len(gammas) else 0.0
        due = np.flatnonzero(gammas <= limit)
        due = due[np.argsort(gammas[due], kind="stable")]
        done.append(merges.nsa_merges(state, waiting[due], gammas[due], limit, nodes, ends))
    return [np.concatenate(column) for column in zip(*done, strict=True)]


def _round_number(low: float, high: float) -> float:
    """A number of few digits above `low` and not above `high`."""
    high = high if math.isfinite(high) else 2 * low or 1.0
    middle = (low + high) / 2
    return next((value for digits in range(16) if low < (value := float(f"{middle:.{digits}e}")) <= high), float(high))


def _thinned(stops: Array, chosen: int) -> Array:
    """Some of the stops, ever closer together towards the end, where the curve turns."""
    if len(stops) <= CURVE_POINTS:
        return stops
    return np.union1d(stops[-np.geomspace(1, len(stops), CURVE_POINTS).round().astype(int)], [chosen])
