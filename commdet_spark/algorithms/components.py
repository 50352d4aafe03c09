"""Connected components, the baseline for every other method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from commdet_spark.algorithms.method import BaseParameters
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.collapse import without_links
from commdet_spark.graph.groups import connected_pieces
from commdet_spark.sizing import MemoryUse

MEMORY = MemoryUse()


@dataclass
class Parameters(BaseParameters):
    @property
    def uses_weights(self) -> bool:
        return True  # for the figures of the result


def run(graph: Graph, parameters: Parameters, start: Array | None) -> Partition:
    """Put two nodes together if any path joins them, whatever the direction of its edges.

    Steps:
        1. Join each node with two of its neighbours, which already connects most of each component.
        2. Join the ends of the other edges that lie between those parts.

    Example:
        >>> import commdet_spark
        >>> commdet_spark.detect([(1, 2), (2, 3), (4, 5)], "components").to_sets()
        [{1, 2, 3}, {4, 5}]

    Reference:
        M. Sutton, T. Ben-Nun and A. Barak, "Optimizing parallel graph connectivity computation via subgraph
        sampling", IEEE International Parallel and Distributed Processing Symposium (2018). doi:10.1109/IPDPS.2018.00012
    """
    components = connected_pieces(graph, np.zeros(graph.nodes, np.int32))
    return Partition([components], without_links(graph, components), is_exact=True)
