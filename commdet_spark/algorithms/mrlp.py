"""Multi-resolution label propagation (Han, Li and Deng, 2016)."""

from __future__ import annotations

import numpy as np

from commdet_spark.algorithms.parameters import MrlpParameters
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.collapse import collapse
from commdet_spark.graph.groups import connected_pieces
from commdet_spark.graph.propagation import Propagation, derive, propagate
from commdet_spark.graph.similarity import edge_similarity

FLOOD_SHARE = 0.6
FLOOD_FROM_NODES = 100  # in a smaller graph one large community is nothing strange


def run(graph: Graph, parameters: MrlpParameters, start: Array | None) -> Partition:
    engine, seed, limit = graph.engine, parameters.seed, parameters.max_iterations

    # 1. Each node takes the label with the highest sum of similarity over its neighbours.
    def propagate_by_similarity() -> Propagation:
        similarity = engine.checkpoint("similarity", lambda: edge_similarity(graph, parameters.similarity, np.float32))
        result = propagate(graph, derive(seed, 0), limit, start=start, votes=similarity)
        engine.drop(similarity)
        return result

    runs = [engine.checkpoint("propagation", propagate_by_similarity)]

    # 2. Split each label into its connected pieces, and 3. collapse each piece to a node.
    groups = connected_pieces(graph, runs[0].labels)
    level = collapse(graph, groups)
    first_groups = groups.count

    # 4. Propagate on the collapsed graph, where a node's self-loop votes for its own label, until nothing merges.
    partition = Partition([])
    for resolution in parameters.resolution:
        while True:
            assert level.loops is not None
            runs.append(propagate(level, derive(seed, len(runs)), limit, hold=resolution * level.loops))
            merges = connected_pieces(level, runs[-1].labels)
            if merges.count == level.nodes:
                break
            groups, below, level = groups.merged(merges), level, collapse(level, merges)
            if below is not partition.collapsed:
                below.drop()
        partition.add_level(resolution, groups, level)

    partition.converged = all(result.converged for result in runs)
    partition.details |= {"first_groups": first_groups, "passes": [result.passes for result in runs]}
    partition.warnings = _flood_warning(graph, partition)
    return partition


def _flood_warning(graph: Graph, partition: Partition) -> list[str]:
    linked, largest = np.count_nonzero(graph.degrees), partition.finest.sizes().max(initial=0)
    if linked < FLOOD_FROM_NODES or largest < FLOOD_SHARE * linked:
        return []
    return [
        f"One label flooded the graph: the largest community holds {largest / linked:.0%} of the nodes that have "
        "edges. This happens on dense graphs with weak structure. Try --algorithm leiden, a higher --resolution or "
        "another --seed."
    ]
