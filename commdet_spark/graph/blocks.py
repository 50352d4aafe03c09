"""A graph as CSR blocks of consecutive nodes, and how it is cut."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from commdet_spark.arrays import Array, Csr, offsets_of
from commdet_spark.engines.base import Engine, Store, Stored
from commdet_spark.kernels.construction.csr import row_sums
from commdet_spark.kernels.propagation.gain import degree_pairs
from commdet_spark.options.methods import GraphKind

# Labels depend on the cut, so a change to these changes results.
SMALLEST_DEFAULT_BLOCK = 1 << 20
LARGEST_DEFAULT_BLOCK = 1 << 22
DEFAULT_BLOCKS = 8
MOST_BLOCKS = 256  # a shuffle among B blocks has B² pieces, so past this number blocks grow instead
LARGEST_GROWN_BLOCK = 1 << 25

# To count common neighbours, a task holds a panel of blocks besides the one that it works on.
PANEL_BLOCKS = 32
PANEL_ENTRIES = 1 << 28


@dataclass
class Block:
    """The rows of the nodes from `first` on. An edge has an entry in the row of each of its ends.

    So has an arc of a directed graph, where two nodes with arcs both ways stand twice in each other's rows.
    """

    first: int
    offsets: Array
    neighbors: Array
    weights: Array | None = None
    carried: Array | None = None  # a second value for each entry, which a collapse adds up as it does the weights
    leads_out: Array | None = None  # in a directed graph as it was read: whether each entry's arc starts in its row

    @property
    def nodes(self) -> int:
        return len(self.offsets) - 1

    @property
    def stop(self) -> int:
        return self.first + self.nodes

    @property
    def degrees(self) -> Array:
        return np.diff(self.offsets).astype(np.int32)

    @property
    def csr(self) -> Csr:
        return Csr(self.first, self.offsets, self.neighbors)

    def owners(self) -> Array:
        """The node in whose row each entry stands."""
        return np.repeat(np.arange(self.first, self.stop, dtype=np.uint32), self.degrees)

    def outgoing(self) -> Array | None:
        """With direction, the weight of each entry that leads out of its row's node. A collapse may carry it along."""
        if self.leads_out is None:
            return self.carried
        return self.leads_out.astype(np.float64) if self.weights is None else self.weights * self.leads_out

    def values_at(self, entries: slice | Array) -> list[Array | None]:
        """The fields after `neighbors`, for some of the entries."""
        return [None if column is None else column[entries] for column in (self.weights, self.carried, self.leads_out)]

    def rows(self, start: int, stop: int) -> Block:
        """A view of some of the rows, counted from the block's first."""
        entries = slice(self.offsets[start], self.offsets[stop])
        offsets = self.offsets[start : stop + 1] - self.offsets[start]
        return Block(self.first + start, offsets, self.neighbors[entries], *self.values_at(entries))


