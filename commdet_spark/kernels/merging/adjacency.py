"""The links between groups that are being merged one pair at a time.

A merge only chains the two groups' rows together. The entries are renamed and added up when the group is next looked
at, and written back shorter. A group keeps its number when it absorbs another.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.support.jit import Array, inline, int64, kernel
from commdet_spark.kernels.support.prefetch import AHEAD, fetch_run, prefetch

# What is looked up for every entry, kept small for the cache. `host` is minus the size while a group has none.
NAME = np.dtype([("host", np.int32), ("place", np.uint32)])
# Group i starts with row i. `last` and the weights are the group's; the rest is the row's.
GROUP = np.dtype(
    [
        ("internal", np.float64),
        ("outgoing", np.float64),
        ("start", np.uint64),
        ("end", np.uint64),
        ("following", np.int32),
        ("last", np.int32),
    ]
)
RENAMED_TOGETHER = 4096  # entries; what they touch stays in the cache until it is used


class Adjacency(NamedTuple):
    names: Array  # (groups,) of NAME
    groups: Array  # (groups,) of GROUP
    entries: Array  # (entries,), of all rows
    links: Array  # (groups + 1,) entries, where `find_links` answers
    chained: Array  # (groups + 1,); this and the rest are scratch space
    listed: Array  # (RENAMED_TOGETHER,)
    formers: Array  # (RENAMED_TOGETHER,)


def empty_entries(count: int, weight: type) -> Array:
    """An entry has the other group, the weight towards it, and a value of the method's own."""
    return np.empty(count, np.dtype([("other", np.uint32), ("weight", weight), ("carried", np.float64)], align=True))


@kernel
def fill_entries(neighbors: Array, weights: Array, carried: Array | None, entries: Array) -> None:
    for position in range(len(neighbors)):
        entry = entries[position]
        entry.other, entry.weight = neighbors[position], weights[position]
        entry.carried = 0.0 if carried is None else carried[position]


def unmerged(offsets: Array, entries: Array, sizes: Array, internal: Array, outgoing: Array) -> Adjacency:
    """Every group on its own. Made with numpy, so that the arrays get huge pages."""
    count = len(sizes)
    names, groups = np.zeros(count, NAME), np.empty(count, GROUP)
    names["host"] = -sizes
    groups["internal"], groups["outgoing"] = internal, outgoing
    groups["start"], groups["end"] = offsets[:-1], offsets[1:]
    groups["following"], groups["last"] = -1, np.arange(count)
    listed, formers = np.empty(RENAMED_TOGETHER, np.uint64), np.empty(RENAMED_TOGETHER, np.uint32)
    links, chained = np.zeros(count + 1, entries.dtype), np.empty(count + 1, np.uint32)
    return Adjacency(names, groups, entries, links, chained, listed, formers)


def count_as_at_least(graph: Adjacency, groups: Array, size: int) -> None:
    """Before any merge."""
    graph.names["host"][groups] = np.minimum(graph.names["host"][groups], -size)


def hosts_of(graph: Adjacency) -> Array:
    """The group that absorbed each, or its own number."""
    hosts = graph.names["host"]
    return np.where(hosts < 0, np.arange(len(hosts), dtype=np.int32), hosts)


@inline
def size_of(graph: Adjacency, group: int) -> int:
    """The number of nodes; not above 0 for a group that has been absorbed."""
    return -int64(graph.names[group].host)


@inline
def absorb(graph: Adjacency, host: int, group: int, between: float) -> None:
    """`between` is the weight of the edges between the two."""
    taker, taken = graph.groups[host], graph.groups[group]
    graph.names[host].host += graph.names[group].host
    graph.names[group].host = host
    graph.groups[taker.last].following, taker.last = group, taken.last
    taker.internal += taken.internal + between
    taker.outgoing += taken.outgoing - 2 * between


