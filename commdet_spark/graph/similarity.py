"""The similarity of the two ends of every edge, from their common neighbours."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from commdet_spark.arrays import Array, offsets_of
from commdet_spark.engines.base import Store, Stored, in_order
from commdet_spark.graph.blocks import Block, Graph, Joined, join_blocks, panel_count
from commdet_spark.graph.exchange import Buckets, every
from commdet_spark.kernels import overlap, rows

FORMULAS = {
    "cosine": overlap.COSINE,
    "closed-jaccard": overlap.CLOSED_JACCARD,
    "jaccard": overlap.JACCARD,
    "common-neighbors": overlap.COMMON,
    "salton": overlap.SALTON,
    "hub-promoted": overlap.HUB_PROMOTED,
    "hub-depressed": overlap.HUB_DEPRESSED,
    "leicht-holme-newman": overlap.LEICHT_HOLME_NEWMAN,
}


@dataclass
class _Letter:
    """What was found for some entries of one block. Entries without a common neighbour get no letter."""

    entries: Array
    common: Array
    sums: Array | None  # of Adamic-Adar terms, or of weight products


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
    entry_cuts = offsets_of(graph.degrees)[graph.cuts]
    # A byte for each node stays in the cache. Between two nodes of higher degree, it hardly matters which is scanned.
    ranks = _degree_ranks(graph.degrees)
    terms = 1 / np.log(np.maximum(graph.degrees, 2)) if adamic_adar else None
    mail: _Mail = [[] for _ in graph.blocks]
    panels = panel_count(len(graph.blocks), graph.block_entries, engine.least_panels)
    for number, members in enumerate(np.array_split(np.arange(len(graph.blocks)), panels)):
        engine.progress.detail(f"panel {number + 1} of {panels}")
        low, high = int(members[0]), int(members[-1]) + 1
        panel = Joined(graph.blocks[low:high], join_blocks)
        panel_cuts = entry_cuts[low : high + 1] - entry_cuts[low]
        work = list(enumerate(graph.blocks))
        answers = in_order(engine.fold(_scan_panel, work, panel, panel_cuts, ranks, terms, engine.store))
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
    work: Iterable[tuple[int, Stored[Block]]],
    joined: Joined[Block],
    panel_cuts: Array,
    ranks: Array,
    terms: Array | None,
    store: Store,
) -> list[tuple[int, list[Stored[_Letter]]]]:
    """For each block: a letter to itself, then one to each block of the panel about the same edges' other entries."""
    panel = joined.load()
    marks = np.zeros(len(ranks) // 32 + 1, np.uint32)
    spread = None if panel.weights is None else np.zeros(len(ranks))
    answers = []
    for index, stored in work:
        block = stored.load()
        entries = np.empty(len(block.neighbors) + 1, np.uint32)
        owned = overlap.owned_entries(
            block.first, block.offsets, block.neighbors, ranks, panel.first, panel.stop, entries
        )
        entries = entries[: owned[-1]]
        others = block.neighbors.take(entries) - np.uint32(panel.first)
        common, mirrors = np.empty(len(entries), np.uint32), np.empty(len(entries), np.uint32)
        has_sums = terms is not None or spread is not None
        sums = np.empty(len(entries) if has_sums else 0)
        overlap.count_common(
            block.first, block.offsets, block.neighbors, owned, others, panel.offsets, panel.neighbors,
            marks, terms, common, sums, mirrors,
        )  # fmt: skip
        if spread is not None:
            assert block.weights is not None and panel.weights is not None
            overlap.weight_products(
                block.offsets, block.neighbors, block.weights, owned, others, panel.offsets, panel.neighbors,
                panel.weights, common, spread, sums,
            )  # fmt: skip

        found = np.flatnonzero(common != 0)
        own = _Letter(entries.take(found), common.take(found), sums.take(found) if has_sums else None)
        mirrors = mirrors.take(found)
        route = Buckets.by_range(mirrors, panel_cuts)
        mirrors, common = route.group(mirrors), route.group(own.common)
        sums_sent = None if own.sums is None else route.group(own.sums)
        letters = [
            _Letter(mirrors[piece] - start, common[piece], None if sums_sent is None else sums_sent[piece])
            for piece, start in zip(route.slices, panel_cuts[:-1].astype(np.uint32), strict=True)
        ]
        answers.append((index, store.put_each([own, *letters])))
    return answers


def _closed_norms(graph: Graph) -> tuple[Array, Array]:
    """Each node's weight to itself, which is the mean of its edges', and the length of its row with that weight."""
    self_weights = graph.strengths / np.maximum(graph.degrees, 1)
    squares = np.concatenate(graph.engine.map(_sum_squares, graph.blocks))
    return self_weights, np.sqrt(squares + self_weights**2)


def _sum_squares(stored: Stored[Block]) -> Array:
    block = stored.load()
    assert block.weights is not None
    return rows.row_sums(block.offsets, block.weights**2)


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
        overlap.place(letter.entries, letter.common if from_counts or letter.sums is None else letter.sums, values)
    if from_counts:
        overlap.counts_to_similarity(FORMULAS[measure], block.offsets, block.neighbors, degrees, values)
    elif norms is not None and block.weights is not None:
        overlap.products_to_cosine(block.first, block.offsets, block.neighbors, block.weights, *norms, values)
    return store.put(values.astype(dtype, copy=False))


def most_similar_neighbors(graph: Graph, similarity: list[Stored[Array]], preference: Array) -> Array:
    """Each node's most similar neighbour, or -1. Ties go to the highest preference, then to the smallest id."""
    work = list(zip(graph.blocks, similarity, strict=True))
    return np.concatenate(graph.engine.map(_choose_neighbors, work, preference))


def _choose_neighbors(work: tuple[Stored[Block], Stored[Array]], preference: Array) -> Array:
    block = work[0].load()
    return rows.best_neighbors(block.offsets, block.neighbors, work[1].load(), preference)
