"""The similarity of the two ends of every edge, from their common neighbours."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.engines.base import Store, Stored, in_order
from commdet_spark.graph.blocks import Block, Graph, Joined, panel_count
from commdet_spark.graph.shuffle import Buckets, every
from commdet_spark.kernels.build import counting_sort, csr
from commdet_spark.kernels.similarity import common_neighbors
from commdet_spark.kernels.similarity.neighbor_set import Marks, no_marks
from commdet_spark.kernels.support.prefetch import addresses_of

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
class _Letter:
    """What was found for some entries of one block. Entries without a common neighbour get no letter."""

    entries: Array
    common: Array
    sums: Array | None  # of Adamic-Adar terms, or of weight products


class _Panel:
    """A run of blocks, in the form in which kernels read them."""

    def __init__(self, blocks: list[Block]) -> None:
        self.blocks = blocks  # the addresses are good while these are held
        self.first, self.stop = blocks[0].first, blocks[-1].stop
        self.cuts = np.array([*(block.first for block in blocks), self.stop]) - self.first
        self.offsets = addresses_of([block.offsets for block in blocks], np.uint32)
        self.neighbors = addresses_of([block.neighbors for block in blocks], np.uint32)
        self.weights = addresses_of([block.weights for block in blocks if block.weights is not None], np.float64)


_Mail = list[list[Stored[_Letter]]]  # for each block


def edge_similarity(graph: Graph, measure: str, dtype: type) -> list[Stored[Array]]:
    """A value for every entry of every block. A weighted graph has `cosine` only."""
    engine = graph.engine
    with engine.progress.phase("similarity"):
        kept = graph.reused.get("overlaps")
        mail = kept or _count_overlaps(graph, measure == "adamic-adar")
        work = list(zip(graph.blocks, mail, strict=True))
        norms = _closed_norms(graph) if graph.weighted else None
        values = engine.map(_similarity_of_block, work, measure, dtype, graph.degrees, norms, engine.store)
        if not kept:
            engine.drop(every(mail))
        return values


def keep_overlaps(graph: Graph, measures: Collection[str]) -> None:
    """Count the common neighbours once, for several later calls of `edge_similarity`."""
    with graph.engine.progress.phase("common neighbours"):
        graph.reused["overlaps"] = _count_overlaps(graph, "adamic-adar" in measures)


def _count_overlaps(graph: Graph, adamic_adar: bool) -> _Mail:
    engine = graph.engine
    # A byte for each node stays in the cache. Between two nodes of higher degree, it hardly matters which is scanned.
    ranks = _degree_ranks(graph.degrees)
    terms = 1 / np.log(np.maximum(graph.degrees, 2)) if adamic_adar else None
    mail: _Mail = [[] for _ in graph.blocks]
    panels = panel_count(len(graph.blocks), graph.block_entries, engine.least_panels)
    for number, members in enumerate(np.array_split(np.arange(len(graph.blocks)), panels)):
        engine.progress.detail(f"panel {number + 1} of {panels}")
        low, high = int(members[0]), int(members[-1]) + 1
        panel = Joined(graph.blocks[low:high], _Panel)
        work = list(enumerate(graph.blocks))
        answers = in_order(engine.fold(_scan_panel, work, panel, ranks, terms, engine.store))
        for sender, (own, *mirrored) in enumerate(answers):
            mail[sender].append(own)
            for receiver, letter in enumerate(mirrored, low):
                mail[receiver].append(letter)
    return mail


def _degree_ranks(degrees: Array) -> Array:
    """A byte that rises with the degree: by one up to 64, then by one for every tenth more."""
    steps = np.concatenate([np.arange(1, 64), 64 * 1.1 ** np.arange(182)])
    table = np.searchsorted(steps, np.arange(degrees.max(initial=0) + 1), "right").astype(np.uint8)
    return table.take(degrees)


def _scan_panel(
    work: Iterable[tuple[int, Stored[Block]]], joined: Joined[_Panel], ranks: Array, terms: Array | None, store: Store
) -> list[tuple[int, list[Stored[_Letter]]]]:
    panel = joined.load()
    marks = no_marks(len(ranks))
    spread = np.zeros(len(ranks) if len(panel.weights) else 0)
    return [(index, store.put_each(_scan(block.load(), panel, ranks, terms, marks, spread))) for index, block in work]


def _scan(block: Block, panel: _Panel, ranks: Array, terms: Array | None, marks: Marks, spread: Array) -> list[_Letter]:
    """A letter to the block itself, then one to each block of the panel about the same edges' other entries."""
    entries, others = (np.empty(len(block.neighbors) + 1, np.uint32) for _ in range(2))
    owned = common_neighbors.owned_entries(
        block.first, block.offsets, block.neighbors, ranks, panel.first, panel.stop, entries, others
    )
    edges = int(owned[-1])
    homes, (starts, ends, common, mirrors) = np.empty(edges, np.uint16), (np.empty(edges, np.uint32) for _ in range(4))
    counting_sort.ranges_of(others[:edges], panel.cuts, homes)
    far = homes, starts, ends
    common_neighbors.find_rows(others[:edges], panel.cuts, panel.offsets, far)

    has_sums = terms is not None or block.weights is not None
    sums = np.empty(edges if has_sums else 0)
    common_neighbors.count_common(
        block.first, block.offsets, block.neighbors, owned, far, panel.neighbors, marks, terms, common, sums, mirrors
    )
    if block.weights is not None:
        common_neighbors.weight_products(
            block.offsets, block.neighbors, block.weights, owned, far, panel.neighbors, panel.weights, common, spread,
            sums,
        )  # fmt: skip

    found = np.flatnonzero(common != 0)
    own = _Letter(entries.take(found), common.take(found), sums.take(found) if has_sums else None)
    route = Buckets(homes.take(found), len(panel.blocks))
    mirrors, common = route.group(mirrors.take(found)), route.group(own.common)
    sent = None if own.sums is None else route.group(own.sums)
    return [own, *(_Letter(mirrors[to], common[to], None if sent is None else sent[to]) for to in route.slices)]


