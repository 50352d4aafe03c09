"""The similarity of the two ends of every edge, from their common neighbours."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby, pairwise
from typing import TypeVar

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.engines.base import Store, Stored
from commdet_spark.graph.blocks import Block, Graph, panel_count, tile_rows
from commdet_spark.graph.shuffle import Buckets
from commdet_spark.kernels.construction import counting_sort, csr
from commdet_spark.kernels.similarity import common_neighbors
from commdet_spark.kernels.similarity.common_neighbors import Overlaps, OwnedEdges, Panel
from commdet_spark.kernels.similarity.neighbor_set import empty_set
from commdet_spark.kernels.support.primitives import array_table

T = TypeVar("T")

FORMULAS = {
    "cosine": common_neighbors.COSINE,
    "closed-jaccard": common_neighbors.CLOSED_JACCARD,
    "jaccard": common_neighbors.JACCARD,
    "common-neighbors": common_neighbors.COMMON,
    "salton": common_neighbors.SALTON,
    "hub-promoted": common_neighbors.HUB_PROMOTED,
    "hub-depressed": common_neighbors.HUB_DEPRESSED,
    "leicht-holme-newman": common_neighbors.LEICHT_HOLME_NEWMAN,
}


@dataclass
class _Message:
    """What was found for some entries of one block. Entries without a common neighbour get no message."""

    entries: Array
    common: Array
    sums: Array | None  # of Adamic-Adar terms, or of weight products


_Pair = tuple[int, list[Stored[Block]], int, Stored[Block]]  # a panel's first block and all of them, and one block
_Overlaps = tuple[Block, list[_Message]]  # a block and the messages about its entries


def edge_similarity(graph: Graph, measure: str, dtype: type) -> list[Stored[Block]]:
    """The graph's blocks, with each entry's similarity for its weight. A weighted graph has `cosine` only."""
    engine = graph.engine
    with engine.progress.phase("similarity"):
        norms = _closed_norms(graph) if graph.weighted else None
        weigh = partial(_weighed, measure=measure, dtype=dtype, degrees=graph.degrees, norms=norms, store=engine.store)
        if kept := graph.reused.get("overlaps"):
            return engine.map(_with_kept, kept, weigh)
        return _count_overlaps(graph, measure == "adamic-adar", weigh)


def keep_overlaps(graph: Graph, measures: Collection[str]) -> None:
    """Count the common neighbours once, for several later calls of `edge_similarity`."""
    with graph.engine.progress.phase("common neighbours"):
        graph.reused["overlaps"] = _count_overlaps(graph, "adamic-adar" in measures, graph.engine.store.put)


def _with_kept(kept: Stored[_Overlaps], then: Callable[[_Overlaps], T]) -> T:
    return then(kept.load())


def _count_overlaps(graph: Graph, adamic_adar: bool, then: Callable[[_Overlaps], T]) -> list[T]:
    # A byte for each node stays in the cache. Between two nodes of higher degree, it hardly matters which is scanned.
    ranks = _degree_ranks(graph.degrees)
    terms = 1 / np.log(np.maximum(graph.degrees, 2)) if adamic_adar else None
    scan = partial(_scan_panels, ranks=ranks, terms=terms)
    return graph.engine.exchange(scan, _pairs(graph), partial(_with_messages, then=then), graph.blocks)


def _with_messages(block: Stored[Block], messages: list[_Message], then: Callable[[_Overlaps], T]) -> T:
    return then((block.load(), messages))


def _pairs(graph: Graph) -> list[_Pair]:
    """Every panel with every block, tile by tile.

    The pairs form a table, which is cut into about as many tiles as there are tasks. A task gets a run of pairs, and
    so with T tasks it needs 1/√T of the graph as panels and as much as blocks, rather than all of it.
    """
    blocks, tasks = graph.blocks, graph.engine.tasks()
    bands = tile_rows(tasks)
    count = panel_count(len(blocks), graph.block_entries, graph.engine.least_panels, bands)
    cuts = [number * len(blocks) // count for number in range(count + 1)]
    panels = [(low, blocks[low:high]) for low, high in pairwise(cuts)]
    return [
        (*panels[panel], sender, blocks[sender])
        for band in np.array_split(np.arange(count), bands)
        for column in np.array_split(np.arange(len(blocks)), math.ceil(tasks / bands))
        for panel in band.tolist()
        for sender in column.tolist()
    ]


def _degree_ranks(degrees: Array) -> Array:
    """A byte that rises with the degree: by one up to 64, then by one for every tenth more."""
    steps = np.concatenate([np.arange(1, 64), 64 * 1.1 ** np.arange(182)])
    table = np.searchsorted(steps, np.arange(degrees.max(initial=0) + 1), "right").astype(np.uint8)
    return table.take(degrees)


def _scan_panels(
    work: Iterable[tuple[int, _Pair]], ranks: Array, terms: Array | None
) -> Iterator[tuple[int, list[tuple[int, _Message]]]]:
    members = empty_set(len(ranks))
    for stored, pairs in groupby(work, lambda item: item[1][1]):
        blocks = [block.load() for block in stored]
        panel, spread = _panel_of(blocks), np.zeros(0 if blocks[0].weights is None else len(ranks))
        for index, (low, _, sender, stored_block) in pairs:
            block = stored_block.load()
            entries, owned = _owned_edges(block, ranks, blocks[0].first, panel)
            edges, has_sums = len(entries), terms is not None or block.weights is not None
            found = Overlaps(np.empty(edges, np.uint32), np.empty(edges if has_sums else 0), np.empty(edges, np.uint32))
            common_neighbors.count_common(block.csr, owned, panel, members, terms, found)
            if block.weights is not None:
                common_neighbors.weight_products(block.csr, block.weights, owned, panel, spread, found)
            own, *mirrored = _messages(entries, owned.homes, len(blocks), found, has_sums)
            del block, entries, owned, found  # or those of two blocks would be held at once
            yield index, [(sender, own), *enumerate(mirrored, low)]
        del blocks, panel


def _panel_of(blocks: Sequence[Block]) -> Panel:
    """The panel points into the blocks, and is good only while they are held."""
    return Panel(
        np.array([*(block.first for block in blocks), blocks[-1].stop]) - blocks[0].first,
        array_table([block.offsets for block in blocks], np.uint32),
        array_table([block.neighbors for block in blocks], np.uint32),
        array_table([block.weights for block in blocks if block.weights is not None], np.float64),
    )


def _owned_edges(block: Block, ranks: Array, panel_first: int, panel: Panel) -> tuple[Array, OwnedEdges]:
    """The edges that a block owns and whose other end is in the panel, and their entries in the block."""
    entries, others = (np.empty(len(block.neighbors) + 1, np.uint32) for _ in range(2))
    panel_stop = panel_first + int(panel.cuts[-1])
    offsets = common_neighbors.owned_entries(block.csr, ranks, panel_first, panel_stop, entries, others)
    edges = int(offsets[-1])
    owned = OwnedEdges(offsets, np.empty(edges, np.uint16), np.empty(edges, np.uint32), np.empty(edges, np.uint32))
    counting_sort.ranges_of(others[:edges], panel.cuts, owned.homes)
    common_neighbors.find_rows(others[:edges], panel, owned)
    return entries[:edges], owned


def _messages(entries: Array, homes: Array, blocks: int, overlaps: Overlaps, has_sums: bool) -> list[_Message]:
    """A message to the block itself, then one to each block of the panel about the same edges' other entries."""
    common, sums, mirrors = overlaps
    found = np.flatnonzero(common != 0)
    own = _Message(entries.take(found), common.take(found), sums.take(found) if has_sums else None)
    route = Buckets(homes.take(found), blocks)
    mirrors, common = route.group(mirrors.take(found)), route.group(own.common)
    sent = None if own.sums is None else route.group(own.sums)
    return [own, *(_Message(mirrors[to], common[to], None if sent is None else sent[to]) for to in route.slices)]


