"""Leiden (Traag, Waltman and van Eck, 2019): local moves, refinement, aggregation."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from commdet_spark.algorithms.clustering import LEAST_GAIN, Clustering, least_gain
from commdet_spark.algorithms.constraints import exact_count
from commdet_spark.algorithms.constraints.max_size import divide_large
from commdet_spark.algorithms.method import BaseParameters
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.collapse import collapse
from commdet_spark.graph.construction.pruning import ROUNDING
from commdet_spark.graph.groups import Groups, connected_pieces
from commdet_spark.graph.propagation import derive, propagate, refine, stars
from commdet_spark.graph.quality.metrics import modularity_of
from commdet_spark.kernels.propagation.gain import NullModel
from commdet_spark.sizing import MemoryUse

STICKINESS = 0.02
# A community often has no parts of its own, and then small gains trickle on for many passes and levels. So a division
# that gets only one round runs unrefined: it skips step 2, and stops early.
UNREFINED_LEAST_GAIN = 0.05
UNREFINED_LAST_LEVEL = 0.6  # a level that keeps this share of its nodes is the last
ROUNDS, RESTARTS = 4, 3
# On a large graph, borders drift for many passes. The next level does the same work in far fewer moves.
LEAST_SHARE = 0.3
SMALL_EDGES, SMALL_NODES = 200_000, 50_000
POLISHED_EDGES = 10_000_000
MIDDLING_EDGES, DENSE_DEGREE = 1_000_000, 5
LEAST_MODULARITY, CLEAR_MODULARITY = 0.05, 0.6  # between these, communities are there but are hard to find
MEMORY = MemoryUse(local_per_edge=41, driver_per_node=70, worker_per_node=36, files_per_edge=48)


@dataclass
class Settings(BaseParameters):
    """The parameters that `auto` has too."""

    rounds: int | None = None
    stickiness: float | None = None
    max_iterations: int = 1000
    max_size: int | None = None

    @property
    def uses_weights(self) -> bool:
        return True

    def check(self, *, weighted: bool, warm_start: bool) -> None:
        if self.stickiness and not warm_start:
            raise InputError("--stickiness holds nodes to the labels of a warm start. Give --warm-start too.")

    def check_min_size(self, least: int) -> None:
        if self.max_size and least > self.max_size:
            raise InputError(f"--min-size {least} is above --max-size {self.max_size}, so both cannot hold. Lower it.")

    def rounds_for(self, graph: Graph, modularity: float) -> int:
        return self.rounds or (ROUNDS if deserves_effort(graph, modularity) else 1)


def deserves_effort(graph: Graph, modularity: float) -> bool:
    """A round costs as much as the one before and gains far less, the less so the clearer the communities are."""
    is_middling = DENSE_DEGREE * graph.nodes <= graph.entries <= 2 * MIDDLING_EDGES
    return is_small(graph) or (is_middling and LEAST_MODULARITY < modularity < CLEAR_MODULARITY)


def is_small(graph: Graph) -> bool:
    return graph.entries <= 2 * SMALL_EDGES and graph.nodes <= SMALL_NODES


@dataclass
class Parameters(Settings):
    resolution: tuple[float, ...] | None = None
    objective: str = "modularity"
    k: int | None = None

    def __post_init__(self) -> None:
        if self.resolution is None and self.objective == "modularity":
            self.resolution = (1.0,)
        self.k = self.k if isinstance(self.k, int) else None  # "auto" leaves the number to the objective
        self._has_threshold = False

    @property
    def finds_entities(self) -> bool:
        return self._has_threshold

    def aim_at_entities(self, threshold: float, given: Mapping[str, Any]) -> None:
        if given.keys() & {"resolution", "k"} or given.get("objective", "cpm") != "cpm":
            raise InputError(
                "--scores runs the Potts model at the resolution --threshold. Leave out --objective, --resolution "
                "and --k."
            )
        self.objective, self.resolution, self._has_threshold = "cpm", (threshold,), True

    def check(self, *, weighted: bool, warm_start: bool) -> None:
        super().check(weighted=weighted, warm_start=warm_start)
        if self.k and self.max_size:
            raise InputError("--max-size would divide the communities of --k into more. Give one of the two.")
        if self.k and len(self.resolution or ()) > 1:
            raise InputError("--k gives one level of communities. Leave it out, or give at most one --resolution.")

    def check_min_size(self, least: int) -> None:
        super().check_min_size(least)
        if self.k and least > 1:
            raise InputError("--min-size would merge the communities of --k into fewer. Give one of the two.")

    def continue_from(self, previous: Mapping[str, Any], *, warm_start: bool) -> None:
        # Going on from yesterday's run, ids should stay. Polishing another method's result, quality comes first.
        if warm_start and self.stickiness is None:
            self.stickiness = STICKINESS if previous.get("algorithm") == "leiden" else 0.0


def run(graph: Graph, parameters: Parameters, start: Array | None) -> Partition:
    """Find connected communities of high modularity, or of high quality by the constant Potts model (CPM).

    Steps:
        1. Each node moves to the community where it gains most, until a pass gains little.
        2. Each community is refined into connected groups, which grow from single nodes.
        3. Each group becomes a node of the next level, and starts in the community that it was found in.
           A round ends when a level merges nothing.

    Parameters:
        objective: "modularity" or "cpm". Modularity is Leicht and Newman's for a directed graph, and Barber's for a
            bipartite one. Only the null model differs.
        resolution: From the highest down; each gives a level. The default is 1, or for CPM the graph's density.
        k: The exact number of communities. The resolution rises until there are enough, and then the closest merge.
        max_size: A community with more nodes is divided by the modularity of its own subgraph, again and again.
        rounds: How many rounds run, each from the best partition so far. The default depends on the graph's size.
        stickiness: After a warm start, the share of its weight that a node must gain to leave its community.
        max_iterations: The most passes on one level.
        fixed: These nodes never move, and those of one label are refined into one group.
        seed: Decides the order of the nodes, and ties.

    Example:
        >>> import commdet_spark
        >>> karate = commdet_spark.generate("karate").edges
        >>> commdet_spark.detect(karate, "leiden").communities["size"].to_pylist()
        [12, 11, 6, 5]

    Reference:
        V. A. Traag, L. Waltman and N. J. van Eck, "From Louvain to Leiden: guaranteeing well-connected communities",
        Scientific Reports 9, 5233 (2019). doi:10.1038/s41598-019-41695-z
    """
    partition = Partition([])
    start = None if start is None else Groups.of_partial(start).of_node
    passes: list[int] = []
    cpm = parameters.objective == "cpm"
    base, sizes = graph, np.ones(graph.nodes) if cpm else graph.null_sizes
    scale = graph.weight_unit if cpm else float(graph.volumes.sum()) or 1.0
    for number, resolution in enumerate(parameters.resolution or [_density(graph)]):
        model = NullModel(sizes, resolution / scale * (1 - ROUNDING * parameters.finds_entities))  # a tie is a match
        if parameters.k:
            found = _with_k(base, model, start, parameters, parameters.k)
            resolution *= found.model.resolution / model.resolution if model.resolution else 1
        else:
            found = optimise(base, model, None if number else start, parameters, f"resolution-{number}")
        groups = partition.levels[-1].merged(found.communities) if number else found.communities
        partition.add_level(resolution, groups, found.collapsed)
        partition.converged &= found.converged
        passes += found.passes
        # The next resolution groups these communities, so that the levels nest.
        base, sizes = found.collapsed, found.model.sizes
    partition.details["passes"] = passes
    limit_size(graph, partition, parameters, start)
    return partition


def limit_size(graph: Graph, partition: Partition, settings: Settings, start: Array | None) -> None:
    """Meet `max_size`, if there is one."""
    alike = replace(settings, rounds=settings.rounds_for(graph, CLEAR_MODULARITY / 2))

    def divide(subgraph: Graph, model: NullModel, labels: Array | None, name: str) -> Groups:
        found = optimise(subgraph, model, labels, alike, name, unrefined=alike.rounds == 1)
        found.collapsed.drop()
        partition.converged &= found.converged
        return found.communities

    if settings.max_size:
        divide_large(graph, partition, settings.max_size, divide, start)


def _with_k(graph: Graph, model: NullModel, start: Array | None, settings: Settings, k: int) -> Clustering:
    exact_count.check_possible(graph, k)
    found = exact_count.at_least(
        graph, model, k, lambda raised, number: optimise(graph, raised, start, settings, f"resolution-{number}")
    )
    found = exact_count.exactly(graph, model.sizes, found, k, derive(settings.seed, "k"), settings.max_iterations)
    if start is None or (pieces := connected_pieces(graph, start)).count != k:
        return found
    # The search leaves the start for other numbers of communities, and may come back to a worse partition.
    earlier = Clustering.of(graph, pieces, model)
    is_better = replace(found, model=found.model._replace(resolution=model.resolution)).is_better_than(earlier)
    (earlier if is_better else found).collapsed.drop()
    return found if is_better else replace(earlier, passes=found.passes, converged=found.converged)


def _density(graph: Graph) -> float:
    return float(graph.strengths.sum()) / max(graph.nodes * (graph.nodes - 1), 1) * graph.weight_unit


def optimise(
    graph: Graph, model: NullModel, start: Array | None, settings: Settings, name: str, unrefined: bool = False
) -> Clustering:
    """Each round starts from the best partition so far, and is kept only if it is better. A restart starts afresh.

    `name` is that of the checkpoints, and goes into the seeds.
    """
    start = start if start is None or graph.fixed is None else _around_fixed(start, graph.fixed)
    best = None if start is None else Clustering.of(graph, connected_pieces(graph, start), model)
    stickiness = (settings.stickiness or 0.0) if start is not None else 0.0
    passes: list[int] = []
    converged = True
    # A dense graph has local optima that no further round leaves.
    restarts = RESTARTS if start is None and not settings.rounds else 0
    rounds = 0
    for number in itertools.count():
        labels = None if best is None or (rounds > 1 and number <= restarts) else best.communities.of_node
        seed, quick = derive(settings.seed, name, number), unrefined or rounds == 1
        one_round = functools.partial(_round, graph, model, labels, seed, settings.max_iterations, stickiness, quick)
        # Unrefined calls come in long chains, and a checkpoint would keep the large collapsed graph of each.
        found = one_round() if unrefined else graph.engine.checkpoint(f"{name}-round-{number}", one_round)
        passes, converged = passes + found.passes, converged and found.converged
        if best is None or found.is_better_than(best):
            best, found = found, best
        if found is not None:
            found.collapsed.drop()
        if number == 0:
            modularity = modularity_of(best.collapsed)
            rounds = settings.rounds_for(graph, modularity)
            # One round leaves nodes on the wrong side of borders. An unrefined one moves them, at a fifth the cost.
            polishes = restarts > 0 and graph.entries <= 2 * POLISHED_EDGES and modularity > LEAST_MODULARITY
        if number + 1 == rounds + (restarts if rounds > 1 else polishes):
            break
    assert best is not None
    return replace(best, passes=passes, converged=converged)


def _round(
    graph: Graph, model: NullModel, labels: Array | None, seed: int, limit: int, stickiness: float, unrefined: bool
) -> Clustering:
    level, nodes = graph, Groups(np.arange(graph.nodes, dtype=np.int32), graph.nodes)
    enough = least_gain(graph, UNREFINED_LEAST_GAIN if unrefined else LEAST_GAIN)
    share = LEAST_SHARE if labels is None and not is_small(graph) else 0.0
    passes: list[int] = []
    converged = True
    while True:
        # 1. Move nodes to the community where they gain most.
        inertia = stickiness * level.volumes if stickiness else None
        own = derive(seed, len(passes))
        start, quick = (stars(level), True) if labels is None else (labels, unrefined)
        if labels is None and level.fixed is not None:
            start = _around_fixed(np.arange(level.nodes) if start is None else start, level.fixed)
        moved = propagate(
            level,
            own,
            limit,
            start=start,
            inertia=inertia,
            model=model,
            least_gain=enough,
            least_share=share,
            single_visit=quick,
        )
        passes.append(moved.passes)
        converged &= moved.converged
        communities = Groups.of(moved.labels)

        # 2. Refine each community into connected groups. Should none form, its connected pieces serve.
        groups = communities
        if communities.count < level.nodes:
            own = derive(seed, len(passes), "refine")
            if not unrefined:
                groups = Groups.of(refine(level, communities.of_node, model, own))
            if unrefined or groups.count == level.nodes:
                groups = connected_pieces(level, communities.of_node)
        if groups.count == level.nodes and level is not graph:
            return Clustering(nodes, level, model, passes, converged)

        # 3. Aggregate by the groups. Each starts the next level in the community that it was found in.
        below, level = level, collapse(level, groups, use_up=level is not graph)
        nodes, labels = nodes.merged(groups), _named_by_a_member(groups.common(communities.of_node), communities.count)
        model = NullModel(groups.total(model.sizes), model.resolution)
        if unrefined and below is not graph and level.nodes > UNREFINED_LAST_LEVEL * below.nodes:
            return Clustering(nodes, level, model, passes, converged)


def _around_fixed(labels: Array, fixed: Array) -> Array:
    """Labels under which the nodes of each fixed label are together, and apart from those of any other."""
    nodes = np.flatnonzero(fixed >= 0)
    _, firsts, of_node = np.unique(fixed[nodes], return_index=True, return_inverse=True)
    homes = len(labels) + np.arange(len(firsts))
    wanted, claims = np.unique(labels[nodes[firsts]], return_index=True)
    homes[claims], labels = wanted, labels.astype(np.int64)
    labels[nodes] = homes[of_node]
    groups = Groups.of(labels)
    return _named_by_a_member(groups.of_node, groups.count)


def _named_by_a_member(labels: Array, count: int) -> Array:
    """So that the number of every other member is a free label, under which it can be alone."""
    return Groups(labels, count).common(np.arange(len(labels), dtype=np.int32)).take(labels)