def _closed_norms(graph: Graph) -> tuple[Array, Array]:
    """Each node's weight to itself, which is the mean of its edges', and the length of its row with that weight."""
    self_weights = graph.strengths / np.maximum(graph.degrees, 1)
    squares = np.concatenate(graph.engine.map(_sum_squares, graph.blocks))
    return self_weights, np.sqrt(squares + self_weights**2)


def _sum_squares(stored: Stored[Block]) -> Array:
    block = stored.load()
    assert block.weights is not None
    return csr.row_sums(block.offsets, block.weights**2)


def _similarity_of_block(
    work: tuple[Stored[Block], list[Stored[_Letter]]],
    measure: str,
    dtype: type,
    degrees: Array,
    norms: tuple[Array, Array] | None,
    store: Store,
) -> Stored[Array]:
    block = work[0].load()
    from_counts = norms is None and measure in FORMULAS
    values: Array = np.zeros(len(block.neighbors), dtype if from_counts else np.float64)
    for stored in work[1]:
        letter = stored.load()
        common_neighbors.place(
            letter.entries, letter.common if from_counts or letter.sums is None else letter.sums, values
        )
    if from_counts:
        common_neighbors.counts_to_similarity(FORMULAS[measure], block.offsets, block.neighbors, degrees, values)
    elif norms is not None and block.weights is not None:
        common_neighbors.products_to_cosine(block.first, block.offsets, block.neighbors, block.weights, *norms, values)
    return store.put(values.astype(dtype, copy=False))


def most_similar_neighbors(graph: Graph, similarity: list[Stored[Array]], preference: Array) -> Array:
    """Each node's most similar neighbour, or -1. Ties go to the highest preference, then to the smallest id."""
    work = list(zip(graph.blocks, similarity, strict=True))
    return np.concatenate(graph.engine.map(_choose_neighbors, work, preference))


def _choose_neighbors(work: tuple[Stored[Block], Stored[Array]], preference: Array) -> Array:
    block = work[0].load()
    return csr.best_neighbors(block.offsets, block.neighbors, work[1].load(), preference)
