"""How steadily each node stays with its community when only the seed changes."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable

import numpy as np

from commdet_spark.algorithms.method import BaseParameters
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array
from commdet_spark.engines.base import Engine
from commdet_spark.graph.groups import Groups
from commdet_spark.graph.propagation import derive

ONE_SIDED = 0.25  # the credit in a community that split off from the node's own, or swallowed it
UNSTEADY = 0.5


def confidences(
    engine: Engine, groups: Groups, parameters: BaseParameters, seeds: int, run: Callable[[BaseParameters], Partition]
) -> Array:
    """The mean agreement with so many further runs."""

    def agreement_of(number: int) -> Array:
        reseeded = copy.copy(parameters)
        reseeded.seed = derive(parameters.seed, "stability", number)
        with engine.without_checkpoints():  # whose names are those of the first run
            other = run(reseeded)
        if other.collapsed:
            other.collapsed.drop()
        return _agreement(groups, other.communities)

    total = np.zeros(len(groups.of_node))
    with engine.progress.phase("stability"):
        for number in range(seeds):
            total += engine.checkpoint(f"seed-{number}", functools.partial(agreement_of, number))
    return total / seeds


def _agreement(own: Groups, other: Groups) -> Array:
    """For each node from 0 to 1: whether its two communities are each other's best match, and how alike they are.

    The second part, their F1 score, tells apart the nodes that a few seeds happen never to move.
    """
    keys, of_node, shared = np.unique(
        own.of_node.astype(np.int64) << 32 | other.of_node, return_inverse=True, return_counts=True
    )
    ours, theirs = keys >> 32, keys & 0xFFFFFFFF
    best_of_ours, best_of_theirs = np.zeros(own.count, np.int64), np.zeros(other.count, np.int64)
    np.maximum.at(best_of_ours, ours, shared)
    np.maximum.at(best_of_theirs, theirs, shared)
    forward, backward = shared == best_of_ours[ours], shared == best_of_theirs[theirs]
    match = np.where(forward & backward, 1.0, ONE_SIDED * (forward | backward))
    f1 = 2 * shared / (own.sizes()[ours] + other.sizes()[theirs])
    return ((2 * match + f1) / 3).take(of_node)
