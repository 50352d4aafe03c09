"""Merging groups one at a time: NSA, divide-and-agglomerate, and the minimum size. Ties go to the smallest number.

`ends` is twice the graph's total weight.
"""

import heapq

import numpy as np

from commdet_spark.kernels.merging.adjacency import RENAMED_TOGETHER, Adjacency, absorb, find_links, refresh, size_of
from commdet_spark.kernels.support.basics import exceeds
from commdet_spark.kernels.support.jit import Array, inline, int64, kernel
from commdet_spark.kernels.support.prefetch import ahead, prefetch


@inline
def _by_size(graph: Adjacency, group: int) -> int:
    """A key for a queue: fewest nodes first, then the smallest number."""
    return size_of(graph, group) << 32 | group


@inline
def _beats(score: float, group: int, best_score: float, best_group: int) -> bool:
    return not exceeds(best_score, score) and (exceeds(score, best_score) or group < best_group)


@inline
def _volume(graph: Adjacency, group: int) -> float:
    return float(2 * graph.groups[group].internal + graph.groups[group].outgoing)


@inline
def _gamma(graph: Adjacency, group: int, nodes: int) -> float:
    weights, size = graph.groups[group], size_of(graph, group)
    return weights.internal * size / (weights.outgoing * nodes) if weights.outgoing > 0 and size > 0 else np.inf


@inline
def _refresh_next(graph: Adjacency, due: Array, position: int) -> int:
    """Refresh the groups from `position` on, as many as the cache holds. Returns the position after them."""
    stop, entries = position, 0.0
    while stop < len(due) and entries < RENAMED_TOGETHER:
        prefetch(graph.names, ahead(due, stop, 32))
        prefetch(graph.groups, ahead(due, stop, 32))
        entries += graph.groups[due[stop]].outgoing
        stop += 1
    refresh(graph, due[position:stop])
    return stop


@kernel
def gammas_of(graph: Adjacency, groups: Array, nodes: int) -> Array:
    """Infinite for a group without an outgoing edge, and for one that has been absorbed."""
    gammas = np.empty(len(groups))
    for position in range(len(groups)):
        gammas[position] = _gamma(graph, groups[position], nodes)
    return gammas


@kernel
def nsa_merges(
    graph: Adjacency, due: Array, due_gammas: Array, limit: float, nodes: int, ends: float
) -> tuple[Array, ...]:
    """Merge the group of smallest gamma into its most similar neighbour, until none has a gamma up to `limit`.

    `due` has all groups with such a gamma, in rising order. Links carry sums of similarity.
    """
    links = graph.links
    room = len(graph.groups)  # a host's gamma may fall, so there can be more merges than groups due
    absorbed, hosts, gammas, gains = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room), np.empty(room)
    requeued = [(np.inf, 0)]
    merges = position = refreshed = 0
    while position < len(due) or len(requeued) > 1:
        if position == refreshed:
            refreshed = _refresh_next(graph, due, position)
        if position < len(due) and (due_gammas[position], int64(due[position])) < requeued[0]:
            gamma, group, position = due_gammas[position], int64(due[position]), position + 1
        else:
            gamma, group = heapq.heappop(requeued)
        if gamma != _gamma(graph, group, nodes):
            continue
        best, best_score = 0, -1.0
        for link in range(find_links(graph, group)):
            score = links[link].carried / size_of(graph, links[link].other)
            if best_score < 0 or _beats(score, links[link].other, best_score, links[best].other):
                best, best_score = link, score
                prefetch(graph.groups, links[link].other)
        host = int64(links[best].other)
        absorbed[merges], hosts[merges], gammas[merges] = group, host, gamma
        gains[merges] = 2 * (links[best].weight * ends - _volume(graph, group) * _volume(graph, host)) / (ends * ends)
        merges += 1
        absorb(graph, host, group, links[best].weight)
        if _gamma(graph, host, nodes) <= limit:
            heapq.heappush(requeued, (_gamma(graph, host, nodes), host))
    return absorbed[:merges].copy(), hosts[:merges].copy(), gammas[:merges].copy(), gains[:merges].copy()


@kernel
def da_merges(graph: Adjacency, inner_degrees: Array, ends: float) -> None:
    """Merge groups that are not communities into the most attractive neighbour.

    `inner_degrees`, of shape (groups,), has each group's sum of them. Links carry sums of those at the edges' far
    ends.
    """
    groups, links = graph.groups, graph.links
    merged = True
    while merged:
        merged = False
        queue = [_by_size(graph, group) for group in range(len(groups)) if size_of(graph, group) > 0]
        heapq.heapify(queue)
        while queue:
            size, group = divmod(heapq.heappop(queue), 1 << 32)
            internal = groups[group].internal
            if size != size_of(graph, group) or internal > groups[group].outgoing:
                continue  # absorbed, queued again since, or a strong community
            refresh(graph, (group,))
            complete = 2 * internal == size * (size - 1)
            best, best_score, strongest = -1, 0.0, 0.0
            for link in range(find_links(graph, group)):
                other = links[link].other
                strongest = max(strongest, links[link].weight)
                if complete or links[link].weight * ends >= _volume(graph, group) * _volume(graph, other):
                    score = links[link].carried / inner_degrees[other]
                    if best < 0 or _beats(score, other, best_score, links[best].other):
                        best, best_score = link, score
            if best < 0 or internal > strongest:
                continue
            host = int64(links[best].other)
            absorb(graph, host, group, links[best].weight)
            inner_degrees[host] += inner_degrees[group]
            heapq.heappush(queue, _by_size(graph, host))
            merged = True


@kernel
def small_merges(graph: Adjacency, least: int, most: int) -> None:
    """Merge groups of fewer than `least` nodes, smallest first, along their heaviest link, into up to `most`."""
    links = graph.links
    queue = [_by_size(graph, group) for group in range(len(graph.groups))]
    heapq.heapify(queue)
    while queue and queue[0] >> 32 < least:
        size, group = divmod(heapq.heappop(queue), 1 << 32)
        if size != size_of(graph, group):
            continue
        best = -1
        for link in range(find_links(graph, group)):
            if size + size_of(graph, links[link].other) > most:
                continue
            if best < 0 or _beats(links[link].weight, links[link].other, links[best].weight, links[best].other):
                best = link
        if best >= 0:
            host = int64(links[best].other)
            absorb(graph, host, group, links[best].weight)
            heapq.heappush(queue, _by_size(graph, host))


@kernel
def nsa_groups(order: Array, partners: Array) -> Array:
    """In the given order, each node without a group joins that of its partner, or founds one with it.

    Both arrays have the shape (nodes,).
    """
    groups = np.full(len(partners), -1, np.int32)
    for position in range(len(order)):
        prefetch(groups, partners[ahead(order, position, 64)])
        node = order[position]
        if groups[node] < 0:
            partner = partners[node] if partners[node] >= 0 else node
            if groups[partner] < 0:
                groups[partner] = partner
            groups[node] = groups[partner]
    return groups
