"""From the rows of an edge table to a simple graph in blocks. The edges are shuffled once."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.engines.base import Engine, Store, Stored, take
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import Block, Graph, RowSums, block_size, cut, join_blocks
from commdet_spark.graph.numbering import Ends, Numbered, by_side, number_nodes
from commdet_spark.graph.shuffle import Buckets
from commdet_spark.graph.sorting import sorted_keys
from commdet_spark.kernels.construction import csr
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.source import EdgeSource, Split

# Weights are scaled so that the largest is about 1. Below this their squares would vanish.
SMALLEST_WEIGHT = 1e-150

# The keys, (node << `_neighbor_bits` | neighbour), and the weights. With direction a neighbour has one more bit at its
# end, which is set in the row of the arc's source.
Entries = tuple[Array, Array | None]
# What a part sends to a partition: its entries either way, and its self-loops and other rows of weight 0.
_Piece = tuple[Entries, Entries, tuple[int, int]]


@dataclass
class LoadedGraph:
    graph: Graph
    nodes: Nodes  # the nodes 0..n-1, with ids of the user's own type
    counts: dict[str, int]
    notes: list[str]  # these two are of the reading, and kept here since a run that resumes does not read again
    warnings: list[str]


@dataclass
class _Part:
    ends: Ends
    weights: Stored[Array] | None = None
    heaviest: float = 0.0
    report: Any = None


def build_graph(engine: Engine, source: EdgeSource, block_edges: int | None) -> LoadedGraph:
    phase = engine.progress.phase
    with phase("read"):
        parts = source.reader(engine).map(_read_split, source.splits, engine.store)
        skipped = source.check([part.report for part in parts])
        parts = [part for part in parts if part.ends.count]
        declared = [Ends.store([source.declared_nodes], engine.store)] if len(source.declared_nodes or ()) else []
    with phase("number"):
        numbering = number_nodes(engine, [*(part.ends for part in parts), *declared], source.name)
        source.review(numbering.ids, numbering.mentions)
        if source.kind == "bipartite":
            numbering = by_side(engine, numbering, source.declared_sides if declared else None, source.name)
        nodes = Nodes(source.restore_ids(numbering.ids), numbering.sides)

    with phase("build"):
        # A power of two, so that scaling by it is exact.
        unit = 2.0 ** (math.frexp(max((part.heaviest for part in parts), default=0.0) or 1.0)[1] - 1)
        partitions = cut(numbering.mentions, block_size(int(numbering.mentions.sum()), block_edges))
        work = [(ends, part.weights) for ends, part in zip(numbering.ends, parts, strict=False)]
        directed = source.kind != "undirected"
        bits = _neighbor_bits(partitions, directed)
        built = engine.exchange(
            partial(_send_entries, partitions=partitions, unit=unit, directed=directed),
            work,
            partial(_sort_partition, bits=bits, weighted=source.weighted, directed=directed, store=engine.store),
            list(pairwise(partitions.tolist())),
            used_up=[*numbering.stored, *(part.weights for part in parts if part.weights)],
        )
        degrees, strengths, out_strengths = RowSums.joined([sums for _, sums, _ in built])
        entries = int(degrees.sum(dtype=np.int64))
        size = block_size(entries, block_edges)
        cuts = cut(degrees, size)
        blocks = _recut(engine, [block for block, _, _ in built], partitions, cuts)
    if not math.isfinite(float(strengths.sum()) * unit):
        raise InputError(
            f"{source.name}: the weights add up to more than a float can hold. Scale them down, or pass --no-weight."
        )

    self_loops, weightless = built[0][2]
    rows_read = sum(part.ends.count for part in parts) // 2
    counts = {
        "nodes": len(degrees),
        "edges": entries // 2,
        "self_loops": self_loops,
        "duplicate_rows": rows_read - self_loops - weightless - entries // 2,
    }
    counts |= {name: count for name, count in (("zero_weight_rows", weightless), ("skipped_rows", skipped)) if count}
    if nodes.sides is not None:
        counts |= {f"{side}_nodes": count for side, count in nodes.count_by_side().items()}
    graph = Graph(
        *(engine, size, cuts, blocks, degrees, strengths),
        weighted=source.weighted,
        weight_unit=unit,
        out_volumes=out_strengths,
        kind=source.kind,
    )
    return LoadedGraph(graph, nodes, counts, source.notes, source.warnings)


def _read_split(split: Split, store: Store) -> _Part:
    chunk = split.read()
    ends = Ends.store([chunk.src, chunk.dst], store)
    if chunk.weight is None:
        return _Part(ends, report=chunk.report)
    return _Part(ends, store.put(chunk.weight), float(chunk.weight.max(initial=0.0)), chunk.report)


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
    nodes: tuple[int, int], pieces: list[_Piece], bits: int, weighted: bool, directed: bool, store: Store
) -> tuple[Stored[Block], RowSums, tuple[int, int]]:
    first, stop = nodes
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
    if directed:
        block.extras = (block.neighbors & 1).astype(bool)
        block.neighbors >>= 1
    if weighted:
        block.weights = np.empty(offsets[-1])
        csr.add_repeats(keys, repeated, block.weights)
    return store.put(block), RowSums.of(block), left_out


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
