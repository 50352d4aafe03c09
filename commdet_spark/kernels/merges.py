"""Merging groups one at a time on a collapsed graph: NSA, divide-and-agglomerate, and the minimum size.

A merge only chains the two groups' rows together. The entries are renamed and added up when the group is next looked
at, and written back shorter. A group keeps its number when it absorbs another, and ties go to the smallest number.
"""

import heapq

import numpy as np

from commdet_spark.kernels.basics import exceeds, find
from commdet_spark.kernels.jit import Array, inline, int64, kernel, prefetch

START, LENGTH, NEXT, LAST = range(4)  # the columns of `chains`; LAST is the last row in the chain that a row heads

Rows = tuple[Array, Array, Array]  # neighbours, weights and extras


@kernel
def _start(offsets: Array) -> tuple[Array, Array, Array, Rows]:
    """Every group on its own: the union-find forest, the chains, and scratch space for `_links`."""
    groups = len(offsets) - 1
    chains = np.empty((groups, 4), np.int64)
    for group in range(groups):
        chains[group, START], chains[group, LENGTH] = offsets[group], offsets[group + 1] - offsets[group]
        chains[group, NEXT], chains[group, LAST] = -1, group
    found = np.zeros(groups + 2, np.uint32), np.zeros(groups + 2), np.zeros(groups + 2)
    return np.arange(groups).astype(np.int32), chains, np.zeros(groups, np.uint32), found


@kernel
def _links(group: int, rows: Rows, parent: Array, chains: Array, places: Array, found: Rows) -> int:
    """Put the adjacent groups in `found`, with the weights and extras towards each. Returns their number."""
    neighbors, weights, extras = rows
    others, other_weights, other_extras = found
    others[0], places[group], count = group, 0, 1  # entries that have become internal gather in place 0
    link = group
    while link >= 0:
        start, end = chains[link, START], chains[link, START] + chains[link, LENGTH]
        link = chains[link, NEXT]
        prefetch(neighbors, chains[max(link, 0), START])
        for entry in range(start, end):
            prefetch(parent, neighbors[entry])
            prefetch(weights, entry)
            prefetch(extras, entry)
        for entry in range(start, end):
            root = parent[neighbors[entry]]
            if parent[root] != root:
                root = parent[neighbors[entry]] = find(parent, root)
            neighbors[entry] = root
            prefetch(places, root)
        for entry in range(start, end):
            other = neighbors[entry]
            others[count], other_weights[count], other_extras[count] = other, 0.0, 0.0
            at = min(int64(places[other]), count)
            at = at if others[at] == other else count
            places[other] = at
            other_weights[at] += weights[entry]
            other_extras[at] += extras[entry]
            count += at == count
    count -= 1
    others[0], other_weights[0], other_extras[0] = others[count], other_weights[count], other_extras[count]

    link, written = group, 0
    while True:
        start, length = chains[link, START], min(chains[link, LENGTH], count - written)
        for step in range(length):
            neighbors[start + step] = others[written + step]
            weights[start + step] = other_weights[written + step]
            extras[start + step] = other_extras[written + step]
        chains[link, LENGTH] = length
        written += length
        if written == count:
            chains[link, NEXT], chains[group, LAST] = -1, link
            return count
        link = chains[link, NEXT]


@inline
def _absorb(host: int, group: int, parent: Array, chains: Array) -> None:
    parent[group] = host
    chains[chains[host, LAST], NEXT] = group
    chains[host, LAST] = chains[group, LAST]


@inline
def _beats(score: float, group: int, best_score: float, best_group: int) -> bool:
    return exceeds(score, best_score) or (not exceeds(best_score, score) and group < best_group)


@inline
def _gamma(internal: float, outgoing: float, size: float, nodes: float) -> float:
    return internal * size / (outgoing * nodes) if outgoing > 0 else np.inf


