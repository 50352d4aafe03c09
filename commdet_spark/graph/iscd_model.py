"""The passes of ISCD+: common neighbours with one node, building the model R, and assigning nodes by it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.engines.base import Stored
from commdet_spark.graph.blocks import Block, Graph, join_blocks
from commdet_spark.kernels import iscd_model as kernels

DENSE_WIDTH = 8  # up to here a node's row of R is one cache line


@dataclass
class Model:
    """R for consecutive runs of nodes: dense arrays, or blocks whose "neighbours" are communities."""

    parts: list[Any]
    width: int
    dense: bool
    objective: float = 0.0  # F


def common_neighbors_with(graph: Graph, node: int) -> Array:
    """How many neighbours each node shares with `node`, adjacent or not."""
    home = graph.blocks[int(np.searchsorted(graph.cuts, node, "right")) - 1]
    (neighbors,) = graph.engine.for_light_work().map(_neighbors_of, [home], node)
    shares = np.split(neighbors, np.searchsorted(neighbors, graph.cuts[1:-1]))
    work = [(block, share) for block, share in zip(graph.blocks, shares, strict=True) if len(share)]
    counts = np.zeros(graph.nodes, np.int32)
    for reached, paths in graph.engine.fold(_count_two_hops, work, graph.nodes):
        counts[reached] += paths
    return counts


def _neighbors_of(stored: Stored[Block], node: int) -> Array:
    block = stored.load()
    return block.rows(node - block.first, node - block.first + 1).neighbors


def _count_two_hops(work: Iterable[tuple[Stored[Block], Array]], nodes: int) -> tuple[Array, Array]:
    counts = np.zeros(nodes, np.int32)
    for stored, middles in work:
        block = stored.load()
        kernels.count_two_hops(middles - np.uint32(block.first), block.offsets, block.neighbors, counts)
    reached = np.flatnonzero(counts != 0)
    return reached, counts[reached]


def describe(graph: Graph, labels: Array, width: int, *, sparse: bool = False) -> Model:
    """The model of a partition into `width` communities. The label `width` marks a node that has none yet."""
    dense = width <= DENSE_WIDTH and not sparse
    sizes = np.bincount(labels, minlength=width + 1)[:width].astype(np.float64)
    narrow = labels.astype(np.uint8 if width < 256 else np.uint32)
    answers = graph.engine.map(_describe_block, graph.blocks, narrow, sizes, dense)
    return Model([part for part, _ in answers], width, dense, sum(objective for _, objective in answers))


def _describe_block(stored: Stored[Block], labels: Array, sizes: Array, dense: bool) -> tuple[Any, float]:
    block = stored.load()
    room = min(len(block.neighbors), block.nodes * len(sizes)) + 1
    communities, values = np.empty(room, np.uint32), np.empty(room)
    offsets, objective = kernels.describe(block.offsets, block.neighbors, labels, sizes, communities, values)
    if not dense:
        return Block(block.first, offsets, communities[: offsets[-1]], values[: offsets[-1]]), objective
    spread = np.zeros((block.nodes, len(sizes)))
    kernels.spread_rows(offsets, communities, values, spread)
    return spread, objective


def assign(graph: Graph, model: Model) -> Array:
    """For each node the community with the highest sum of R over its neighbours, or -1 if all sums are 0."""
    joined = np.concatenate(model.parts) if model.dense else join_blocks(model.parts)
    return np.concatenate(graph.engine.map(_assign_block, graph.blocks, joined, model.width))


def _assign_block(stored: Stored[Block], model: Array | Block, width: int) -> Array:
    block = stored.load()
    out = np.empty(block.nodes, np.int32)
    if isinstance(model, Block):
        assert model.weights is not None
        kernels.assign_sparse(block.offsets, block.neighbors, model.csr, model.weights, width, out)
    else:
        kernels.assign_dense(block.offsets, block.neighbors, model, out)
    return out
