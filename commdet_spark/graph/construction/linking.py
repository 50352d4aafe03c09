"""Linking the nodes that share a value: first the graph of who holds what, and from it a graph of the holders alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array, keep, offsets_of, take, to_mask, to_numpy
from commdet_spark.engines import base
from commdet_spark.engines.base import Engine, Store, Stored
from commdet_spark.graph.blocks import Block, Graph
from commdet_spark.graph.construction.build import Edges, NumberedPart
from commdet_spark.graph.construction.numbering import (
    Ends,
    Numbered,
    Numbering,
    Numbers,
    check_count,
    count_mentions,
    number_nodes,
)
from commdet_spark.kernels.construction.projection import link_holders

# Two random cycles already hold a value's nodes together. A small table can afford more, and so is mostly exact.
LEAST_CYCLES, MOST_CYCLES, AFFORDABLE_EDGES = 2, 32, 1 << 21


@dataclass
class HoldingsPart:
    """A batch of rows in the engine's store. For each column it has the values that are there, and their rows."""

    holders: Ends
    values: list[Ends]
    rows: list[Stored[Array] | None]  # None if every row has a value
    weights: Stored[Array] | None

    @classmethod
    def store(cls, batch: pa.RecordBatch, columns: Sequence[str], store: Store) -> HoldingsPart:
        masks = [to_mask(batch[name].is_valid()) for name in columns]
        return cls(
            Ends.store([batch["src"]], store),
            [Ends.store([keep(batch[name], mask)], store) for name, mask in zip(columns, masks, strict=True)],
            [None if mask.all() else store.put(mask) for mask in masks],
            store.put(to_numpy(batch["weight"])) if "weight" in batch.schema.names else None,
        )

    @property
    def stored(self) -> list[Stored[object]]:
        return list(filter(None, [self.holders.ids, *(one.ids for one in self.values), *self.rows, self.weights]))


@dataclass
class Values:
    """Those that stand in several rows. They are the nodes that follow the holders, column by column."""

    ids: list[pa.Array]
    unshared: int  # how many others there are

    @property
    def starts(self) -> Array:
        return offsets_of(np.array(list(map(len, self.ids)), np.int64))


def holdings(
    engine: Engine, parts: Sequence[HoldingsPart], holders: Numbering, columns: int, name: str
) -> tuple[Edges, Values]:
    """An edge from each holder to each of its values. Equal values of two columns are two nodes."""
    values, mentions, used_up = Values([], 0), [holders.mentions * columns], list(holders.stored)
    of_part: list[list[tuple[Numbered, Stored[Array] | None, Stored[Array]]]] = [[] for _ in parts]
    for column in range(columns):
        filled = [at for at, part in enumerate(parts) if part.values[column].count]
        numbering = number_nodes(engine, [parts[at].values[column] for at in filled], name)
        is_shared, first = numbering.mentions > 1, sum(map(len, mentions))
        check_count(first + int(is_shared.sum()), name)
        nodes = engine.store.put(np.where(is_shared, np.cumsum(is_shared, dtype=np.int32) + np.int32(first - 1), -1))
        for at, numbered in zip(filled, numbering.ends, strict=True):
            of_part[at].append((numbered, parts[at].rows[column], nodes))
        values.ids.append(take(numbering.ids, np.flatnonzero(is_shared)))
        values.unshared += len(is_shared) - len(values.ids[-1])
        mentions.append(numbering.mentions[is_shared])
        used_up += [*numbering.stored, nodes]
    work = list(zip(holders.ends, of_part, [part.weights for part in parts], strict=False))
    made = engine.map(_holdings_of, work, engine.store)
    engine.drop([*used_up, *(stored for part in parts for stored in (*part.rows, part.weights) if stored)])
    return Edges.of(made, np.concatenate(mentions)), values


def _holdings_of(
    work: tuple[Numbered, list[tuple[Numbered, Stored[Array] | None, Stored[Array]]], Stored[Array] | None],
    store: Store,
) -> NumberedPart:
    numbered, columns, weights = work
    holders, rows, values = numbered.numbers(base.take), [np.empty(0, np.int64)], [np.empty(0, np.int32)]
    for own, is_there, nodes in columns:
        found = nodes.load().take(own.numbers(base.take))
        shared = np.flatnonzero(found >= 0)
        rows.append(shared if is_there is None else np.flatnonzero(is_there.load()).take(shared))
        values.append(found.take(shared))
    chosen = np.concatenate(rows)
    ends = np.concatenate([holders.take(chosen), *values], dtype=np.uint32, casting="unsafe")
    return _stored(ends, None if weights is None else weights.load().take(chosen), store)


def _stored(ends: Array, weights: Array | None, store: Store) -> NumberedPart:
    part = NumberedPart(Numbers(store.put(ends)), len(ends) // 2)
    if weights is not None:
        part.weights, part.heaviest = store.put(weights), float(weights.max(initial=0.0))
    return part


def projected(graph: Graph, holders: int, is_linking: Array) -> Edges:
    """The edges among the holders of the values that link. Their number grows with the holdings, and not as d²."""
    engine, degrees = graph.engine, np.where(is_linking, graph.degrees[holders:], 0).astype(np.int64)
    values_of_degree = np.bincount(degrees)
    budget, cycles = max(AFFORDABLE_EDGES, int(degrees.sum())), MOST_CYCLES
    while cycles > LEAST_CYCLES and values_of_degree @ _edge_counts(np.arange(len(values_of_degree)), cycles) > budget:
        cycles //= 2
    counts = np.append(np.zeros(holders, np.int64), _edge_counts(degrees, cycles))
    work = [
        (block, counts[first:stop].astype(np.uint32))
        for block, first, stop in zip(graph.blocks, graph.cuts, graph.cuts[1:], strict=False)
        if counts[first:stop].any()
    ]
    parts = engine.map(_linked, work, cycles, graph.weight_unit, engine.store)
    return Edges.of(parts, count_mentions(engine, [part.ends for part in parts], holders, 2 * int(counts.sum())))


def _edge_counts(degrees: Array, cycles: int) -> Array:
    return np.minimum(degrees * (degrees - 1) // 2, degrees * cycles)


def _linked(work: tuple[Stored[Block], Array], cycles: int, unit: float, store: Store) -> NumberedPart:
    block, counts = work[0].load(), work[1]
    edges = int(counts.sum())
    ends, weights = np.empty(2 * edges, np.uint32), np.empty(edges)
    link_holders(block.csr, block.weights, counts, cycles, (ends[:edges], ends[edges:], weights))
    return _stored(ends, weights * unit, store)
