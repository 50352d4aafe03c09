"""The strongest of the shortest paths between two nodes, by a search from both ends. Direction is ignored."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from commdet_spark.arrays import Array, offsets_of
from commdet_spark.engines.base import Stored
from commdet_spark.graph.blocks import Block, Graph


class Steps(NamedTuple):
    """One layer of a search: the nodes that it reached, in rising order, and the best way to each."""

    nodes: Array
    parents: Array
    weights: Array  # of the edge from the parent
    costs: Array  # of the whole way

    def best(self) -> Steps:
        order = np.lexsort((self.parents, self.costs, self.nodes))
        firsts = order[np.flatnonzero(np.diff(self.nodes[order], prepend=-1))]
        return Steps(*(column[firsts] for column in self))


def neighbors_of(graph: Graph, node: int) -> tuple[Array, Array]:
    """With the stored weights of the edges to them."""
    stored = graph.blocks[np.searchsorted(graph.cuts, node, "right") - 1]
    return graph.engine.map(_row, [stored], node)[0]


def _row(stored: Stored[Block], node: int) -> tuple[Array, Array]:
    block = stored.load()
    row = block.rows(node - block.first, node - block.first + 1)
    return row.neighbors.astype(np.int64), np.ones(len(row.neighbors)) if row.weights is None else row.weights.copy()


def strongest_path(graph: Graph, ends: tuple[int, int], tolls: Array, most_edges: int) -> tuple[list[int], list[float]]:
    """Its nodes and the stored weights between them; none if it would have more than `most_edges`.

    An edge costs 1 over its weight, and a node its toll. No path leads through an infinite toll.
    """
    searches = [[Steps(np.array([end]), np.array([-1]), np.zeros(1), np.zeros(1))] for end in ends]
    seen = [np.arange(graph.nodes) == end for end in ends]
    for _ in range(most_edges + 1):
        met, left, right = np.intersect1d(searches[0][-1].nodes, searches[1][-1].nodes, return_indices=True)
        if len(met):
            middle = met[np.argmin(searches[0][-1].costs[left] + searches[1][-1].costs[right] + tolls[met])]
            (nodes, weights), (rest, more) = (_way_back(layers, middle) for layers in searches)
            return nodes[::-1] + rest[1:], weights[::-1] + more
        side = int(np.argmin([graph.degrees[layers[-1].nodes].sum() for layers in searches]))
        if sum(map(len, searches)) - 2 == most_edges or not graph.degrees[searches[side][-1].nodes].any():
            break
        found = _next_layer(graph, searches[side][-1], tolls)
        is_new = ~seen[side][found.nodes] & np.isfinite(tolls[found.nodes])
        searches[side].append(Steps(*(column[is_new] for column in found)))
        seen[side][found.nodes] = True
    return [], []


def _next_layer(graph: Graph, layer: Steps, tolls: Array) -> Steps:
    bounds, costs = np.searchsorted(layer.nodes, graph.cuts), layer.costs + tolls[layer.nodes]
    work = [
        (block, layer.nodes[start:stop], costs[start:stop])
        for block, start, stop in zip(graph.blocks, bounds, bounds[1:], strict=False)
        if start < stop
    ]
    return Steps(*map(np.concatenate, zip(*graph.engine.map(_steps_from, work), strict=True))).best()


def _steps_from(work: tuple[Stored[Block], Array, Array]) -> Steps:
    block, (_, nodes, costs) = work[0].load(), work
    starts = block.offsets[nodes - block.first].astype(np.int64)
    degrees = block.offsets[nodes - block.first + 1] - starts
    entries = np.repeat(starts - offsets_of(degrees)[:-1], degrees) + np.arange(degrees.sum())
    weights = np.ones(len(entries)) if block.weights is None else block.weights[entries]
    reached = block.neighbors[entries].astype(np.int64)
    return Steps(reached, np.repeat(nodes, degrees), weights, np.repeat(costs, degrees) + 1 / weights).best()


def _way_back(layers: list[Steps], node: int) -> tuple[list[int], list[float]]:
    nodes, weights = [int(node)], []
    for layer in reversed(layers[1:]):
        at = np.searchsorted(layer.nodes, nodes[-1])
        nodes.append(int(layer.parents[at]))
        weights.append(float(layer.weights[at]))
    return nodes, weights
