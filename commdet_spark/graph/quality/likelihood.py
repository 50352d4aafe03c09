"""How well a partition explains the edges, under a degree-corrected planted-partition model.

The model has a rate of edges inside each community, and one between communities (Newman, 2016; Zhang and Peixoto,
2020). All figures are in nats, and are 0 for a single community. Nodes without edges play no part. With direction,
out-degree times in-degree takes the place of the product of two degrees.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.engines.base import Stored
from commdet_spark.graph.blocks import Block, Graph
from commdet_spark.graph.groups import Groups
from commdet_spark.options.methods import GraphKind

_TINY = 1e-300


@dataclass
class Totals:
    """What the model needs of each community's nodes. These add up when communities merge."""

    unit: float  # the stored weight that counts as one edge here
    nodes: Array  # those with edges
    volumes: Array
    products: Array  # each node's degree squared, or its out-degree times its in-degree
    outs: Array | None = None
    sources: Array | None = None  # the nodes with an arc that leads out

    @classmethod
    def of(cls, graph: Graph, groups: Groups) -> Totals:
        unit = _weight_of_an_edge(graph)
        out = None if graph.out_volumes is None else graph.out_volumes / unit
        return cls.of_degrees(groups, graph.strengths / unit if graph.weighted else graph.strengths, out, unit)

    @classmethod
    def of_degrees(cls, groups: Groups, degrees: Array, out: Array | None, unit: float = 1.0) -> Totals:
        products = np.square(degrees) if out is None else out * np.maximum(degrees - out, 0)
        return cls(unit, degrees > 0, degrees, products, out, None if out is None else out > 0).merged(groups)

    def merged(self, groups: Groups) -> Totals:
        nodes, volumes, products = map(groups.total, (self.nodes, self.volumes, self.products))
        outs, sources = (None if values is None else groups.total(values) for values in (self.outs, self.sources))
        return Totals(self.unit, nodes, volumes, products, outs, sources)

    def modularity(self, internal: Array) -> float:
        """`internal` is in stored weights, like the loops of the graph of communities."""
        edges, outs = float(self.volumes.sum()) / 2 or 1.0, self.volumes / 2 if self.outs is None else self.outs
        return float(internal.sum() / self.unit / edges - (outs * (self.volumes - outs)).sum() / edges**2)


class Description(NamedTuple):
    """What partitions are compared by."""

    length: float
    fit: float


@dataclass
class PlantedPartition:
    """Each array has an element for each community that has edges."""

    sizes: Array
    internal: Array  # the edges inside
    expected: Array  # how many of them the degrees alone would lead one to expect
    between: float
    expected_between: float
    pairs: Array  # how many edges there is room for inside
    all_pairs: float

    @classmethod
    def of(cls, graph: Graph, groups: Groups, collapsed: Graph) -> PlantedPartition:
        assert collapsed.loops is not None
        totals = Totals.of(graph, groups)
        return cls.of_totals(totals, collapsed.loops / totals.unit, graph.kind)

    @classmethod
    def of_totals(cls, totals: Totals, internal: Array, kind: GraphKind) -> PlantedPartition:
        sizes, volumes, outs, ends = totals.nodes, totals.volumes, totals.outs, float(totals.volumes.sum()) or 1.0
        between = float(np.maximum(volumes - 2 * internal, 0).sum()) / 2
        if outs is None:
            expected = (np.square(volumes) - totals.products) / (2 * ends)
            expected_between = float((volumes * (volumes.sum() - volumes)).sum()) / (2 * ends)
        else:
            ins = np.maximum(volumes - outs, 0)
            expected = 2 * (outs * ins - totals.products) / ends
            expected_between = 2 * float((outs * (ins.sum() - ins)).sum()) / ends
        # The last element stands for the whole graph.
        nodes = np.append(sizes, sizes.sum())
        pairs = nodes * (nodes - 1) / (2 if kind == "undirected" else 1)
        if kind == "bipartite" and totals.sources is not None:
            sources = np.append(totals.sources, totals.sources.sum())
            pairs = sources * (nodes - sources)
        linked = sizes > 0
        return cls(
            sizes[linked], internal[linked], expected[linked], between, expected_between, pairs[:-1][linked], pairs[-1]
        )

    @property
    def nodes(self) -> int:
        return int(self.sizes.sum())

    @property
    def edges(self) -> float:
        return float(self.internal.sum()) + self.between

    @property
    def fit(self) -> float:
        """The log-likelihood ratio of the edges, with these communities and without."""
        if len(self.sizes) < 2:
            return 0.0
        all_pairs, pairs = self.all_pairs, self.pairs
        edges, expected = np.append(self.internal, self.between), np.append(self.expected, self.expected_between)
        divided = _log_likelihood(edges, expected, np.append(pairs, all_pairs - pairs.sum()))
        return divided - _log_likelihood(edges.sum(keepdims=True), expected.sum(keepdims=True), np.array([all_pairs]))

    @property
    def cost(self) -> float:
        """What it takes to state the sizes, each node's community, and the rates."""
        nodes, further = self.nodes, len(self.sizes) - 1
        if further < 1:
            return 0.0
        sizes = math.lgamma(nodes) - math.lgamma(further + 1) - math.lgamma(nodes - further)
        return sizes + self._labellings + further / 2 * math.log(max(self.edges, 1))

    @property
    def description(self) -> Description:
        fit = self.fit
        return Description(self.cost - fit, fit)

    @property
    def log_partitions(self) -> float:
        """The logarithm of the number of partitions that have these sizes."""
        return self._labellings - _log_factorials(np.unique(self.sizes, return_counts=True)[1])

    @property
    def _labellings(self) -> float:
        return math.lgamma(self.nodes + 1) - _log_factorials(self.sizes)


def _weight_of_an_edge(graph: Graph) -> float:
    """The weight that counts as one edge, so that the edges add up to Kish's effective sample size.

    A few heavy edges fall inside communities by luck, and must not be taken for many. The scale plays no part.
    """
    if not (graph.weighted and graph.entries):
        return 1.0
    if "squared weights" not in graph.reused:
        graph.reused["squared weights"] = sum(graph.engine.map(_squared_weights, graph.blocks))
    return float(graph.reused["squared weights"] / graph.strengths.sum())


def _squared_weights(stored: Stored[Block]) -> float:
    weights = stored.load().weights
    assert weights is not None
    return float(np.square(weights).sum())


def _log_likelihood(edges: Array, expected: Array, pairs: Array) -> float:
    """Up to a constant, for sets of pairs that each have the rate which suits them best."""
    poisson = edges * (np.log(np.maximum(edges, _TINY)) - np.log(np.maximum(expected, _TINY)))
    # A Poisson model spends probability on repeated edges, which a simple graph lacks. That would undervalue cliques.
    taken = np.minimum(edges, pairs)
    simple = taken + (pairs - taken) * np.log1p(-np.minimum(taken / np.maximum(pairs, 1), 1 - 1e-15))
    return float((poisson + simple).sum())


def _log_factorials(values: Array) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(counts @ np.array([math.lgamma(value + 1) for value in distinct.tolist()]))