@kernel
def nsa_merges(offsets: Array, rows: Rows, sizes: Array, internal: Array, outgoing: Array) -> tuple[Array, ...]:
    """Merge the group of smallest gamma into its most similar neighbour, until none has an outgoing edge.

    The extras are sums of similarity. Returns for each merge the group, its host, its gamma and the gain in modularity.
    """
    parent, chains, places, found = _start(offsets)
    others, edges, similarity = found
    nodes, ends = sizes.sum(), 2 * internal.sum() + outgoing.sum()
    groups, hosts = np.empty(len(sizes), np.int32), np.empty(len(sizes), np.int32)
    gammas, gains = np.empty(len(sizes)), np.empty(len(sizes))
    queue = [(_gamma(internal[group], outgoing[group], sizes[group], nodes), group) for group in range(len(sizes))]
    heapq.heapify(queue)
    merges = 0
    while queue and queue[0][0] < np.inf:
        gamma, group = heapq.heappop(queue)
        if parent[group] != group or gamma != _gamma(internal[group], outgoing[group], sizes[group], nodes):
            continue
        best, best_score = 0, -1.0
        for link in range(_links(group, rows, parent, chains, places, found)):
            score = similarity[link] / sizes[others[link]]
            if best_score < 0 or _beats(score, others[link], best_score, others[best]):
                best, best_score = link, score
        host, between = int64(others[best]), edges[best]
        volumes = (2 * internal[group] + outgoing[group]) * (2 * internal[host] + outgoing[host])
        groups[merges], hosts[merges], gammas[merges] = group, host, gamma
        gains[merges] = 2 * (between * ends - volumes) / (ends * ends)
        merges += 1
        _absorb(host, group, parent, chains)
        sizes[host] += sizes[group]
        internal[host] += internal[group] + between
        outgoing[host] += outgoing[group] - 2 * between
        heapq.heappush(queue, (_gamma(internal[host], outgoing[host], sizes[host], nodes), host))
    return groups[:merges], hosts[:merges], gammas[:merges], gains[:merges]


@kernel
def da_merges(offsets: Array, rows: Rows, sizes: Array, internal: Array, outgoing: Array) -> Array:
    """Merge groups that are not communities into the most attractive neighbour. Returns the union-find forest.

    The extras are sums of the inner degrees at the edges' far ends.
    """
    parent, chains, places, found = _start(offsets)
    others, edges, pull = found
    ends, inner_degrees = 2 * internal.sum() + outgoing.sum(), 2 * internal
    volumes = 2 * internal + outgoing
    merged = True
    while merged:
        merged = False
        queue = [(sizes[group], group) for group in range(len(sizes)) if parent[group] == group]
        heapq.heapify(queue)
        while queue:
            size, group = heapq.heappop(queue)
            if parent[group] != group or size != sizes[group] or 3 * internal[group] > volumes[group]:
                continue  # absorbed, queued again since, or a strong community
            complete = 2 * internal[group] == size * (size - 1)
            best, best_score, strongest = -1, 0.0, 0.0
            for link in range(_links(group, rows, parent, chains, places, found)):
                other = others[link]
                strongest = max(strongest, edges[link])
                if complete or edges[link] * ends >= volumes[group] * volumes[other]:
                    score = pull[link] / inner_degrees[other]
                    if best < 0 or _beats(score, other, best_score, others[best]):
                        best, best_score = link, score
            if best < 0 or internal[group] > strongest:
                continue
            host = int64(others[best])
            _absorb(host, group, parent, chains)
            sizes[host] += size
            internal[host] += internal[group] + edges[best]
            volumes[host] += volumes[group]
            inner_degrees[host] += inner_degrees[group]
            heapq.heappush(queue, (sizes[host], host))
            merged = True
    return parent


@kernel
def small_merges(offsets: Array, rows: Rows, sizes: Array, least: float) -> Array:
    """Merge groups of fewer than `least` nodes, smallest first, along their heaviest link. Returns the forest."""
    parent, chains, places, found = _start(offsets)
    others, weights, _ = found
    queue = [(sizes[group], group) for group in range(len(sizes))]
    heapq.heapify(queue)
    while queue and queue[0][0] < least:
        size, group = heapq.heappop(queue)
        if parent[group] != group or size != sizes[group]:
            continue
        best = -1
        for link in range(_links(group, rows, parent, chains, places, found)):
            if best < 0 or _beats(weights[link], others[link], weights[best], others[best]):
                best = link
        if best >= 0:
            host = int64(others[best])
            _absorb(host, group, parent, chains)
            sizes[host] += size
            heapq.heappush(queue, (sizes[host], host))
    return parent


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
