"""A given number of connected communities: find at least as many, then merge those whose merging costs least."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from commdet_spark.algorithms.clustering import Clustering, least_gain
from commdet_spark.arrays import Array
from commdet_spark.engines.base import Stored
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import Block, Graph
from commdet_spark.graph.groups import Groups, connected_pieces
from commdet_spark.graph.propagation import propagate
from commdet_spark.kernels.merging.constraints import best_partners, join_first
from commdet_spark.kernels.propagation.gain import NullModel, out_and_in

MOST_TRIES = 12
CLOSE = 1.2  # the search ends within this factor of the number, or of a resolution that gives too few
ONE_IN = 8  # merges go in batches, of up to one for so many communities, since each batch is a pass over their edges
_GAIN_BITS = 40  # gains that agree this far, relative to the total weight, are tied


def check_possible(graph: Graph, k: int) -> None:
    if k > graph.nodes:
        raise InputError(f"--k is {k:,}, but the graph has fewer nodes ({graph.nodes:,}). Give a lower --k.")
    if (components := connected_pieces(graph, np.zeros(graph.nodes, np.int32)).count) > k:
        raise InputError(
            f"--k is {k:,}, but the graph has {components:,} connected components, and no community spans two. "
            f"Give --k {components} or more, or keep only the large components of the graph."
        )


def at_least(graph: Graph, model: NullModel, k: int, optimise: Callable[[NullModel, int], Clustering]) -> Clustering:
    """Search the resolutions from that of `model` up, for `k` communities or a few more.

    `optimise` is also given the number of the try.
    """
    enough, too_low, count, factor, resolution = None, 0.0, 0, 1.0, model.resolution
    for number in range(MOST_TRIES):
        found = optimise(NullModel(model.sizes, resolution), number)
        spare: Clustering | None = found
        if found.communities.count >= k:
            enough, spare = found, enough
        else:
            # Over a wide range of resolutions the number may stay the same.
            factor = 2 * factor if found.communities.count <= count else max(2, k / found.communities.count)
            too_low, count = resolution, found.communities.count
        if spare:
            spare.collapsed.drop()
        if enough is None:
            resolution *= factor
        elif too_low and enough.communities.count > CLOSE * k and enough.model.resolution > CLOSE * too_low:
            resolution = math.sqrt(too_low * enough.model.resolution)
        else:
            break
    alone = Groups(np.arange(graph.nodes, dtype=np.int32), graph.nodes)
    return enough or Clustering.of(graph, alone, NullModel(model.sizes, too_low))


def exactly(graph: Graph, sizes: Array, found: Clustering, k: int, seed: int, max_passes: int) -> Clustering:
    """Merge down to `k`, and then let single nodes move. `sizes` are those of the null model on `graph`."""
    if found.communities.count == k:
        return found
    merged, model = _merged(found, k), NullModel(sizes, found.model.resolution)
    moved = propagate(
        graph, seed, max_passes, start=merged.communities.of_node, model=model, least_gain=least_gain(graph)
    )
    pieces = connected_pieces(graph, moved.labels)
    # The moves may have emptied a community, or cut one in two.
    polished = _merged(Clustering.of(graph, pieces, model), k) if pieces.count >= k else merged
    best = polished if polished.is_better_than(merged) else merged
    return replace(best, passes=[*found.passes, moved.passes], converged=found.converged and moved.converged)


def _merged(found: Clustering, k: int) -> Clustering:
    while (level := found.collapsed).nodes > k:
        with level.engine.progress.phase("merges"):
            answers = level.engine.map(_best_partners, level.blocks, found.model)
            partners, gains = map(np.concatenate, zip(*answers, strict=True))
            order = np.argsort(-np.rint(np.ldexp(gains / level.volumes.sum(), _GAIN_BITS)), kind="stable")
            joins = min(level.nodes - k, math.ceil(level.nodes / ONE_IN))
            sizes = np.add(*out_and_in(found.model.sizes))
            hosts = join_first(order[partners[order] >= 0], partners, sizes, joins)
        found = found.merged(Clustering.of(level, Groups.of_partial(hosts), found.model))
        level.drop()
    return found


def _best_partners(stored: Stored[Block], model: NullModel) -> tuple[Array, Array]:
    block = stored.load()
    assert block.weights is not None
    return best_partners(block.csr, block.weights, model)
