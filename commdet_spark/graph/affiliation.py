"""The communities to which a node's edges lead: the strongest one, or all that count."""

from __future__ import annotations

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.engines.base import Stored
from commdet_spark.graph.blocks import Block, Graph
from commdet_spark.graph.groups import Groups
from commdet_spark.kernels import affiliation as kernels


def strongest_communities(graph: Graph, labels: Array, costs: Array) -> Array:
    """For each node the label to which it has most weight above its cost, or -1. The label -1 does not count."""
    return np.concatenate(graph.engine.map(_strongest_in_block, graph.blocks, labels, costs / graph.weight_unit))


def _strongest_in_block(stored: Stored[Block], labels: Array, costs: Array) -> Array:
    block = stored.load()
    return kernels.strongest_communities(block.csr, block.weights, labels, costs)


def own_and_next(graph: Graph, labels: Array, count: int) -> tuple[Array, Array]:
    """Each node's share of its weight within its label, and the other label to which it has most, or -1."""
    shares, runners_up = zip(*graph.engine.map(_own_and_next_in_block, graph.blocks, labels, count), strict=True)
    return np.concatenate(shares), np.concatenate(runners_up)


def _own_and_next_in_block(stored: Stored[Block], labels: Array, count: int) -> tuple[Array, Array]:
    block = stored.load()
    return kernels.own_and_next(block.csr, block.weights, labels, count)


def memberships(graph: Graph, groups: Groups, ratio: float) -> kernels.Memberships:
    with graph.engine.progress.phase("overlap"):
        found = graph.engine.map(_memberships_in_block, graph.blocks, groups, ratio)
        return kernels.Memberships(*map(np.concatenate, zip(*found, strict=True)))


def _memberships_in_block(stored: Stored[Block], groups: Groups, ratio: float) -> kernels.Memberships:
    block = stored.load()
    return kernels.memberships(block.csr, block.weights, groups.of_node, groups.count, ratio)
