"""What the methods that merge one pair at a time have in common, and the minimum size that any method may be given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.collapse import collapse, gather
from commdet_spark.graph.groups import Groups
from commdet_spark.kernels import labels, merges


@dataclass
class Mergeable:
    """A collapsed graph in this process. The merge kernels use its arrays up."""

    rows: merges.Rows
    state: merges.State
    found: merges.Rows
    internal: Array
    outgoing: Array

    @classmethod
    def gather(cls, collapsed: Graph, groups: Groups, memory: int | None) -> Mergeable:
        block = gather(collapsed, memory)
        assert block.weights is not None and collapsed.loops is not None
        rows = block.neighbors, block.weights, np.zeros(len(block.neighbors)) if block.extras is None else block.extras
        return cls(
            rows, *merges.unmerged(block.offsets, groups.sizes()), collapsed.loops.copy(), collapsed.strengths.copy()
        )


def absorb_small(graph: Graph, partition: Partition, least: int) -> None:
    """Let each community of fewer than `least` nodes join the neighbour to which it has most weight."""
    groups = partition.finest
    if groups.sizes().min(initial=least) >= least:
        return
    collapsed = partition.collapsed or collapse(graph, groups)
    with graph.engine.progress.phase("merges"):
        small = Mergeable.gather(collapsed, groups, graph.engine.memory)
        hosts = merges.small_merges(small.rows, small.state, small.found, least)
        labels.flatten(hosts)
    # A community takes its host's place at every level, so the levels still nest.
    host_of_node = hosts.take(groups.of_node)
    partition.levels = [Groups.of(groups.common(level.of_node).take(host_of_node)) for level in partition.levels]
    partition.collapsed = None
