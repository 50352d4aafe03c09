"""A partition with what it takes to judge it by a null model."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.collapse import collapse
from commdet_spark.graph.groups import Groups
from commdet_spark.kernels.propagation.gain import NullModel, expected_inside
from commdet_spark.kernels.support.basics import TOLERANCE

LEAST_GAIN = 1e-3  # of the total weight: after a pass that gains less, aggregating does more good than another pass


@dataclass
class Clustering:
    communities: Groups
    collapsed: Graph
    model: NullModel  # of the collapsed graph
    passes: list[int] = field(default_factory=list)
    converged: bool = True

    @classmethod
    def of(cls, graph: Graph, communities: Groups, model: NullModel) -> Clustering:
        return cls(
            communities, collapse(graph, communities), NullModel(communities.total(model.sizes), model.resolution)
        )

    def merged(self, of_collapsed: Clustering) -> Clustering:
        """What was found on the collapsed graph, as a partition of the nodes."""
        return replace(of_collapsed, communities=self.communities.merged(of_collapsed.communities))

    @property
    def quality(self) -> float:
        assert self.collapsed.loops is not None
        return float(self.collapsed.loops.sum()) - expected_inside(self.model, self.model.sizes)

    def is_better_than(self, other: Clustering) -> bool:
        return self.quality > other.quality + TOLERANCE * float(self.collapsed.volumes.sum())


def least_gain(graph: Graph, share: float = LEAST_GAIN) -> float:
    return share * float(graph.volumes.sum()) / 2
