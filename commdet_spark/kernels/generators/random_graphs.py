"""Random wiring: independent edges, and the configuration model without loops or repeats.

`ends` and `out` hold the two ends of each edge side by side, and `group` has the shape (nodes,).
"""

from typing import Any

import numpy as np

from commdet_spark.kernels.support.basics import draw
from commdet_spark.kernels.support.jit import Array, inline, kernel

_EMPTY = -1
# Bounds the repair of a degree sequence that no simple graph has.
_SWAPS_PER_EDGE = 20
_SWAPS_AT_LEAST = 20_000


@inline
def _uniform(stream: Array) -> Any:
    """The next number in [0, 1) of a stream, which holds a seed and the count of draws so far."""
    stream[1] += np.uint64(1)
    return (draw(stream[0], stream[1] - np.uint64(1)) >> 10) * 2.0**-53


@inline
def below(stream: Array, limit: Any) -> Any:
    return np.int64(_uniform(stream) * limit)


@kernel
def shuffle(values: Array, stream: Array) -> None:
    for last in range(len(values) - 1, 0, -1):
        other = below(stream, last + 1)
        values[last], values[other] = values[other], values[last]


@kernel
def independent_edges(nodes: int, group_size: int, inside: bool, probability: float, stream: Array) -> Array:
    """Link each pair inside (or else between) consecutive groups with `probability`, jumping from edge to edge."""
    ends = np.empty(1024, np.int32)
    used = 0
    if probability <= 0:
        return ends[:0]
    log_miss = np.log1p(-probability)
    for node in range(nodes):
        group_start = node - node % group_size
        other, stop = (group_start - 1.0, node) if inside else (-1.0, group_start)
        while True:
            other += 1 + np.floor(np.log1p(-_uniform(stream)) / log_miss)
            if other >= stop:
                break
            if used == len(ends):
                ends = np.concatenate((ends, ends))
            ends[used], ends[used + 1] = node, np.int32(other)
            used += 2
    return ends[:used]


@inline
def _key(one: Any, other: Any) -> Any:
    return np.int64(min(one, other)) << 32 | np.int64(max(one, other))


@inline
def _home(table: Array, key: Any) -> Any:
    return draw(0, key) & (len(table) - 1)


@kernel
def _add(table: Array, group: Array, one: int, other: int) -> bool:
    """Add an edge to the open-addressed set, unless it is there or both ends are of one group."""
    if group[one] == group[other]:
        return False
    key = _key(one, other)
    slot = _home(table, key)
    while table[slot] != _EMPTY:
        if table[slot] == key:
            return False
        slot = (slot + 1) & (len(table) - 1)
    table[slot] = key
    return True


@kernel
def _remove(table: Array, key: int) -> None:
    mask = len(table) - 1
    hole = _home(table, key)
    while table[hole] != key:
        hole = (hole + 1) & mask
    slot = (hole + 1) & mask
    while table[slot] != _EMPTY:
        if (slot - _home(table, table[slot])) & mask >= (slot - hole) & mask:
            table[hole] = table[slot]
            hole = slot
        slot = (slot + 1) & mask
    table[hole] = _EMPTY


@kernel
def _repair(ends: Array, placed: Array, table: Array, group: Array, stream: Array) -> None:
    """Swap an end of each refused edge with that of a random edge, which keeps every degree.

    A swap that mends only one of the two is taken too: the fault then wanders, which gets a dense community unstuck.
    """
    refused = np.flatnonzero(~placed)
    count = len(refused)
    swaps_left = _SWAPS_AT_LEAST + _SWAPS_PER_EDGE * len(placed)
    while count and swaps_left > 0:
        swaps_left -= count
        still_refused = 0
        for edge in refused[:count]:
            if placed[edge]:
                continue
            mine, theirs = 2 * edge + below(stream, 2), below(stream, 2 * len(placed))
            partner = theirs // 2
            if partner != edge and _add(table, group, ends[mine ^ 1], ends[theirs]):
                if placed[partner]:
                    _remove(table, _key(ends[theirs], ends[theirs ^ 1]))
                ends[mine], ends[theirs] = ends[theirs], ends[mine]
                placed[edge] = True
                placed[partner] = _add(table, group, ends[theirs], ends[theirs ^ 1])
                edge = partner
            if not placed[edge]:
                refused[still_refused] = edge
                still_refused += 1
        count = still_refused


@kernel
def wire(first: int, degree: Array, group: Array, out: Array, stream: Array) -> int:
    """Give the nodes from `first` on their `degree`, with no repeat and no edge within a `group`.

    Writes the ends of the edges to `out` and returns how many it wrote. Ends that find no partner are left out.
    """
    used = 0
    for offset in range(len(degree)):
        for _ in range(degree[offset]):
            out[used] = first + offset
            used += 1
    shuffle(out[:used], stream)
    edges = used // 2
    slots = 4
    while slots < 2 * edges:
        slots *= 2
    table = np.full(slots, _EMPTY, np.int64)
    placed = np.empty(edges, np.bool_)
    for edge in range(edges):
        placed[edge] = _add(table, group, out[2 * edge], out[2 * edge + 1])
    _repair(out, placed, table, group, stream)
    used = 0
    for edge in range(edges):
        if placed[edge]:
            out[used], out[used + 1] = out[2 * edge], out[2 * edge + 1]
            used += 2
    return used
