"""Leiden (Traag, Waltman and van Eck, 2019): local moves, refinement, aggregation."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np

from commdet_spark.algorithms.method import BaseParameters
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.collapse import collapse
from commdet_spark.graph.groups import Groups, connected_pieces
from commdet_spark.graph.propagation import derive, propagate, refine
from commdet_spark.kernels.propagation.gain import NullModel
from commdet_spark.kernels.support.basics import TOLERANCE
from commdet_spark.sizing import Needs

LEAST_GAIN = 1e-3  # of the total weight: after a pass that gains less, aggregating does more good than another pass
STICKINESS = 0.02
MEMORY = Needs(local_per_edge=41, driver_per_node=70, worker_per_node=36, files_per_edge=48)


@dataclass
class Parameters(BaseParameters):
    resolution: tuple[float, ...] | None = None
    objective: str = "modularity"
    rounds: int | None = None
    stickiness: float | None = None
    max_iterations: int = 1000

    def __post_init__(self) -> None:
        if self.resolution is None and self.objective == "modularity":
            self.resolution = (1.0,)

    def check(self, *, weighted: bool, warm_start: bool) -> None:
        if self.stickiness and not warm_start:
            raise InputError("--stickiness holds nodes to the labels of a warm start. Give --warm-start too.")

    def continue_from(self, algorithm: str | None) -> None:
        # Going on from yesterday's run, ids should stay. Polishing another method's result, quality comes first.
        if self.stickiness is None:
            self.stickiness = STICKINESS if algorithm == "leiden" else 0.0


@dataclass
class Found:
    communities: Groups
    collapsed: Graph
    model: NullModel  # of the collapsed graph
    passes: list[int] = field(default_factory=list)
    converged: bool = True

    @property
    def quality(self) -> float:
        assert self.collapsed.loops is not None
        return float(self.collapsed.loops.sum() - self.model.resolution * np.square(self.model.sizes).sum() / 2)


def run(graph: Graph, parameters: Parameters, start: Array | None) -> Partition:
    """Find connected communities of high modularity, or of high quality by the constant Potts model (CPM).

    Steps:
        1. Each node moves to the community where it gains most, until a pass gains little.
        2. Each community is refined into connected groups, which grow from single nodes.
        3. Each group becomes a node of the next level, and starts in the community that it was found in.
           A round ends when a level merges nothing.

    Parameters:
        objective: "modularity" or "cpm".
        resolution: From the highest down; each gives a level. The default is 1, or for CPM the graph's density.
        rounds: How many rounds run, each from the best partition so far. The default depends on the graph's size.
        stickiness: After a warm start, the share of its weight that a node must gain to leave its community.
        max_iterations: The most passes on one level.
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
    base, sizes = graph, np.ones(graph.nodes) if cpm else graph.volumes
    scale = graph.weight_unit if cpm else float(graph.volumes.sum()) or 1.0
    for number, resolution in enumerate(parameters.resolution or [_density(graph)]):
        found = _optimise(base, NullModel(sizes, resolution / scale), start, parameters, f"resolution-{number}")
        groups = partition.levels[-1].merged(found.communities) if number else found.communities
        partition.add_level(resolution, groups, found.collapsed)
        partition.converged &= found.converged
        passes += found.passes
        # The next resolution groups these communities, so that the levels nest.
        base, sizes, start = found.collapsed, found.model.sizes, None
    partition.details["passes"] = passes
    return partition


def _rounds_for(graph: Graph) -> int:
    """A round costs as much as the one before and gains far less, so larger graphs get fewer."""
    edges = graph.entries // 2
    return 4 if edges <= 200_000 else 2 if edges <= 10_000_000 else 1


def _density(graph: Graph) -> float:
    return float(graph.strengths.sum()) / max(graph.nodes * (graph.nodes - 1), 1) * graph.weight_unit


def _optimise(graph: Graph, model: NullModel, start: Array | None, parameters: Parameters, name: str) -> Found:
    """Each round starts from the best partition so far, and is kept only if it is better."""
    best = None
    if start is not None:
        pieces = connected_pieces(graph, start)
        best = Found(pieces, collapse(graph, pieces), NullModel(pieces.total(model.sizes), model.resolution))
    stickiness = (parameters.stickiness or 0.0) if start is not None else 0.0
    passes: list[int] = []
    converged = True
    for number in range(parameters.rounds or _rounds_for(graph)):
        labels = None if best is None else best.communities.of_node
        seed = derive(parameters.seed, name, number)
        found = graph.engine.checkpoint(
            f"{name}-round-{number}",
            functools.partial(_round, graph, model, labels, seed, parameters.max_iterations, stickiness),
        )
        passes, converged = passes + found.passes, converged and found.converged
        if best is None or _is_better(found.quality, best.quality, graph):
            best = found
    assert best is not None
    return Found(best.communities, best.collapsed, best.model, passes, converged)


def _is_better(quality: float, other: float, graph: Graph) -> bool:
    return quality > other + TOLERANCE * float(graph.volumes.sum())


def _round(graph: Graph, model: NullModel, labels: Array | None, seed: int, limit: int, stickiness: float) -> Found:
    level, nodes = graph, Groups(np.arange(graph.nodes, dtype=np.int32), graph.nodes)
    least_gain = LEAST_GAIN * float(graph.volumes.sum()) / 2
    passes: list[int] = []
    converged = True
    while True:
        # 1. Move nodes to the community where they gain most.
        hold = stickiness * level.volumes if stickiness else None
        moved = propagate(
            level, derive(seed, len(passes)), limit, start=labels, hold=hold, model=model, least_gain=least_gain
        )
        passes.append(moved.passes)
        converged &= moved.converged
        communities = Groups.of(moved.labels)

        # 2. Refine each community into connected groups. Should none form, its connected pieces serve.
        groups = communities
        if communities.count < level.nodes:
            groups = Groups.of(refine(level, communities.of_node, model, derive(seed, len(passes), "refine")))
            if groups.count == level.nodes:
                groups = connected_pieces(level, communities.of_node)
        if groups.count == level.nodes and level is not graph:
            return Found(nodes, level, model, passes, converged)

        # 3. Aggregate by the groups. Each starts the next level in the community that it was found in.
        below, level = level, collapse(level, groups)
        if below is not graph:
            below.drop()
        nodes, labels = nodes.merged(groups), groups.common(communities.of_node)
        model = NullModel(groups.total(model.sizes), model.resolution)
