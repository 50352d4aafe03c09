"""Numbering the nodes 0..n-1 in the order of their ids. No id is hashed to a number, so none can collide."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array, offsets_of, take, text_array, text_buffers, to_arrow, to_numpy
from commdet_spark.engines.base import Engine, Store, Stored, load
from commdet_spark.engines.node_state import TaskArray
from commdet_spark.errors import InputError
from commdet_spark.graph.shuffle import Buckets
from commdet_spark.kernels.construction import counting_sort, string_ids
from commdet_spark.options.table import MOST_NODES

WIDEST_TABLE = 1 << 28
ENDS_PER_RANGE = 1 << 20  # the distinct ids among this many stay in the cache
MOST_RANGES = 1024
SAMPLE = 256

Opener = Callable[[Stored[Any]], Any]


@dataclass
class Ends:
    """The ids at both ends of some edges, all sources first, and what the caller needs to know of them."""

    ids: Stored[pa.Array]
    count: int
    sample: pa.Array
    bounds: tuple[int, int] | None  # of integer ids

    @classmethod
    def store(cls, sides: list[pa.Array], store: Store) -> Ends:
        bounds = None
        if pa.types.is_integer(sides[0].type) and len(sides[0]):
            numbers = [to_numpy(side) for side in sides]
            bounds = min(int(side.min()) for side in numbers), max(int(side.max()) for side in numbers)
            narrow = bounds[0] >= -(2**31) and bounds[1] < 2**31
            ids = to_arrow(np.concatenate(numbers, dtype=np.int32 if narrow else np.int64, casting="unsafe"))
        else:
            ids = pa.concat_arrays(sides)
        picks = np.linspace(0, len(ids) - 1, min(SAMPLE, len(ids)), dtype=np.int64)
        return cls(store.put(ids), len(ids), take(ids, picks), bounds)


class Numbered(Protocol):
    def numbers(self, opened: Opener) -> Array:
        """The node number of each of the ends, as uint32. `opened` is `take` if this is the last call, else `load`."""


@dataclass
class Numbering:
    ids: pa.Array
    mentions: Array  # how often each node is an end
    ends: list[Numbered]
    stored: list[Stored[Any]]  # to drop once the ends have been taken
    sides: Array | None = None  # in a bipartite graph, whether each node is of the second kind
    types: pa.Array | None = None  # if an id is unique only within its type: that of each node, as a dictionary array


def number_nodes(engine: Engine, parts: Sequence[Ends], name: str) -> Numbering:
    total = sum(part.count for part in parts)
    if all(part.bounds for part in parts):
        low = min((part.bounds[0] for part in parts if part.bounds), default=0)
        span = max((part.bounds[1] for part in parts if part.bounds), default=-1) - low + 1
        # The table costs some 20 bytes for every id in its span, whether a node has it or not.
        if span <= min(max(total // 4, min(total, 1 << 24), 1 << 20), WIDEST_TABLE):
            return _number_by_table(engine, parts, low, span)
    return _number_by_ranges(engine, parts, total, name)


def check_count(nodes: int, name: str) -> None:
    if nodes > MOST_NODES:
        raise InputError(f"{name}: {nodes:,} nodes are more than the limit of {MOST_NODES:,}. Split the graph.")


# Integers that lie close together: count them in a table.


@dataclass
class _LookedUp:
    ids: Stored[pa.Array]
    low: int
    table: Stored[Array] | None  # None if no id is skipped

    def numbers(self, opened: Opener) -> Array:
        places = _from_lowest(opened(self.ids), self.low)
        return places if self.table is None else self.table.load().take(places)


def _from_lowest(ids: pa.Array, low: int) -> Array:
    values = to_numpy(ids)
    if low == 0 and values.dtype == np.int32:
        return values.view(np.uint32)
    return np.subtract(values, low, dtype=np.int64).astype(np.uint32)


def _count_in_task(parts: Iterable[Numbered], span: int) -> TaskArray:
    low_bytes, counts = np.zeros(span, np.uint8), np.zeros(span, np.uint32)
    for part in parts:
        counting_sort.add_counts_in_bytes(part.numbers(load), low_bytes, counts)
    counts += low_bytes
    return TaskArray(counts)


def count_mentions(engine: Engine, parts: Sequence[Numbered], span: int, total: int) -> Array:
    shares = engine.fold(_count_in_task, parts, span)
    counts = shares.pop().dense() if shares else np.zeros(span, np.uint32)
    if total >= 2**32:
        counts = counts.astype(np.int64)
    while shares:
        shares.pop().add_to(counts)
    return counts


def _number_by_table(engine: Engine, parts: Sequence[Ends], low: int, span: int) -> Numbering:
    stored: list[Stored[Any]] = [part.ids for part in parts]
    counts = count_mentions(
        engine, [_LookedUp(ids, low, None) for ids in stored], span, sum(part.count for part in parts)
    )
    ids, numbers = np.flatnonzero(counts != 0), None
    if len(ids) < span:
        numbers = engine.store.put(np.cumsum(counts > 0, dtype=np.uint32) - np.uint32(1))
        stored.append(numbers)
        counts = counts[ids]
    ids += low
    ends: list[Numbered] = [_LookedUp(part.ids, low, numbers) for part in parts]
    return Numbering(to_arrow(ids), counts, ends, stored)


# Any other ids: send each to the task for its range, which sorts the distinct ones and answers with their ranks.


# The ids of a part for one range, or their ranks. One piece of each part also takes its route there and back.
_Piece = tuple[Any, Buckets | None]


@dataclass
class Numbers:
    stored: Stored[Array]

    def numbers(self, opened: Opener) -> Array:
        numbers: Array = opened(self.stored)
        return numbers


def _number_by_ranges(engine: Engine, parts: Sequence[Ends], total: int, name: str) -> Numbering:
    kind = next((part.sample.type for part in parts if not part.bounds), pa.int64())
    sample = pa.concat_arrays([part.sample.cast(kind) for part in parts]).sort()
    ranges = min(2 ** math.ceil(math.log2(max(total / ENDS_PER_RANGE, 2))), MOST_RANGES)
    splitters = take(sample, np.arange(1, ranges) * len(sample) // ranges)

    stored = [part.ids for part in parts]
    send, rank = partial(_send_to_ranges, splitters=splitters), partial(_rank_range, store=engine.store)
    ids, mentions, ranks = zip(*engine.exchange(send, stored, rank, range(ranges), used_up=stored), strict=True)
    firsts = offsets_of(np.array([len(distinct) for distinct in ids]))
    check_count(firsts[-1], name)
    answers, gather = list(zip(ranks, firsts.tolist(), strict=False)), partial(_in_order_of_rows, store=engine.store)
    numbers = engine.exchange(_send_back, answers, gather, range(len(parts)), used_up=ranks)
    return Numbering(pa.concat_arrays(ids), np.concatenate(mentions), list(map(Numbers, numbers)), numbers)


def _send_to_ranges(
    parts: Iterable[tuple[int, Stored[pa.Array]]], splitters: pa.Array
) -> Iterator[tuple[int, list[tuple[int, _Piece]]]]:
    for index, part in parts:
        ids = part.take().cast(splitters.type)
        route, grouped = (_group_integers if pa.types.is_integer(ids.type) else _group_names)(ids, splitters)
        yield index, [(to, (own, route if to == index % len(grouped) else None)) for to, own in enumerate(grouped)]


def _group_integers(ids: pa.Array, splitters: pa.Array) -> tuple[Buckets, list[pa.Array]]:
    ranges = np.empty(len(ids), np.uint16)
    counting_sort.count_not_above(to_numpy(ids), to_numpy(splitters), ranges)
    route = Buckets(ranges, len(splitters) + 1)
    grouped = route.group(to_numpy(ids))
    return route, [to_arrow(grouped[piece]) for piece in route.slices]


def _group_names(ids: pa.Array, splitters: pa.Array) -> tuple[Buckets, list[pa.Array]]:
    lowest, highest = (splitters.cast(pa.large_binary())[end].as_py() for end in (0, -1))
    shared = takewhile(lambda pair: pair[0] == pair[1], zip(lowest, highest, strict=False))
    prefix = np.array([byte for byte, _ in shared], np.uint8)
    (offsets, data), ranges = text_buffers(ids), np.empty(len(ids), np.uint16)
    keys, splitter_keys = np.empty(len(ids), np.int64), np.empty(len(splitters), np.int64)
    string_ids.sort_keys(offsets, data, prefix, keys)
    string_ids.sort_keys(*text_buffers(splitters), prefix, splitter_keys)
    counting_sort.count_not_above(keys, splitter_keys, ranges)
    string_ids.settle_equal_keys((offsets, data, keys), (*text_buffers(splitters), splitter_keys), ranges)

    route = Buckets(ranges, len(splitters) + 1)
    starts = offsets_of(route.group(np.diff(offsets)))
    grouped = np.empty(starts[-1], np.uint8)
    string_ids.scatter_names(offsets, data, ranges, starts[route.starts], grouped)
    # Each piece gets buffers of its own: the pickle of an Arrow slice would hold all the others too.
    bounds = [starts[piece.start : piece.stop + 1] for piece in route.slices]
    return route, [text_array(piece - piece[0], grouped[piece[0] : piece[-1]], ids.type) for piece in bounds]


def _rank_range(_: int, pieces: list[_Piece], store: Store) -> tuple[pa.Array, Array, Stored[list[_Piece]]]:
    import pyarrow.compute as pc

    received, routes = zip(*pieces, strict=True)
    encoded = pa.concat_arrays(received).dictionary_encode()
    order = to_numpy(pc.sort_indices(encoded.dictionary))
    rank_of_code = np.empty(len(order), np.uint32)
    rank_of_code[order] = np.arange(len(order), dtype=np.uint32)
    ranks = rank_of_code.take(to_numpy(encoded.indices))
    mentions = np.zeros(len(order), np.int64)
    counting_sort.add_counts(ranks, mentions)
    answers = np.split(ranks, np.cumsum([len(piece) for piece in received[:-1]], dtype=np.int64))
    return encoded.dictionary.take(to_arrow(order)), mentions, store.put(list(zip(answers, routes, strict=True)))


def _send_back(
    ranges: Iterable[tuple[int, tuple[Stored[list[_Piece]], int]]],
) -> Iterator[tuple[int, list[tuple[int, _Piece]]]]:
    for index, (answers, first) in ranges:
        yield index, [(part, (ranks + np.uint32(first), route)) for part, (ranks, route) in enumerate(answers.take())]


def _in_order_of_rows(_: int, pieces: list[_Piece], store: Store) -> Stored[Array]:
    (route,) = (route for _, route in pieces if route)
    return store.put(route.ungroup(np.concatenate([numbers for numbers, _ in pieces])))
