"""From batches of edges, once their ends are numbered, to a simple graph in blocks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array, to_numpy
from commdet_spark.engines.base import Engine, Store, Stored, take
from commdet_spark.graph.blocks import Block, Graph, RowSums, block_size, cut, join_blocks
from commdet_spark.graph.construction import pruning
from commdet_spark.graph.construction.kinds import Types
from commdet_spark.graph.construction.numbering import Ends, Numbered, Numbering, Numbers
from commdet_spark.graph.shuffle import Buckets
from commdet_spark.graph.sorting import sorted_keys
from commdet_spark.kernels.construction import csr
from commdet_spark.options.methods import GraphKind

# Weights are scaled so that the largest is about 1. Below this their squares would vanish.
SMALLEST_WEIGHT = 1e-150

# The keys, (node << `_neighbor_bits` | neighbour), and the weights. With direction a neighbour has one more bit at its
# end, which is set in the row of the arc's source.
Entries = tuple[Array, Array | None]
# What a part sends to a partition: its entries either way, and its self-loops and other rows of weight 0.
_Piece = tuple[Entries, Entries, tuple[int, int]]


@dataclass
class EdgePart:
    """A batch of edges in the engine's store."""

    ends: Ends
    weights: Stored[Array] | None = None
    heaviest: float = 0.0
    types: Types | None = None

    @classmethod
    def store(cls, batch: pa.RecordBatch, store: Store) -> EdgePart:
        part = cls(Ends.store([batch["src"], batch["dst"]], store))
        if "weight" in batch.schema.names:
            weights = to_numpy(batch["weight"])
            part.weights, part.heaviest = store.put(weights), float(weights.max(initial=0.0))
        if "src_type" in batch.schema.names:
            part.types = Types.store([batch["src_type"], batch["dst_type"]], store)
        return part


@dataclass
class NumberedPart:
    ends: Numbered
    rows: int
    weights: Stored[Array] | None = None
    heaviest: float = 0.0