@inline
def _rename_listed(graph: Adjacency, count: int) -> None:
    """Take the listed entries up to their hosts a step at a time, all together, so that no step waits for memory."""
    names, entries, listed, formers = graph.names, graph.entries, graph.listed, graph.formers
    stepped = False
    while count:
        for at in range(min(AHEAD, count)):
            prefetch(names, entries[listed[at]].other)
        left = np.uint64(0)
        for at in range(count):
            prefetch(names, entries[listed[np.uint64(min(at + AHEAD, count - 1))]].other)
            entry = listed[at]
            group = entries[entry].other
            host = names[group].host
            entries[entry].other = name = group if host < 0 else np.uint32(host)
            if stepped:  # shortens the path for the next time
                names[formers[at]].host = name
            listed[left], formers[left] = entry, group
            left += np.uint64(host >= 0)
        count, stepped = int64(left), True


@inline
def refresh(graph: Adjacency, soon: Iterable[int]) -> None:
    """Rename the entries of some groups, and bring them into the cache. This only makes `find_links` quicker."""
    groups, chained = graph.groups, graph.chained
    rows = position = count = 0
    for group in soon:
        chained[rows], rows = group, rows + (size_of(graph, group) > 0)
    while position < rows:  # breadth first, so that the chains are followed side by side
        row = groups[chained[position]]
        prefetch(graph.entries, row.start)
        prefetch(groups, row.following)
        chained[rows], rows, position = row.following, rows + (row.following >= 0), position + 1
    for position in range(rows):
        row = groups[chained[position]]
        start, end = int64(row.start), int64(row.end)
        fetch_run(graph.entries, start, end, 4)
        while start < end:
            taken = min(end - start, RENAMED_TOGETHER - count)
            for step in range(taken):
                graph.listed[np.uint64(count + step)] = start + step
            start, count = start + taken, count + taken
            if count == RENAMED_TOGETHER:
                _rename_listed(graph, count)
                count = 0
    _rename_listed(graph, count)


@inline
def _current_name(names: Array, group: int) -> int:
    while names[group].host >= 0:
        host = np.uint32(names[group].host)
        if names[host].host >= 0:
            names[group].host = names[host].host
        group = host  # type: ignore[assignment]
    return group


@inline
def _write_back(graph: Adjacency, group: int, count: int) -> None:
    """Replace the group's entries with the links that were found, and let go of the rows that this leaves empty."""
    last, written = group, 0
    while True:
        row = graph.groups[last]
        start, length = row.start, min(int64(row.end - row.start), count - written)
        for step in range(length):
            graph.entries[start + np.uint64(step)] = link = graph.links[np.uint64(written + step)]
            graph.names[link.other].place = 0
        row.end, written = start + np.uint64(length), written + length
        if written == count:
            break
        last = int64(row.following)
    graph.groups[last].following, graph.groups[group].last = -1, last


@inline
def find_links(graph: Adjacency, group: int) -> int:
    """Put an entry for each adjacent group in `graph.links`, with all the weight towards it. Returns their number."""
    names, links = graph.names, graph.links
    # Places are noted from 1. Entries that have become internal gather in the first.
    names[group].place, count, following = 1, np.uint32(1), int64(group)
    while following >= 0:
        row = graph.groups[following]
        for position in range(row.start, row.end):
            entry = graph.entries[position]
            other, weight, carried = _current_name(names, entry.other), entry.weight, entry.carried
            noted = names[other].place
            if noted:  # mostly foreseeable, and without a branch each entry would wait for the one before
                links[np.uint32(noted - 1)].weight += weight
                links[np.uint32(noted - 1)].carried += carried
            else:
                links[count].other, links[count].weight, links[count].carried = other, weight, carried
                names[other].place = count = np.uint32(count + 1)
        following = int64(row.following)
    found = int64(count) - 1
    links[0], names[group].place = links[found], 0
    _write_back(graph, group, found)
    return found
