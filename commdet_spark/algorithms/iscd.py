"""ISCD+, iterative search for a community description (Bai, Cheng, Liang and Guo, 2017)."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np

from commdet_spark.algorithms.method import BaseParameters
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.groups import Groups, inner_degrees
from commdet_spark.graph.iscd_model import assign, common_neighbors_with, describe
from commdet_spark.graph.quality.metrics import modularity
from commdet_spark.kernels.support.basics import TOLERANCE
from commdet_spark.kernels.top_members import top_members
from commdet_spark.sizing import MemoryUse

DROP = 1.15  # k = l is a candidate if P falls by this factor after exemplar l
SETTLED = 1e-6
MEMORY = MemoryUse(local_per_edge=19, driver_per_node=270, worker_per_node=90, files_per_edge=32)


@dataclass
class Parameters(BaseParameters):
    k: int | str | None = None
    p_threshold: float | None = None
    max_k: int | None = None
    max_iterations: int = 100

    def __post_init__(self) -> None:
        if self.k is None and self.p_threshold is None:
            self.k = "auto"

    def check(self, *, weighted: bool, warm_start: bool) -> None:
        if self.k is not None and self.p_threshold is not None:
            raise InputError("--k and --p-threshold both choose the number of communities. Give only one.")
        if isinstance(self.k, int) and self.max_k is not None:
            raise InputError("--max-k limits --k auto and --p-threshold. Leave it out when --k is a number.")
        for flag, value in (("--p-threshold", self.p_threshold), ("--max-k", self.max_k)):
            if warm_start and value is not None:
                raise InputError(f"{flag} chooses k, which --warm-start takes from --previous. Give only one.")

    @property
    def most_k(self) -> int:
        return self.max_k or (30 if self.p_threshold is None else 1000)


@dataclass
class Exemplars:
    nodes: list[int] = field(default_factory=list)
    scores: list[float] = field(default_factory=list)  # P
    won: list[Array] = field(default_factory=list)  # the nodes that share more with each than with any before it


@dataclass
class Search:
    labels: Array
    objectives: list[float]  # F
    converged: bool


def run(graph: Graph, parameters: Parameters, start: Array | None) -> Partition:
    """Find k communities by describing each with the nodes that represent it, and assigning nodes by that description.

    Steps:
        1. Choose k exemplars, each with the highest P: a high degree, and few neighbours in common with those before.
        2. Each node joins the exemplar with which it has most common neighbours.
        3. Compute R, how well each node represents each community.
        4. Each node goes to the community with the highest sum of R over its neighbours.
        5. Steps 3 and 4 repeat until the objective F repeats itself.

    Parameters:
        k: The number of communities. With "auto", each k after which P drops is run, and the highest modularity wins.
            If all are negative, there is one community.
        p_threshold: In place of `k`, take as many communities as there are exemplars with P above this value.
        max_k: The limit for "auto" (30) and for `p_threshold` (1000).
        max_iterations: The most repeats of steps 3 and 4.

    Example:
        >>> import commdet_spark
        >>> karate = commdet_spark.generate("karate").edges
        >>> commdet_spark.detect(karate, "iscd", k=2).communities["size"].to_pylist()
        [18, 16]

    Reference:
        L. Bai, X. Cheng, J. Liang and Y. Guo, "Fast graph clustering with a new description model for community
        detection", Information Sciences 388-389, 37-47 (2017). doi:10.1016/j.ins.2017.01.026
    """
    if graph.nodes == 0:
        return Partition(
            [Groups.of(np.empty(0, np.int32))], details={"k": 0, "iterations": 0}, exemplars=np.empty(0, int)
        )
    if start is not None:
        return _continue_from(graph, parameters, start)

    exemplars = graph.engine.checkpoint("exemplars", lambda: _exemplars_for(graph, parameters))
    candidates = _candidates(exemplars, parameters)
    tried, best, best_k, best_score = [], None, 0, -np.inf
    for k in candidates:
        first = first_partition(exemplars, k, graph.nodes)
        found = graph.engine.checkpoint(f"k-{k}", functools.partial(search, graph, first, k, parameters.max_iterations))
        score = _modularity(graph, found.labels) if parameters.k == "auto" else 0.0
        tried.append({"k": k, "modularity": score, "iterations": len(found.objectives) - 1})
        if score > best_score:
            best, best_k, best_score = found, k, score
    assert best is not None
    if best_score < -TOLERANCE:  # no split is as good as none, whose modularity is 0
        best, best_k = search(graph, first_partition(exemplars, 1, graph.nodes), 1, parameters.max_iterations), 1
        tried.insert(0, {"k": 1, "modularity": 0.0, "iterations": len(best.objectives) - 1})

    partition = _partition(best, best_k, np.array(exemplars.nodes[:best_k]))
    partition.details |= {"p": exemplars.scores, "candidates": tried if len(tried) > 1 else []}
    if parameters.p_threshold is not None and len(exemplars.nodes) > best_k == parameters.most_k:
        partition.warnings.append(f"More than {best_k} exemplars pass --p-threshold. Raise it, or raise --max-k.")
    return partition


def choose_exemplars(graph: Graph, count: int, threshold: float = -1.0) -> Exemplars:
    """1. Repeatedly take the node with the highest P = degree / (1 + most common neighbours with an exemplar)."""
    exemplars = Exemplars()
    most_common = np.zeros(graph.nodes, np.int32)
    scores = graph.degrees.astype(np.float64)
    with graph.engine.progress.phase("exemplars"):
        while len(exemplars.nodes) < min(count, graph.nodes) and scores[node := int(scores.argmax())] > threshold:
            graph.engine.progress.detail(f"exemplar {len(exemplars.nodes) + 1}")
            common = common_neighbors_with(graph, node)
            won = np.flatnonzero(common > most_common).astype(np.int32)
            exemplars.nodes.append(node)
            exemplars.scores.append(float(scores[node]))
            exemplars.won.append(won)
            most_common[won] = common[won]
            scores[won] = graph.degrees[won] / (1.0 + common[won])
            scores[exemplars.nodes] = -1.0
    return exemplars


def first_partition(exemplars: Exemplars, k: int, nodes: int) -> Array:
    """2. Each node joins the exemplar with which it has most common neighbours, the earliest on a tie."""
    labels = np.zeros(nodes, np.int32)
    for community, won in enumerate(exemplars.won[:k]):
        labels[won] = community
    return labels


def search(graph: Graph, labels: Array, k: int, max_iterations: int) -> Search:
    """3. Describe the communities and 4. assign every node by the description, until 5. F repeats itself."""
    objectives: list[float] = []
    with graph.engine.progress.phase("iterations"):
        while True:
            graph.engine.progress.detail(f"k = {k}, iteration {len(objectives) + 1}")
            model = describe(graph, labels, k)
            settled = any(abs(model.objective - earlier) <= SETTLED * earlier for earlier in objectives[-2:])
            objectives.append(model.objective)
            if settled or len(objectives) > max_iterations:
                return Search(labels, objectives, settled)
            labels = np.maximum(assign(graph, model), 0)  # a node without edges is with the first exemplar
            del model  # or two would be held at once


def _exemplars_for(graph: Graph, parameters: Parameters) -> Exemplars:
    if isinstance(parameters.k, int):
        if parameters.k > graph.nodes:
            raise InputError(f"--k {parameters.k} is more than the graph's {graph.nodes} nodes. Give a smaller --k.")
        return choose_exemplars(graph, parameters.k)
    if parameters.p_threshold is None:
        return choose_exemplars(graph, parameters.most_k + 1)
    exemplars = choose_exemplars(graph, parameters.most_k + 1, parameters.p_threshold)
    if not exemplars.nodes:
        raise InputError(
            f"No node has P above --p-threshold {parameters.p_threshold:g}: the highest is {graph.degrees.max()}. "
            "Give a lower threshold."
        )
    return exemplars


def _candidates(exemplars: Exemplars, parameters: Parameters) -> list[int]:
    scores = exemplars.scores
    if isinstance(parameters.k, int):
        return [parameters.k]
    if parameters.p_threshold is not None:
        return [min(len(scores), parameters.most_k)]
    drops = [k for k in range(3, len(scores)) if scores[k - 1] > 0 and scores[k - 1] >= DROP * scores[k]]
    return [min(2, len(scores)), *drops]


def _modularity(graph: Graph, labels: Array) -> float:
    with graph.engine.progress.phase("measure"):
        inner = inner_degrees(graph, labels)
        return modularity(np.bincount(labels, inner) / 2, np.bincount(labels, graph.strengths))


def _continue_from(graph: Graph, parameters: Parameters, start: Array) -> Partition:
    """A warm start: the earlier communities stand in for steps 1 and 2, and their hubs for the exemplars."""
    known = np.flatnonzero(start >= 0)
    earlier = Groups.of(start[known])
    if isinstance(parameters.k, int) and earlier.count > parameters.k:
        raise InputError(
            f"--k {parameters.k} is fewer than the {earlier.count} communities to start from. "
            "Leave out --k or --warm-start."
        )
    labels = np.full(graph.nodes, earlier.count, np.int32)
    labels[known] = earlier.of_node
    hubs = known[top_members(earlier.of_node, graph.strengths[known], np.arange(earlier.count + 1))]
    partition = _partition(search(graph, labels, earlier.count, parameters.max_iterations), earlier.count, hubs)
    if isinstance(parameters.k, int) and earlier.count < parameters.k:
        partition.warnings.append(f"The warm start has {earlier.count} communities, and so has no more with --k.")
    return partition


def _partition(found: Search, k: int, exemplars: Array) -> Partition:
    details = {"k": k, "iterations": len(found.objectives) - 1, "f": found.objectives}
    return Partition([Groups.of(found.labels)], converged=found.converged, details=details, exemplars=exemplars)
