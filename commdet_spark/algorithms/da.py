"""Divide and agglomerate (Liu and Ma, 2019)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from commdet_spark.algorithms.agglomeration import gather
from commdet_spark.algorithms.method import BaseParameters
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array
from commdet_spark.engines.base import Stored
from commdet_spark.graph.blocks import Block, Graph
from commdet_spark.graph.collapse import collapse
from commdet_spark.graph.groups import Groups, inner_degrees
from commdet_spark.graph.similarity import edge_similarity, most_similar_neighbors
from commdet_spark.kernels.construction import csr
from commdet_spark.kernels.merging import adjacency, merges
from commdet_spark.sizing import MemoryUse

MEMORY = MemoryUse(local_per_edge=31, driver_per_node=70, worker_per_node=20, files_per_edge=48, has_panel=True)


@dataclass
class Parameters(BaseParameters):
    divide_only: bool = False
    similarity: str = "adamic-adar"


def run(graph: Graph, parameters: Parameters, start: None) -> Partition:
    """Find communities by dividing the graph into small groups, and merging those that are not yet communities.

    Steps:
        1. Each node points at its most similar neighbour. The connected pieces of these pointers are the groups.
        2. A group counts as a community if it has more internal edges than edges to any one other group.
        3. Every other group, the smallest first, joins the neighbour that attracts it most, of those with which
           modularity would not fall. This repeats until nothing merges.

    Parameters:
        similarity: The measure of step 1.
        divide_only: Stop after step 1.

    Example:
        >>> import commdet_spark
        >>> karate = commdet_spark.generate("karate").edges
        >>> commdet_spark.detect(karate, "da").communities["size"].to_pylist()
        [18, 16]

    Reference:
        Z. Liu and Y. Ma, "A divide and agglomerate algorithm for community detection in social networks", Information
        Sciences 482, 321-333 (2019). doi:10.1016/j.ins.2019.01.028
    """
    engine = graph.engine
    groups = communities = engine.checkpoint("divide", lambda: divide(graph, parameters.similarity))
    moved = 0
    if not parameters.divide_only:
        hosts = agglomerate(attractions(graph, groups), groups, engine.memory)
        communities = groups.merged(Groups.linked(groups.count, [hosts]))
        moved = int(groups.sizes()[hosts != np.arange(groups.count)].sum())

    # A community is strong if it has more edges inside than out, and weak if only more than to any one other.
    collapsed = collapse(graph, communities)
    with engine.progress.phase("measure"):
        heaviest = np.concatenate(collapsed.engine.map(_heaviest_links, collapsed.blocks))
    assert collapsed.loops is not None
    strong = collapsed.loops > collapsed.strengths
    details = {
        "groups": groups.count,
        "moved_share": moved / max(graph.nodes, 1),
        "strong": int(strong.sum()),
        "weak": int((~strong & (collapsed.loops > heaviest)).sum()),
    }
    return Partition([communities], collapsed, details=details)


def divide(graph: Graph, measure: str) -> Groups:
    """Each node points at its most similar neighbour, the one of highest degree on a tie. Groups are the pieces."""
    similarity = graph.engine.checkpoint("similarity", lambda: edge_similarity(graph, measure, np.float64))
    with graph.engine.progress.phase("groups"):
        partners = most_similar_neighbors(graph, similarity, preference=graph.degrees)
        graph.engine.drop(similarity)
        return Groups.linked(graph.nodes, [partners])


def attractions(graph: Graph, groups: Groups) -> Graph:
    """The graph of groups. The value carried from C to D, over twice D's internal edges, is D's attraction for C."""
    with graph.engine.progress.phase("collapse"):
        return collapse(graph, groups, node_values=inner_degrees(graph, groups.of_node))


def agglomerate(collapsed: Graph, groups: Groups, memory: int | None) -> Array:
    """A group that is not a community joins the most attractive neighbour that it may, smallest first."""
    with collapsed.engine.progress.phase("merges"):
        assert collapsed.loops is not None
        state = gather(collapsed, groups, memory)
        merges.da_merges(state, 2 * collapsed.loops, collapsed.volumes.sum())
        return adjacency.hosts_of(state)


def _heaviest_links(stored: Stored[Block]) -> Array:
    block = stored.load()
    assert block.weights is not None
    return csr.row_maxima(block.offsets, block.weights)
