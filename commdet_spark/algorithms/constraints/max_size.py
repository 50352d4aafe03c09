"""A maximum size: dividing all the communities that pass it, together, until none is left."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array, stable_order
from commdet_spark.engines.base import load
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.collapse import collapse
from commdet_spark.graph.groups import Groups, connected_pieces
from commdet_spark.graph.subgraph import inside, renumbered
from commdet_spark.kernels.merging.constraints import join_within_limit
from commdet_spark.kernels.propagation.gain import NullModel

# A part that keeps this share of its parent has nearly the same null model, so modularity would not divide it either.
UNDIVIDED = 0.9
# A community of more than this many times the limit is divided at a higher resolution. That spares levels which would
# only be divided again, and is still far too low to cut a natural community that fits the limit.
FAR_ABOVE = 20

Optimiser = Callable[[Graph, NullModel, Array | None, str], Groups]  # with the labels to start from, and a name


def divide_large(graph: Graph, partition: Partition, most: int, optimise: Optimiser, start: Array | None) -> None:
    """Put divisions below the chosen level, in place of any finer ones, until no community has over `most` nodes."""
    partition.levels, partition.internal = partition.levels[partition.chosen :], []
    partition.max_size, partition.chosen = most, 0
    if start is not None:  # an earlier community that is too large would only hold its nodes together
        start = Groups.of_partial(np.where(np.bincount(start)[start] > most, -1, start)).of_node
    level, nodes = graph, np.arange(graph.nodes, dtype=np.int32)  # the nodes that are being divided, and their graph
    sizes, undivided = partition.finest.sizes(), np.zeros(partition.finest.count, bool)
    while (large := sizes > most).any():
        coarser = partition.finest.of_node
        parents = coarser.take(nodes)
        kept = large.take(parents)
        above, level = level, inside(level, np.where(kept, parents, -1))
        nodes, parents = nodes[kept], parents[kept]
        if above is not graph:
            above.drop()
        elif len(level.blocks) > 1:
            # With each community's nodes side by side, most of their neighbours are in the cache and in the same block.
            order = stable_order(parents)
            level, nodes, parents = renumbered(level, order), nodes.take(order), parents.take(order)
        labels = None if start is None else Groups.of(start.take(nodes)).of_node
        name, finer = f"division-{partition.divisions}", coarser.copy()
        finer[nodes] = len(sizes) + _divided(level, parents, undivided.take(parents), most, optimise, labels, name)

        _add_division(partition, Groups.of(finer))
        sizes, parent_sizes = partition.finest.sizes(), sizes.take(partition.finest.common(coarser))
        undivided = sizes > UNDIVIDED * parent_sizes
    if level is not graph:
        level.drop()


def _add_division(partition: Partition, groups: Groups) -> None:
    if partition.collapsed is not None:
        partition.undivided = partition.finest, partition.collapsed
        partition.collapsed.drop()
        partition.collapsed = None
    partition.levels.insert(0, groups)
    partition.divisions += 1


def _divided(
    graph: Graph, parents: Array, by_force: Array, most: int, optimise: Optimiser, start: Array | None, name: str
) -> Array:
    if by_force.all():
        return _cut(graph, most).of_node
    # With sizes scaled like this, one null model gives each community the modularity of its own subgraph.
    resolutions = np.maximum(np.bincount(parents) / (FAR_ABOVE * most), 1)
    volumes = np.bincount(parents, graph.strengths)
    sizes = graph.null_sizes * np.sqrt(resolutions / np.where(volumes > 0, volumes, 1)).take(parents)
    parts = optimise(graph, NullModel(sizes, 1.0), start, name)
    labels = parts.of_node
    if (alone := parts.sizes() == 1).any():
        # A higher resolution shatters a clique or a star. Put together again, it will be cut.
        labels = connected_pieces(graph, np.where(alone.take(labels), -1, labels)).of_node
    if by_force.any():
        forced = inside(graph, np.where(by_force, parents, -1))
        labels[by_force] = graph.nodes + _cut(forced, most).of_node
        forced.drop()
    return labels


def _cut(graph: Graph, most: int) -> Groups:
    """Connected groups of up to `most` nodes, of which no two neighbours would fit into one.

    The joins must happen one after another, so the blocks pass through this process, a few at a time.
    """
    level, groups = graph, Groups(np.arange(graph.nodes, dtype=np.int32), graph.nodes)
    while True:
        hosts, sizes, links = np.full(level.nodes, -1, np.int32), groups.sizes(), np.zeros(level.nodes)
        with graph.engine.progress.phase("merges"):
            for block in level.engine.stream(load, level.blocks):
                join_within_limit(block.csr, block.weights, hosts, sizes, links, most)
        joined, below = Groups.of_partial(hosts), level
        if joined.count < level.nodes:
            groups, level = groups.merged(joined), collapse(level, joined)
        if below is not graph:
            below.drop()
        if level is below:
            return groups
