"""Merging groups one at a time on a collapsed graph: NSA, divide-and-agglomerate, and the minimum size.

A merge only chains the two groups' rows together. The entries are renamed and added up when the group is next looked
at, and written back shorter. A group keeps its number when it absorbs another, and ties go to the smallest number.
"""

import heapq

import numpy as np

from commdet_spark.kernels.basics import exceeds
from commdet_spark.kernels.jit import Array, inline, int64, kernel, prefetch

# The columns of `groups`. What is looked up for a neighbour shares a cache line.
PARENT, PLACE, SIZE, LAST_ROW = range(4)

Rows = tuple[Array, Array, Array]  # neighbours, weights and extras
State = tuple[Array, Array, Array, Array]  # `groups`; each row's start and end; the row after it; scratch for a chain


def unmerged(offsets: Array, sizes: Array) -> tuple[State, Rows]:
    """Every group on its own, and the space in which `_links` answers. From numpy the arrays get huge pages."""
    count = len(sizes)
    groups = np.zeros((count, 4), np.int32)
    groups[:, PARENT] = groups[:, LAST_ROW] = np.arange(count)
    groups[:, SIZE] = sizes
    bounds = np.column_stack([offsets[:-1], offsets[1:]]).astype(np.int64)
    found = np.zeros(count + 2, np.uint32), np.zeros(count + 2), np.zeros(count + 2)
    return (groups, bounds, np.full(count, -1, np.int32), np.empty(count, np.uint32)), found


@inline
def _span(bounds: Array, row: int) -> tuple[int, int]:
    return max(bounds[row, 0], 0), bounds[row, 1]  # the compiler learns that no index is negative


@inline
def _fetch(rows: Rows, bounds: Array, row: int) -> None:
    start, end = _span(bounds, row)
    for entry in range(start, min(end + 7, start + 128), 8):
        prefetch(rows[0], entry)
        prefetch(rows[1], entry)
        prefetch(rows[2], entry)


@inline
def _rename(neighbors: Array, start: int, end: int, groups: Array) -> None:
    for entry in range(start, end):
        prefetch(groups, 4 * int64(neighbors[min(entry + 32, end - 1)]))
        neighbors[entry] = groups[neighbors[entry], PARENT]
        prefetch(groups, 4 * int64(neighbors[entry]))


@inline
def _add_up(rows: Rows, start: int, end: int, groups: Array, found: Rows, count: int) -> int:
    """Add entries to the first `count` of `found`. A PLACE counts only if the group is really found there."""
    neighbors, weights, extras = rows
    others, other_weights, other_extras = found
    for entry in range(start, end):
        other = neighbors[entry]
        while groups[other, PARENT] != other:
            groups[other, PARENT] = groups[np.uint32(groups[other, PARENT]), PARENT]
            other = np.uint32(groups[other, PARENT])
        others[count], other_weights[count], other_extras[count] = other, 0.0, 0.0
        at = min(np.uint32(groups[other, PLACE]), np.uint32(count))
        at = at if others[at] == other else np.uint32(count)
        groups[other, PLACE] = at
        other_weights[at] += weights[entry]
        other_extras[at] += extras[entry]
        count += at == count
    return count


@inline
def _links(group: int, rows: Rows, state: State, found: Rows) -> int:
    """Put the adjacent groups in `found`, with the weights and extras towards each. Returns their number."""
    groups, bounds, following, chain = state
    length, link = 0, group
    while link >= 0:
        chain[length], length = link, length + 1
        prefetch(bounds, 2 * link)
        link = int64(following[link])

    found[0][0], groups[group, PLACE], count = group, 0, 1  # entries that have become internal gather in place 0
    for step in range(-3, length):  # a row is fetched, then renamed, then added, each a step after the other
        if step + 3 < length:
            prefetch(bounds, 2 * int64(chain[min(step + 8, length - 1)]))
            _fetch(rows, bounds, chain[step + 3])
        if 0 <= step + 1 < length:
            start, end = _span(bounds, chain[step + 1])
            _rename(rows[0], start, end, groups)
        if step >= 0:
            start, end = _span(bounds, chain[step])
            count = _add_up(rows, start, end, groups, found, count)
    count -= 1
    found[0][0], found[1][0], found[2][0] = found[0][count], found[1][count], found[2][count]

    written = 0
    for step in range(length):
        start, end = _span(bounds, chain[step])
        end = bounds[chain[step], 1] = min(end, start + count - written)
        for entry in range(start, end):
            at = np.uint32(written + entry - start)
            rows[0][entry], rows[1][entry], rows[2][entry] = found[0][at], found[1][at], found[2][at]
        written += end - start
        if written == count:
            following[chain[step]], groups[group, LAST_ROW] = -1, chain[step]
            break
    return count


@inline
def _absorb(host: int, group: int, state: State) -> None:
    groups, _, following, _ = state
    groups[group, PARENT] = host
    groups[host, SIZE] += groups[group, SIZE]
    following[groups[host, LAST_ROW]] = group
    groups[host, LAST_ROW] = groups[group, LAST_ROW]


@inline
def _by_size(groups: Array, group: int) -> int:
    """A key for a queue: fewest nodes first, then the smallest number."""
    return int64(groups[group, SIZE]) << 32 | group


@inline
def _beats(score: float, group: int, best_score: float, best_group: int) -> bool:
    return exceeds(score, best_score) or (not exceeds(best_score, score) and group < best_group)


