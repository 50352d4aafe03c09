"""Choosing the method and the resolution from the graph."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from commdet_spark.algorithms import leiden, mrlp
from commdet_spark.algorithms.candidates import Candidate, Candidates, Choice
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.collapse import in_process_if_one_block
from commdet_spark.graph.groups import Groups
from commdet_spark.kernels.propagation.gain import NullModel

MEMORY = leiden.MEMORY._replace(driver_per_node=100, has_panel=True)  # it keeps the labels of each candidate
MRLP = Choice("mrlp", 1.0)


@dataclass
class Parameters(leiden.Settings):
    def __post_init__(self) -> None:
        self.incumbent: Choice | None = None

    def continue_from(self, previous: Mapping[str, Any], *, warm_start: bool) -> None:
        if chosen := previous.get("auto", {}).get("chosen"):
            self.incumbent = Choice(chosen["method"], chosen["resolution"])
        if warm_start and self.stickiness is None:
            self.stickiness = leiden.STICKINESS if self.incumbent else 0.0


def run(graph: Graph, parameters: Parameters, start: Array | None) -> Partition:
    """Try `mrlp`, and `leiden` at a few resolutions, and keep the partition that describes the edges best.

    Steps:
        1. Run `leiden` at the resolution 1, and `mrlp` unless the graph is directed or bipartite.
        2. Look for smaller communities. Those of `mrlp` serve if they lead. Otherwise run `leiden` at the resolution
           that its last result suggests, for as long as that does better.
        3. Halve the resolution step by step, each time merging the communities of the step before.
        4. Keep the shortest description, with a handicap for finer candidates that lose modularity.

    Parameters:
        max_size: A chosen community with more nodes is divided by the modularity of its own subgraph.
        rounds: As for `leiden`.
        stickiness: As for `leiden`. After a run of `auto`, only the candidate that it chose is held.
        max_iterations: The most passes of one propagation.
        seed: Decides the order of the nodes, and ties.

    Example:
        >>> import commdet_spark
        >>> ring = commdet_spark.generate("ring-of-cliques", cliques=200, clique_size=6).edges
        >>> commdet_spark.detect(ring, "auto").summary["communities"]
        200

    Reference:
        M. E. J. Newman, "Equivalence between modularity optimization and maximum likelihood methods for community
        detection", Physical Review E 94, 052315 (2016). doi:10.1103/PhysRevE.94.052315
    """
    graph = in_process_if_one_block(graph)
    start = None if start is None else Groups.of_partial(start).of_node
    candidates = Candidates(graph, parameters.incumbent)
    search = _Search(graph, parameters, start, candidates)

    # 1. The two methods as they come, and what the previous run chose.
    plain, propagated = search.leiden(1.0), search.mrlp() if graph.kind == "undirected" else None
    incumbent = parameters.incumbent or MRLP
    if incumbent != MRLP and (incumbent.resolution > 1 or start is not None):
        search.leiden(incumbent.resolution)

    # 2. Smaller communities.
    if propagated and candidates.beats(propagated, plain) and _suggested(propagated) >= _suggested(plain):
        above, resolution = propagated, _suggested(propagated)
    else:
        below, above = plain, search.leiden(_suggested(plain))
        while candidates.beats(above, below) and _suggested(above) > above.choice.resolution:
            below, above = above, search.leiden(_suggested(above))
        resolution = above.choice.resolution / 2

    # 3. The resolutions in between, until they do worse, and one below 1.
    while resolution > 1 and not candidates.beats(above, coarser := search.merged(above, resolution)):
        above, resolution = coarser, resolution / 2
    search.merged(plain, 0.5)

    # 4. The choice.
    chosen = candidates.chosen
    for candidate in candidates.tried.values():
        if candidate is not chosen:
            candidate.collapsed.drop()
    partition = Partition([chosen.communities], chosen.collapsed, chosen.converged, candidates.record())
    leiden.limit_size(graph, partition, parameters, start)
    return partition


def _suggested(candidate: Candidate) -> float:
    """Newman's estimate of the resolution, as a power of two from 2 up. So candidates recur from day to day."""
    return 2.0 ** round(math.log2(max(candidate.model.resolution, 2)))


@dataclass
class _Search:
    """Makes candidates, each at most once."""

    graph: Graph
    parameters: Parameters
    start: Array | None
    candidates: Candidates

    def mrlp(self) -> Candidate:
        parameters = mrlp.Parameters(self.parameters.seed, max_iterations=self.parameters.max_iterations)
        found = self.graph.engine.checkpoint("mrlp", lambda: mrlp.run(self.graph, parameters, self.start))
        assert found.collapsed is not None
        return self.candidates.add(MRLP, found.finest, found.collapsed, found.converged)

    def leiden(self, resolution: float) -> Candidate:
        if (choice := Choice("leiden", resolution)) in self.candidates.tried:
            return self.candidates.tried[choice]
        # Holding every candidate to yesterday's labels would leave nothing to choose. Under a maximum size those labels
        # are the pieces of a candidate, which must be free to join again.
        is_held = self.parameters.incumbent in (None, choice) and not self.parameters.max_size
        settings = self.parameters if is_held else replace(self.parameters, stickiness=0.0)
        if resolution != 1:  # with the rounds given, there are no restarts
            settings = replace(settings, rounds=settings.rounds_for(self.graph))
        found = leiden.optimise(
            self.graph, _modularity(self.graph, resolution), self.start, settings, _name(resolution)
        )
        return self.candidates.add(choice, found.communities, found.collapsed, found.converged)

    def merged(self, finer: Candidate, resolution: float) -> Candidate:
        """Leiden with its first round on the collapsed graph of a finer candidate. A big graph gets no other."""
        if (choice := Choice("leiden", resolution)) in self.candidates.tried:
            return self.candidates.tried[choice]
        name, once = _name(resolution), replace(self.parameters, rounds=1, stickiness=0.0)
        found = leiden.optimise(finer.collapsed, _modularity(finer.collapsed, resolution), None, once, f"merged-{name}")
        communities, converged = finer.communities.merged(found.communities), finer.converged and found.converged
        if rounds := self.parameters.rounds_for(self.graph) - 1:
            found.collapsed.drop()
            model = _modularity(self.graph, resolution)
            found = leiden.optimise(self.graph, model, communities.of_node, replace(once, rounds=rounds), name)
            communities, converged = found.communities, found.converged
        return self.candidates.add(choice, communities, found.collapsed, converged)


def _modularity(graph: Graph, resolution: float) -> NullModel:
    return NullModel(graph.null_sizes, resolution / (float(graph.volumes.sum()) or 1.0))


def _name(resolution: float) -> str:
    """At 1 it is the name that `leiden` itself uses, so that the candidate has the same seeds and labels."""
    return f"resolution-{math.log2(resolution):g}"