@dataclass
class Edges:
    """Rows whose ends are numbered."""

    parts: list[NumberedPart]
    mentions: Array  # how often each node is an end; the cut of the first shuffle goes by it
    stored: list[Stored[Any]]  # besides the weights, what to drop once the rows have been taken

    @classmethod
    def numbered(cls, parts: Sequence[EdgePart], numbering: Numbering) -> Edges:
        pairs = zip(parts, numbering.ends, strict=False)
        numbered = [NumberedPart(ends, part.ends.count // 2, part.weights, part.heaviest) for part, ends in pairs]
        return cls(numbered, numbering.mentions, numbering.stored)

    @classmethod
    def of(cls, parts: list[NumberedPart], mentions: Array) -> Edges:
        return cls(parts, mentions, [part.ends.stored for part in parts if isinstance(part.ends, Numbers)])


@dataclass(frozen=True)
class Recipe:
    """What becomes of the rows, in this order."""

    kind: GraphKind = "undirected"
    weighted: bool = False
    takes_largest: bool = False  # of the weights of a pair's rows, in place of their sum
    min_weight: float | None = None
    max_degree: int | None = None


@dataclass
class Built:
    graph: Graph
    counts: dict[str, int]  # of the nodes, the edges, and the rows and edges that were dropped
    hubs: Array  # the nodes whose edges were dropped
    hub_degrees: Array


def build_graph(engine: Engine, edges: Edges, recipe: Recipe, block_edges: int | None) -> Built:
    """The edges are used up."""
    parts, directed = edges.parts, recipe.kind != "undirected"
    # A power of two, so that scaling by it is exact.
    unit = 2.0 ** (math.frexp(max((part.heaviest for part in parts), default=0.0) or 1.0)[1] - 1)
    partitions = cut(edges.mentions, block_size(int(edges.mentions.sum()), block_edges))
    bits = _neighbor_bits(partitions, directed)
    built = engine.exchange(
        partial(_send_entries, partitions=partitions, unit=unit, directed=directed),
        [(part.ends, part.weights) for part in parts],
        partial(_sort_partition, bits=bits, recipe=recipe, unit=unit, store=engine.store),
        list(pairwise(partitions.tolist())),
        used_up=[*edges.stored, *(part.weights for part in parts if part.weights)],
    )
    blocks, sums = [block for block, *_ in built], RowSums.joined([sums for _, sums, *_ in built])
    (self_loops, weightless), light = built[0][2], sum(light for *_, light in built) // 2
    kept = int(sums[0].sum(dtype=np.int64)) // 2
    dropped = {
        "self_loops": self_loops,
        "duplicate_rows": sum(part.rows for part in parts) - self_loops - weightless - light - kept,
        **({"zero_weight_rows": weightless} if weightless else {}),
        **({} if recipe.min_weight is None else {"light_edges": light}),
    }
    hubs = hub_degrees = np.empty(0, np.int64)
    if recipe.max_degree is not None:
        neighbors = np.concatenate(engine.map(pruning.count_neighbors, blocks)) if directed else sums[0]
        if len(hubs := np.flatnonzero(neighbors > recipe.max_degree)):
            hub_degrees = neighbors[hubs]
            blocks, sums = pruning.without_edges_of(engine, blocks, hubs, len(neighbors))
        dropped |= {"hubs": len(hubs), "hub_edges": kept - int(sums[0].sum(dtype=np.int64)) // 2}

    degrees, strengths, out_strengths = sums
    entries = int(degrees.sum(dtype=np.int64))
    size = block_size(entries, block_edges)
    cuts = cut(degrees, size)
    graph = Graph(
        *(engine, size, cuts, _recut(engine, blocks, partitions, cuts), degrees, strengths),
        weighted=recipe.weighted,
        weight_unit=unit,
        out_volumes=out_strengths,
        kind=recipe.kind,
    )
    return Built(graph, {"nodes": len(degrees), "edges": entries // 2, **dropped}, hubs, hub_degrees)


def _neighbor_bits(partitions: Array, directed: bool) -> int:
    return int(partitions[-1]).bit_length() + directed


def _send_entries(
    parts: Iterable[tuple[int, tuple[Numbered, Stored[Array] | None]]], partitions: Array, unit: float, directed: bool
) -> Iterator[tuple[int, Iterable[tuple[int, _Piece]]]]:
    return ((index, enumerate(_pieces_of(part, partitions, unit, directed))) for index, part in parts)


def _pieces_of(
    part: tuple[Numbered, Stored[Array] | None], partitions: Array, unit: float, directed: bool
) -> list[_Piece]:
    """Each edge goes to the partitions of both its ends."""
    ends: Array = part[0].numbers(take).reshape(2, -1)
    weights = None if part[1] is None else part[1].take()
    is_edge = ends[0] != ends[1]
    links = int(np.count_nonzero(is_edge))
    if weights is not None:
        is_edge &= weights > 0
        weights = np.maximum(weights[is_edge] / unit, SMALLEST_WEIGHT)
    edges = int(np.count_nonzero(is_edge))
    src, dst = ends if edges == len(is_edge) else ends.compress(is_edge, axis=1)
    # One direction at a time: its keys are as large as the ends of a part, and so fit the memory that those leave.
    bits = _neighbor_bits(partitions, directed)
    outward = _by_partition(src, dst << 1 | 1 if directed else dst, weights, partitions, bits)
    inward = _by_partition(dst, src << 1 if directed else src, weights, partitions, bits)
    return [(*entries, (len(is_edge) - links, links - edges)) for entries in zip(outward, inward, strict=True)]


def _by_partition(nodes: Array, neighbors: Array, weights: Array | None, partitions: Array, bits: int) -> list[Entries]:
    route, keys = Buckets.by_range(nodes, partitions), np.empty(len(nodes), np.int64)
    csr.scatter_entries(nodes, neighbors, bits, route.of_value, route.starts, keys)
    values = None if weights is None else route.group(weights)
    return [(keys[piece], None if values is None else values[piece]) for piece in route.slices]


def _sort_partition(
    nodes: tuple[int, int], pieces: list[_Piece], bits: int, recipe: Recipe, unit: float, store: Store
) -> tuple[Stored[Block], RowSums, tuple[int, int], int]:
    """Also returns the rows that the senders left out, and how many entries were too light."""
    (first, stop), weighted = nodes, recipe.weighted
    received = [entries for piece in pieces for entries in piece[:2]]
    left_out = sum(loops for *_, (loops, _) in pieces), sum(zeros for *_, (_, zeros) in pieces)
    if weighted:
        keys = np.concatenate([np.empty(0, np.int64), *(keys for keys, _ in received)])
        order = np.argsort(keys)
        keys, repeated = keys[order], np.concatenate([np.empty(0), *(weights for _, weights in received)])[order]
    else:
        keys = sorted_keys([keys for keys, _ in received], first << bits, stop << bits)
    offsets, neighbors = np.zeros(stop - first + 1, np.uint32), np.empty(len(keys), np.uint32)
    csr.distinct_entries(keys, bits, first, offsets, neighbors)
    block = Block(first, offsets, neighbors[: offsets[-1]])
    if recipe.kind != "undirected":
        block.leads_out = (block.neighbors & 1).astype(bool)
        block.neighbors >>= 1
    if weighted and recipe.takes_largest and len(keys):
        block.weights = np.maximum.reduceat(repeated, np.flatnonzero(np.diff(keys, prepend=-1)))
    elif weighted:
        block.weights = np.empty(offsets[-1])
        csr.add_repeats(keys, repeated, block.weights)
    if recipe.min_weight is not None:
        block = pruning.without_light_entries(block, recipe.min_weight / unit)
    return store.put(block), RowSums.of(block), left_out, int(offsets[-1]) - len(block.neighbors)


def _recut(engine: Engine, partitions: list[Stored[Block]], partition_cuts: Array, cuts: Array) -> list[Stored[Block]]:
    """Partitions were cut before repeats and self-loops were dropped, but the blocks may depend on the graph alone."""
    if np.array_equal(partition_cuts, cuts):
        return partitions
    work = [
        (
            first,
            stop,
            partitions[np.searchsorted(partition_cuts, first, "right") - 1 : np.searchsorted(partition_cuts, stop)],
        )
        for first, stop in pairwise(cuts.tolist())
    ]
    blocks = engine.map(_cut_block, work, engine.store)
    engine.drop(partitions)
    return blocks


def _cut_block(work: tuple[int, int, Sequence[Stored[Block]]], store: Store) -> Stored[Block]:
    first, stop, stored = work
    partitions = [partition.load() for partition in stored]
    return store.put(join_blocks([p.rows(max(first - p.first, 0), min(stop, p.stop) - p.first) for p in partitions]))
