"""Partitions of the nodes, and splitting labels into connected pieces."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from commdet_spark.arrays import Array, sums_by
from commdet_spark.engines.base import Stored
from commdet_spark.engines.node_state import TaskArray
from commdet_spark.graph.blocks import Block, Graph
from commdet_spark.kernels.construction import csr
from commdet_spark.kernels.propagation import union_find as kernels


@dataclass
class Groups:
    """A partition whose groups are numbered from 0 in the order of their smallest nodes."""

    of_node: Array
    count: int

    @classmethod
    def of(cls, labels: Array) -> Groups:
        return cls(*kernels.compact(labels.astype(np.int32, copy=False), int(labels.max(initial=0)) + 1))

    @classmethod
    def of_partial(cls, labels: Array) -> Groups:
        """As `of`, where a node with the label -1 is a group of its own."""
        return cls.of(np.where(labels >= 0, labels, labels.max(initial=0) + np.cumsum(labels < 0)))

    @classmethod
    def linked(cls, nodes: int, partners: Iterable[Array]) -> Groups:
        """The connected pieces when each array links every node to a partner, or to none with -1."""
        return cls.of_forest(np.arange(nodes, dtype=np.int32), partners)

    @classmethod
    def of_forest(cls, parent: Array, partners: Iterable[Array]) -> Groups:
        """The trees of a forest, joined as in `linked`. `parent` is used up."""
        for partner in partners:
            kernels.join_pairs(partner, parent)
        kernels.flatten(parent)
        return cls.of(parent)

    def merged(self, of_groups: Groups) -> Groups:
        """The partition of the nodes after the groups themselves have been grouped."""
        return Groups(of_groups.of_node.take(self.of_node), of_groups.count)

    def fixed_labels(self, fixed: Array | None) -> Array | None:
        """For each group the one fixed label among its nodes, or -1."""
        if fixed is None:
            return None
        labels, nodes = np.full(self.count, -1, np.int32), np.flatnonzero(fixed >= 0)
        labels[self.of_node[nodes]] = fixed[nodes]
        return labels

    def holding(self, fixed: Array | None) -> Groups:
        """With the groups of one fixed label joined, whether they touch or not."""
        return self if (labels := self.fixed_labels(fixed)) is None else self.merged(Groups.of_partial(labels))

    def sizes(self) -> Array:
        return np.bincount(self.of_node, minlength=self.count)

    def total(self, values: Array) -> Array:
        return sums_by(self.of_node, values, self.count)

    def common(self, values: Array) -> Array:
        """For each group, the value that all its nodes have."""
        out = np.empty(self.count, values.dtype)
        out[self.of_node] = values
        return out


def connected_pieces(graph: Graph, labels: Array) -> Groups:
    """Two edges of each node join most of each piece, so that a task need not report a forest of all the nodes."""
    engine = graph.engine
    with engine.progress.phase("split"):
        parts = Groups.linked(graph.nodes, np.concatenate(engine.map(_two_partners, graph.blocks, labels), axis=1))
        first, *others = engine.fold(_spanning_forest, graph.blocks, parts.of_node, parts.common(labels))
        return parts.merged(Groups.of_forest(first.dense(), (other.dense() for other in others))).holding(graph.fixed)


def _two_partners(stored: Stored[Block], labels: Array) -> Array:
    block = stored.load()
    partners = np.full((2, block.nodes), -1, np.int32)
    kernels.outermost_partners(block.csr, labels, *partners)
    return partners


def _spanning_forest(blocks: Iterable[Stored[Block]], parts: Array, labels_of_parts: Array) -> TaskArray:
    parent = np.arange(len(labels_of_parts), dtype=np.int32)
    for stored in blocks:
        block = stored.load()
        kernels.join_equal_labels(block.csr, parts, labels_of_parts, parent)
    kernels.flatten(parent)
    return TaskArray(parent, np.arange)


def inner_degrees(graph: Graph, labels: Array) -> Array:
    """How many of each node's neighbours have its label."""
    return np.concatenate(graph.engine.map(_inner_degrees, graph.blocks, labels))


def _inner_degrees(stored: Stored[Block], labels: Array) -> Array:
    block = stored.load()
    return csr.inner_degrees(block.csr, labels)
