"""Multi-resolution label propagation (Han, Li and Deng, 2016)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from commdet_spark.algorithms.method import BaseParameters
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.collapse import collapse
from commdet_spark.graph.groups import Groups, connected_pieces
from commdet_spark.graph.propagation import Propagation, derive, propagate
from commdet_spark.graph.similarity import edge_similarity
from commdet_spark.sizing import MemoryUse

FLOOD_SHARE = 0.6
FLOOD_FROM_NODES = 100  # in a smaller graph one large community is nothing strange
MEMORY = MemoryUse(local_per_edge=19, driver_per_node=70, worker_per_node=20, files_per_edge=32, has_panel=True)


@dataclass
class Parameters(BaseParameters):
    resolution: tuple[float, ...] = (1.0,)
    similarity: str = "cosine"
    max_iterations: int = 1000

    @property
    def uses_weights(self) -> bool:
        return self.similarity == "cosine"

    def check(self, *, weighted: bool, warm_start: bool) -> None:
        if weighted and not self.uses_weights:
            raise InputError("Only the cosine similarity has a weighted form. Leave out --weight or --similarity.")


def run(graph: Graph, parameters: Parameters, start: Array | None) -> Partition:
    """Find nested communities by propagating labels, first over similarities and then over the collapsed graph.

    Steps:
        1. Each node takes the label with the highest sum of similarity over its neighbours, until none moves.
        2. Each label is split into its connected pieces.
        3. Each piece is collapsed to one node.
        4. Labels propagate on the collapsed graph by weight, and a node's internal weight counts for its own label.
           Steps 2 to 4 repeat until nothing merges.

    Parameters:
        resolution: The factors on the internal weight in step 4, from the highest down. Each gives a level.
        similarity: The measure of step 1. Only the cosine uses weights.
        max_iterations: The most passes of one propagation.
        seed: Decides the order of the nodes, and ties.

    Example:
        >>> import commdet_spark
        >>> karate = commdet_spark.generate("karate").edges
        >>> commdet_spark.detect(karate, "mrlp", resolution=0.6, weight=False).communities["size"].to_pylist()
        [17, 17]

    Reference:
        J. Han, W. Li and W. Deng, "Multi-resolution community detection in massive networks", Scientific Reports 6,
        38998 (2016). doi:10.1038/srep38998
    """
    engine, seed, limit = graph.engine, parameters.seed, parameters.max_iterations
    start = None if start is None else Groups.of_partial(start).of_node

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
            runs.append(propagate(level, derive(seed, len(runs)), limit, inertia=resolution * level.loops))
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
        "edges. This happens on dense graphs with weak structure. Try --algorithm auto, which avoids floods, or "
        "--algorithm leiden."
    ]
