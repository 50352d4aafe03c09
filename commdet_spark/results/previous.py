"""The partition of --previous, laid over the nodes of today's graph."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.reading.labels import Labels
from commdet_spark.reading.nodes import Nodes


@dataclass
class Previous:
    of_node: Array  # for each of today's nodes, the index of its earlier community, or -1
    names: Array
    sizes: Array
    next_id: int

    @classmethod
    def over(cls, labels: Labels, nodes: Nodes) -> Previous:
        next_id = max(int(labels.names.max(initial=-1)) + 1, labels.summary.get("next_community_id", 0))
        return cls(labels.of(nodes), labels.names, np.bincount(labels.codes, minlength=len(labels.names)), next_id)
