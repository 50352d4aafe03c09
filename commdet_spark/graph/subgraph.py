"""The graphs inside some communities, side by side as one graph."""

from __future__ import annotations

import dataclasses

import numpy as np

from commdet_spark.arrays import Array, offsets_of
from commdet_spark.engines.base import Store, Stored
from commdet_spark.graph.blocks import Block, Graph, RowSums
from commdet_spark.graph.collapse import collapse, settled
from commdet_spark.graph.groups import Groups
from commdet_spark.kernels.construction import csr
from commdet_spark.kernels.merging.collapse import look_up


def inside(graph: Graph, labels: Array) -> Graph:
    """Only the edges within a label. Nodes with the label -1 go. The rest keep their order, so nothing is shuffled."""
    engine, numbers = graph.engine, offsets_of(labels >= 0, np.uint32)
    cuts = numbers[graph.cuts].astype(np.int64)
    needed = [block for block, rows in zip(graph.blocks, np.diff(cuts), strict=True) if rows] or graph.blocks[:1]
    with engine.progress.phase("subgraph"):
        blocks, sums = zip(*engine.map(_inside_block, needed, labels, numbers, engine.store), strict=True)
        degrees, strengths, out_volumes = RowSums.joined(sums)
        return settled(
            dataclasses.replace(
                graph,
                cuts=np.append(0, np.unique(cuts[cuts > 0]) if cuts[-1] else 0),
                blocks=list(blocks),
                degrees=degrees,
                strengths=strengths,
                loops=None,
                out_volumes=out_volumes,
                fixed=None if graph.fixed is None else graph.fixed[labels >= 0],
                reused={},
            )
        )


def renumbered(graph: Graph, order: Array) -> Graph:
    """The same graph with its nodes in this order. `graph` is used up."""
    numbers = np.empty(graph.nodes, np.int32)
    numbers[order] = np.arange(graph.nodes)
    return collapse(graph, Groups(numbers, graph.nodes), keep_direction=graph.out_volumes is not None, use_up=True)


def _inside_block(stored: Stored[Block], labels: Array, numbers: Array, store: Store) -> tuple[Stored[Block], RowSums]:
    block = stored.load()
    positions, degrees = csr.inner_entries(block.csr, labels)
    degrees, neighbors = degrees[labels[block.first : block.stop] >= 0], np.empty(len(positions), np.uint32)
    look_up(block.neighbors.take(positions), numbers, neighbors)
    kept = Block(int(numbers[block.first]), offsets_of(degrees, np.uint32), neighbors, *block.values_at(positions))
    return store.put(kept), RowSums.of(kept)