def join_blocks(blocks: Sequence[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    entries = sum(len(block.neighbors) for block in blocks)
    offsets = offsets_of(
        np.concatenate([block.degrees for block in blocks]), np.uint32 if entries < 2**32 else np.int64
    )

    def joined(column: str) -> Any:
        return None if getattr(blocks[0], column) is None else np.concatenate([getattr(b, column) for b in blocks])

    return Block(blocks[0].first, offsets, *map(joined, ("neighbors", "weights", "carried", "leads_out")))


class RowSums(NamedTuple):
    """What a task reports of the rows of a new block. Strengths are left out where they equal the degrees."""

    degrees: Array
    strengths: Array | None
    out_strengths: Array | None

    @classmethod
    def of(cls, block: Block) -> RowSums:
        outgoing = block.outgoing()
        strengths, out = (None if one is None else row_sums(block.offsets, one) for one in (block.weights, outgoing))
        return cls(block.degrees, strengths, out)

    @staticmethod
    def joined(sums: Sequence[RowSums]) -> tuple[Array, Array, Array | None]:
        columns = zip(*sums, strict=True)
        degrees, strengths, out = (None if parts[0] is None else np.concatenate(parts) for parts in columns)
        assert degrees is not None
        return degrees, degrees.astype(np.float64) if strengths is None else strengths, out


@dataclass
class Graph:
    """The blocks stay in the engine's store. The calling process holds only these few numbers per node."""

    engine: Engine
    block_entries: int
    cuts: Array  # block i has the nodes from cuts[i] up to cuts[i + 1]
    blocks: list[Stored[Block]]
    degrees: Array
    strengths: Array  # the weight of each node's edges to others
    loops: Array | None = None  # in a collapsed graph: the weight inside each node, every edge counted once
    weighted: bool = False  # whether the weights stem from the user's, rather than count edges
    weight_unit: float = 1.0  # the user's weight for a stored weight of 1
    out_volumes: Array | None = None  # with direction: the part of each node's volume that leads out of it
    kind: GraphKind = "undirected"  # a bipartite graph is held as a directed one, from its first side to its second
    fixed: Array | None = None  # the label that each node must keep, from 0, or -1
    reused: dict[str, Any] = field(default_factory=dict)  # what one method leaves for the next on the same graph

    @property
    def nodes(self) -> int:
        return len(self.degrees)

    @property
    def entries(self) -> int:
        return int(self.degrees.sum(dtype=np.int64))

    @property
    def volumes(self) -> Array:
        return self.strengths if self.loops is None else self.strengths + 2 * self.loops

    @property
    def null_sizes(self) -> Array:
        """The sizes for modularity's `NullModel`."""
        if self.out_volumes is None:
            return self.volumes
        return degree_pairs(self.out_volumes, np.maximum(self.volumes - self.out_volumes, 0))

    def drop(self) -> None:
        self.engine.drop(self.blocks)

    def without_weights(self) -> Graph:
        """A graph as it was read, with every edge counted as 1."""
        blocks, sums = zip(*self.engine.map(_without_weights, self.blocks, self.engine.store), strict=True)
        _, strengths, out = RowSums.joined(sums)
        return replace(
            self, blocks=list(blocks), strengths=strengths, out_volumes=out, weighted=False, weight_unit=1.0, reused={}
        )


def _without_weights(stored: Stored[Block], store: Store) -> tuple[Stored[Block], RowSums]:
    block = replace(stored.load(), weights=None)
    return store.put(block), RowSums.of(block)


def block_size(entries: int, requested: int | None) -> int:
    default = min(max(math.ceil(entries / DEFAULT_BLOCKS), SMALLEST_DEFAULT_BLOCK), LARGEST_DEFAULT_BLOCK)
    return max(requested or default, min(math.ceil(entries / MOST_BLOCKS), LARGEST_GROWN_BLOCK))


def tile_rows(tasks: int) -> int:
    """The pairs of a panel and a block are cut into a tile for each task, in so many rows."""
    return math.ceil(math.sqrt(tasks))


def panel_count(blocks: int, block_entries: int, least: int, rows: int = 1) -> int:
    """Enough for a panel to fit in memory, and equally many for each row of tiles."""
    blocks_in_a_panel = max(min(PANEL_BLOCKS, PANEL_ENTRIES // block_entries), 1)
    return min(math.ceil(max(blocks / blocks_in_a_panel, least) / rows) * rows, blocks)


def cut(degrees: Array, size: int) -> Array:
    """Cut the nodes into runs of nearly equal numbers of entries, about `size` at most. A row is never split."""
    offsets = offsets_of(degrees)
    blocks = max(math.ceil(offsets[-1] / size), 1)
    inner = np.searchsorted(offsets, np.arange(1, blocks) * offsets[-1] // blocks)
    inner = np.unique(inner[inner < len(degrees)])
    return np.concatenate([[0], inner, [len(degrees)]]).astype(np.int64)