def _closed_norms(graph: Graph) -> tuple[Array, Array]:
    """Each node's weight to itself, which is the mean of its edges', and the length of its row with that weight."""
    self_weights = graph.strengths / np.maximum(graph.degrees, 1)
    squares = np.concatenate(graph.engine.map(_sum_squares, graph.blocks))
    return self_weights, np.sqrt(squares + self_weights**2)


def _sum_squares(stored: Stored[Block]) -> Array:
    block = stored.load()
    assert block.weights is not None
    return csr.row_sums(block.offsets, block.weights**2)


def _weighed(
    overlaps: _Overlaps,
    measure: str,
    dtype: type,
    degrees: Array,
    norms: tuple[Array, Array] | None,
    store: Store,
) -> Stored[Block]:
    block, messages = overlaps
    from_counts = norms is None and measure in FORMULAS
    values: Array = np.zeros(len(block.neighbors), dtype if from_counts else np.float64)
    for message in messages:
        common_neighbors.place(
            message.entries, message.common if from_counts or message.sums is None else message.sums, values
        )
    if from_counts:
        common_neighbors.counts_to_similarity(FORMULAS[measure], block.offsets, block.neighbors, degrees, values)
    elif norms is not None and block.weights is not None:
        common_neighbors.products_to_cosine(block.csr, block.weights, *norms, values)
    return store.put(Block(block.first, block.offsets, block.neighbors, values.astype(dtype, copy=False)))


def most_similar_neighbors(graph: Graph, similarity: list[Stored[Block]], preference: Array) -> Array:
    """Each node's most similar neighbour, or -1. Ties go to the highest preference, then to the smallest id."""
    return np.concatenate(graph.engine.map(_choose_neighbors, similarity, preference))


def _choose_neighbors(stored: Stored[Block], preference: Array) -> Array:
    block = stored.load()
    assert block.weights is not None
    return csr.best_neighbors(block.offsets, block.neighbors, block.weights, preference)
