"""The minimum size that any method may be given."""

from __future__ import annotations

import numpy as np

from commdet_spark.algorithms.agglomeration import gather
from commdet_spark.algorithms.partition import Partition
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.collapse import collapse
from commdet_spark.graph.groups import Groups, connected_pieces, inner_degrees
from commdet_spark.kernels.merging import adjacency, merges
from commdet_spark.kernels.propagation import union_find


def absorb_small(graph: Graph, partition: Partition, least: int) -> None:
    """Let each community of fewer than `least` nodes join the neighbour to which it has most weight.

    With a maximum size, only neighbours that have room for it count.
    """
    groups, chosen = partition.communities, partition.chosen
    if groups.sizes().min(initial=least) >= least:
        return
    collapsed = partition.collapsed or collapse(graph, groups)
    with graph.engine.progress.phase("merges"):
        state = gather(collapsed, groups, graph.engine.memory)
        if collapsed.fixed is not None:  # a fixed label takes others in, and never joins one
            adjacency.count_as_at_least(state, collapsed.fixed >= 0, least)
        merges.small_merges(state, least, partition.max_size or 2**31 - 1)
        hosts = adjacency.hosts_of(state)
        union_find.flatten(hosts)
    # A community takes its host's place at every coarser level, so the levels still nest. Its former parent may fall
    # into pieces.
    host_of_node = hosts.take(groups.of_node)
    merged, *coarser = (groups.common(level.of_node).take(host_of_node) for level in partition.levels[chosen:])
    partition.levels[chosen:] = [Groups.of(merged), *(connected_pieces(graph, labels) for labels in coarser)]
    partition.collapsed, partition.internal = None, []
    if partition.max_size:
        partition.warnings += _no_room_warning(graph, partition.finest, least)


def _no_room_warning(graph: Graph, groups: Groups, least: int) -> list[str]:
    has_neighbors = groups.total(graph.degrees - inner_degrees(graph, groups.of_node)) > 0
    if not (count := np.count_nonzero(has_neighbors & (groups.sizes() < least))):
        return []
    return [
        f"Some communities ({count:,}) stay below --min-size, since no neighbour has room for them under --max-size. "
        "Move the two limits further apart."
    ]
