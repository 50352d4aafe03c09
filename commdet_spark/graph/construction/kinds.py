"""Making several nodes of one id: one for each side of a bipartite graph, or for each type that it comes with."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array, strings, take, to_arrow, to_numpy
from commdet_spark.engines.base import Engine, Store, Stored, load
from commdet_spark.graph.construction.numbering import (
    Ends,
    Numbered,
    Numbering,
    Opener,
    check_count,
    count_mentions,
    number_nodes,
)

# Each distinct id has a slot for either side, and the slots that are used become the nodes.


@dataclass
class _Sided:
    ids: Numbered
    # Of declared nodes, with -1 where it is unknown. None for edges, whose sources are first.
    sides: Array | None = None
    table: Stored[Array] | None = None  # the node in each slot

    def numbers(self, opened: Opener) -> Array:
        slots = self.ids.numbers(opened) << 1
        if self.sides is None:
            slots[len(slots) // 2 :] |= 1
        else:
            slots = (slots | (self.sides > 0))[self.sides >= 0]
        return slots if self.table is None else self.table.load().take(slots)


def mentions_by_end(engine: Engine, plain: Numbering, edge_parts: int) -> Array:
    """How often each id is a source and a target, as two columns."""
    parts = list(map(_Sided, plain.ends[:edge_parts]))
    return count_mentions(engine, parts, 2 * len(plain.ids), int(plain.mentions.sum())).reshape(-1, 2)


def by_side(engine: Engine, plain: Numbering, sides: Sequence[Array | None], name: str) -> Numbering:
    """`sides` has an element for each part."""
    parts = list(map(_Sided, plain.ends, sides))
    counts = count_mentions(engine, parts, 2 * len(plain.ids), int(plain.mentions.sum()))
    counts[::2] += ~counts.reshape(-1, 2).any(axis=1)  # an id that was declared without a side, and has no edge
    slots = np.flatnonzero(counts)
    check_count(len(slots), name)
    table = engine.store.put(np.cumsum(counts > 0, dtype=np.uint32) - np.uint32(1))
    ends: list[Numbered] = [replace(part, table=table) for part in parts]
    return Numbering(take(plain.ids, slots >> 1), counts[slots], ends, [*plain.stored, table], (slots & 1).astype(bool))


# There may be many types, so each pair of a node and a type is made an integer, and those are numbered as ids are.


@dataclass
class Types:
    """Those of the ids of some `Ends`."""

    names: pa.Array
    codes: Stored[Array]

    @classmethod
    def store(cls, sides: list[pa.Array], store: Store) -> Types:
        encoded = pa.concat_arrays(sides).dictionary_encode()
        codes = to_numpy(encoded.indices).astype(np.min_scalar_type(len(encoded.dictionary)))
        return cls(encoded.dictionary, store.put(codes))


def by_type(engine: Engine, plain: Numbering, types: Sequence[Types | None], name: str) -> Numbering:
    """`types` has an element for each part. A node that no part gives a type has the empty one. `plain` is kept."""
    import pyarrow.compute as pc

    typed = [(ends, own) for ends, own in zip(plain.ends, types, strict=True) if own is not None]
    names = pa.concat_arrays([strings([""]), *(own.names for _, own in typed)]).unique().sort()
    work = [(ends, own.codes, to_numpy(pc.index_in(own.names, names))) for ends, own in typed]
    parts = engine.map(_pairs, work, len(names), engine.store)
    if len(typed) < len(types):
        mentions = count_mentions(engine, [ends for ends, _ in typed], len(plain.ids), int(plain.mentions.sum()))
        if len(untyped := np.flatnonzero(mentions == 0)):
            parts.append(Ends.store([to_arrow(untyped * len(names))], engine.store))
    pairs = number_nodes(engine, parts, name)
    nodes, codes = np.divmod(to_numpy(pairs.ids), len(names))
    of_node = pa.DictionaryArray.from_arrays(to_arrow(codes.astype(np.int32)), names)
    sides = None if plain.sides is None else plain.sides[nodes]
    return replace(pairs, ids=take(plain.ids, nodes), sides=sides, types=of_node)


def _pairs(work: tuple[Numbered, Stored[Array], Array], count: int, store: Store) -> Ends:
    ends, codes, places = work
    return Ends.store([to_arrow(ends.numbers(load).astype(np.int64) * count + places[codes.load()])], store)
