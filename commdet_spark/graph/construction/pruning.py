"""Dropping light edges, and those of hubs. Every node stays."""

from __future__ import annotations

import numpy as np

from commdet_spark.arrays import Array, offsets_of
from commdet_spark.engines.base import Engine, Store, Stored
from commdet_spark.graph.blocks import Block, RowSums

ROUNDING = 6e-8  # a weight of 0.7 that was stored in 32 bits is lower by up to this share


def without_light_entries(block: Block, least: float) -> Block:
    assert block.weights is not None
    return _only(block, block.weights >= least * (1 - ROUNDING))


def count_neighbors(stored: Stored[Block]) -> Array:
    """With direction, a neighbour may stand twice in a row."""
    block = stored.load()
    owners = block.owners()
    is_repeat = (owners[1:] == owners[:-1]) & (block.neighbors[1:] == block.neighbors[:-1])
    return block.degrees - np.bincount(owners[1:][is_repeat] - block.first, minlength=block.nodes)


def without_edges_of(
    engine: Engine, blocks: list[Stored[Block]], hubs: Array, nodes: int
) -> tuple[list[Stored[Block]], tuple[Array, Array, Array | None]]:
    """The new blocks and their `RowSums`. The old ones are dropped."""
    stays = np.ones(nodes, bool)
    stays[hubs] = False
    pruned, sums = zip(*engine.map(_among, blocks, stays, engine.store), strict=True)
    engine.drop(blocks)
    return list(pruned), RowSums.joined(sums)


def _among(stored: Stored[Block], stays: Array, store: Store) -> tuple[Stored[Block], RowSums]:
    block = stored.load()
    block = _only(block, np.repeat(stays[block.first : block.stop], block.degrees) & stays.take(block.neighbors))
    return store.put(block), RowSums.of(block)


def _only(block: Block, kept: Array) -> Block:
    offsets = offsets_of(kept, np.uint32).take(block.offsets)
    return Block(block.first, offsets, block.neighbors[kept], *block.values_at(kept))
