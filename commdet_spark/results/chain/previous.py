"""The partition of --previous, laid over the nodes of today's graph."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.reading.labels import Labels
from commdet_spark.reading.nodes import Nodes
from commdet_spark.results.chain.link import Link


@dataclass
class Previous:
    of_node: Array  # for each of today's nodes, the index of its earlier community, or -1
    names: Array
    sizes: Array
    next_id: int

    @classmethod
    def over(cls, labels: Labels, nodes: Nodes) -> Previous:
        sizes = np.bincount(labels.codes, minlength=len(labels.names))
        return cls(labels.of(nodes), labels.names, sizes, link_of(labels).next_id)


def link_of(labels: Labels) -> Link:
    """A table that carries nothing along tells only its own ids and its number of nodes."""
    link = Link.of_summary(labels.summary) if labels.summary else Link.in_metadata(labels.metadata)
    next_id = max(int(labels.names.max(initial=-1)) + 1, link.next_id)
    return Link(next_id, len(labels.nodes) if link.nodes is None else link.nodes, link.edges)


def edges_ratio(previous: Labels, edges: int) -> float | None:
    """None if --previous is a table from elsewhere, which does not tell how many edges there were."""
    before = link_of(previous).edges
    return None if before is None else edges / before if before else float(max(edges, 1))