@inline
def _gamma(internal: float, outgoing: float, size: float, nodes: float) -> float:
    return internal * size / (outgoing * nodes) if outgoing > 0 else np.inf


@kernel
def nsa_merges(rows: Rows, state: State, found: Rows, internal: Array, outgoing: Array) -> tuple[Array, ...]:
    """Merge the group of smallest gamma into its most similar neighbour, until none has an outgoing edge.

    The extras are sums of similarity. Returns for each merge the group, its host, its gamma and the gain in modularity.
    """
    groups = state[0]
    others, edges, similarity = found
    nodes, ends = groups[:, SIZE].sum(), 2 * internal.sum() + outgoing.sum()
    absorbed, hosts = np.empty(len(groups), np.int32), np.empty(len(groups), np.int32)
    gammas, gains = np.empty(len(groups)), np.empty(len(groups))
    queue = [
        (_gamma(internal[group], outgoing[group], groups[group, SIZE], nodes), group) for group in range(len(groups))
    ]
    heapq.heapify(queue)
    merges = 0
    while queue and queue[0][0] < np.inf:
        gamma, group = heapq.heappop(queue)
        if groups[group, PARENT] != group or gamma != _gamma(
            internal[group], outgoing[group], groups[group, SIZE], nodes
        ):
            continue
        best, best_score = 0, -1.0
        for link in range(_links(group, rows, state, found)):
            prefetch(groups, 4 * int64(others[min(link + 24, len(others) - 1)]))
            score = similarity[link] / groups[others[link], SIZE]
            if best_score < 0 or _beats(score, others[link], best_score, others[best]):
                best, best_score = link, score
        host, between = int64(others[best]), edges[best]
        volumes = (2 * internal[group] + outgoing[group]) * (2 * internal[host] + outgoing[host])
        absorbed[merges], hosts[merges], gammas[merges] = group, host, gamma
        gains[merges] = 2 * (between * ends - volumes) / (ends * ends)
        merges += 1
        _absorb(host, group, state)
        internal[host] += internal[group] + between
        outgoing[host] += outgoing[group] - 2 * between
        heapq.heappush(queue, (_gamma(internal[host], outgoing[host], groups[host, SIZE], nodes), host))
    return absorbed[:merges], hosts[:merges], gammas[:merges], gains[:merges]


@kernel
def da_merges(rows: Rows, state: State, found: Rows, internal: Array, outgoing: Array) -> Array:
    """Merge groups that are not communities into the most attractive neighbour. Returns the union-find forest.

    The extras are sums of the inner degrees at the edges' far ends.
    """
    groups = state[0]
    others, edges, pull = found
    ends, inner_degrees = 2 * internal.sum() + outgoing.sum(), 2 * internal
    volumes = 2 * internal + outgoing
    merged = True
    while merged:
        merged = False
        queue = [_by_size(groups, group) for group in range(len(groups)) if groups[group, PARENT] == group]
        heapq.heapify(queue)
        while queue:
            size, group = divmod(heapq.heappop(queue), 1 << 32)
            if groups[group, PARENT] != group or size != groups[group, SIZE] or 3 * internal[group] > volumes[group]:
                continue  # absorbed, queued again since, or a strong community
            complete = 2 * internal[group] == size * (size - 1)
            best, best_score, strongest = -1, 0.0, 0.0
            for link in range(_links(group, rows, state, found)):
                other = others[link]
                strongest = max(strongest, edges[link])
                if complete or edges[link] * ends >= volumes[group] * volumes[other]:
                    score = pull[link] / inner_degrees[other]
                    if best < 0 or _beats(score, other, best_score, others[best]):
                        best, best_score = link, score
            if best < 0 or internal[group] > strongest:
                continue
            host = int64(others[best])
            _absorb(host, group, state)
            internal[host] += internal[group] + edges[best]
            volumes[host] += volumes[group]
            inner_degrees[host] += inner_degrees[group]
            heapq.heappush(queue, _by_size(groups, host))
            merged = True
    return groups[:, PARENT].copy()


@kernel
def small_merges(rows: Rows, state: State, found: Rows, least: int) -> Array:
    """Merge groups of fewer than `least` nodes, smallest first, along their heaviest link. Returns the forest."""
    groups = state[0]
    others, weights, _ = found
    queue = [_by_size(groups, group) for group in range(len(groups))]
    heapq.heapify(queue)
    while queue and queue[0] >> 32 < least:
        size, group = divmod(heapq.heappop(queue), 1 << 32)
        if groups[group, PARENT] != group or size != groups[group, SIZE]:
            continue
        best = -1
        for link in range(_links(group, rows, state, found)):
            if best < 0 or _beats(weights[link], others[link], weights[best], others[best]):
                best = link
        if best >= 0:
            host = int64(others[best])
            _absorb(host, group, state)
            heapq.heappush(queue, _by_size(groups, host))
    return groups[:, PARENT].copy()


@kernel
def nsa_groups(order: Array, partners: Array) -> Array:
    """In the given order, each node without a group joins that of its partner, or founds one with it."""
    groups = np.full(len(partners), -1, np.int32)
    for node in order:
        if groups[node] < 0:
            partner = partners[node] if partners[node] >= 0 else node
            if groups[partner] < 0:
                groups[partner] = partner
            groups[node] = groups[partner]
    return groups
