"""One hierarchy of communities, built outwards from Leiden's partition at resolution 1."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from commdet_spark.algorithms import leiden
from commdet_spark.algorithms.clustering import Clustering
from commdet_spark.algorithms.partition import Partition
from commdet_spark.algorithms.scales import Earlier, Scale, as_levels, choose, nearest
from commdet_spark.arrays import Array
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.collapse import collapse, in_process_if_one_block
from commdet_spark.graph.groups import Groups
from commdet_spark.graph.propagation import derive, refine
from commdet_spark.graph.quality.likelihood import Totals
from commdet_spark.graph.subgraph import inside
from commdet_spark.kernels.propagation.gain import NullModel

MEMORY = leiden.MEMORY._replace(local_per_edge=46, driver_per_node=120)  # it keeps the labels of each level
# Small communities stay the same over a wide range of resolutions, so the high ones lie further apart.
RESOLUTIONS = (*(32.0 * 4**step for step in reversed(range(12))), 16.0, 8.0, 4.0, 2.0, 1.0, 0.5, 0.25)
COSTLY = 128
HINT = 0.5  # this share of strong evidence is worth a closer look
FAINT = 0.45  # below this modularity, Leiden at resolution 1 may have mixed up communities that a higher one finds


@dataclass
class Parameters(leiden.Settings):
    level: int | None = None

    def __post_init__(self) -> None:
        self.earlier: Earlier | None = None

    def continue_from(self, previous: Mapping[str, Any], *, warm_start: bool) -> None:
        self.earlier = Earlier.of(previous)
        if warm_start and self.stickiness is None:
            self.stickiness = leiden.STICKINESS if self.earlier else 0.0


@dataclass
class _Ladder:
    """Nested scales from fine to coarse, around the one that Leiden found on the whole graph."""

    scales: list[Scale]
    anchor: Scale
    collapsed: Graph  # of the anchor
    preferred: Scale


def as_leiden(parameters: Parameters, details: Mapping[str, Any]) -> leiden.Parameters:
    """For a run that needs only the level which an earlier one has chosen."""
    settings = {field.name: getattr(parameters, field.name) for field in fields(leiden.Settings)}
    return leiden.Parameters(**settings, resolution=(details["chosen"]["resolution"],))


def run(graph: Graph, parameters: Parameters, start: Array | None) -> Partition:
    """Find connected communities at up to six nested levels, and put one of them in `community`.

    Steps:
        1. Run `leiden` at the resolution 1.
        2. For coarser scales, merge its communities at 0.5 and 0.25.
        3. For finer scales, refine them into small groups, and merge those at falling resolutions within each
           community.
        4. Stay at the resolution 1, unless another scale describes the edges clearly better at nearly its modularity.
           On a small graph, Leiden then runs at that resolution, and steps 2 and 3 start from there.
        5. Keep the scales that differ most.

    Parameters:
        level: The level of the hierarchy, from 0 for the coarsest, to take in place of the chosen one.
        max_size: A community of that level with more nodes is divided by the modularity of its own subgraph.
        rounds: As for `leiden`.
        stickiness: As for `leiden`.
        max_iterations: The most passes of one propagation.
        seed: Decides the order of the nodes, and ties.

    Example:
        >>> import commdet_spark
        >>> ring = commdet_spark.generate("ring-of-cliques", cliques=200, clique_size=6).edges
        >>> commdet_spark.detect(ring).summary["communities"]
        200

    Reference:
        L. Zhang and T. P. Peixoto, "Statistical inference of assortative community structures", Physical Review
        Research 2, 043271 (2020). doi:10.1103/PhysRevResearch.2.043271
    """
    graph = in_process_if_one_block(graph)
    start = None if start is None else Groups.of_partial(start).of_node
    search, earlier = _Search(graph, parameters), parameters.earlier
    ladder = search.cold() if start is None else search.warm(start, earlier.resolution if earlier else 1.0)
    if earlier and not earlier.holds(ladder.scales, ladder.preferred):
        earlier = None
        if start is not None:  # the earlier labels are of another graph
            ladder.collapsed.drop()
            ladder = search.cold()

    chosen = nearest(ladder.scales, earlier.resolution) if earlier else ladder.preferred
    levels = as_levels(ladder.scales, chosen, earlier.levels if earlier else ())
    asked, why = earlier and earlier.asked, _why(ladder, chosen)
    if parameters.level not in (None, asked):
        asked, why = parameters.level, "as --level asks"
        chosen = _level_for(parameters.level, levels)

    partition = Partition([level.communities for level in levels], ladder.collapsed, search.converged)
    partition.chosen, partition.internal = levels.index(chosen), [level.internal for level in levels]
    partition.details = _record(levels, chosen, why) | {"asked": asked}
    partition.is_hierarchy = True
    if chosen is not ladder.anchor:
        ladder.collapsed.drop()
        partition.collapsed = collapse(graph, partition.communities)
    leiden.limit_size(graph, partition, parameters, start)
    return partition


@dataclass
class _Search:
    graph: Graph
    parameters: Parameters
    converged: bool = True

    def cold(self) -> _Ladder:
        # The name is the one that `leiden` itself uses, so that resolution 1 has the same seeds and labels.
        ladder = self._ladder(1.0, None, self.parameters, "resolution-0")
        usual, resolution = ladder.anchor, choose(ladder.anchor, ladder.scales[::-1], HINT).resolution
        if not leiden.deserves_effort(self.graph, usual.modularity) or (resolution == 1 and usual.modularity > FAINT):
            return ladder
        # 4. Single nodes can move at the other resolution, and across the borders that were drawn at 1.
        once_more = replace(self.parameters, rounds=self.parameters.rounds or leiden.ROUNDS)
        other = self._ladder(2.0 if resolution == 1 else resolution, None, once_more, "second")
        other.preferred = choose(usual, [ladder.preferred, *reversed(other.scales)])
        ladder, other = (other, ladder) if other.preferred in other.scales else (ladder, other)
        other.collapsed.drop()
        return ladder

    def warm(self, start: Array, resolution: float) -> _Ladder:
        # Under a maximum size the earlier labels are the pieces of communities, which must be free to join again.
        settings = replace(self.parameters, stickiness=0.0) if self.parameters.max_size else self.parameters
        return self._ladder(resolution, start, settings, "warm")

    def _ladder(self, resolution: float, start: Array | None, settings: leiden.Settings, name: str) -> _Ladder:
        graph, model = self.graph, self._model(self.graph.null_sizes, resolution)
        found = leiden.optimise(graph, model, start, settings, name)  # 1.
        totals = Totals.of(graph, found.communities)
        anchor = Scale.of(resolution, [found.communities], totals, found.collapsed)
        self.converged &= found.converged
        coarser = self._merging(found, totals, [one for one in RESOLUTIONS if one < resolution], name, found)  # 2.
        has_structure = leiden.is_small(graph) or anchor.modularity > leiden.LEAST_MODULARITY
        finer = self._finer(found.communities.of_node, model, resolution, name) if has_structure else ()  # 3.
        scales = [*finer, anchor, *coarser]
        return _Ladder(scales, anchor, found.collapsed, choose(nearest(scales, 1), scales[::-1]))

    def _finer(self, labels: Array, model: NullModel, resolution: float, name: str) -> Iterator[Scale]:
        within = inside(self.graph, labels)  # without the edges between communities, no merge crosses a border
        groups = Groups.of(refine(within, labels, model, derive(self.parameters.seed, name, "groups")))
        first = Clustering(groups, collapse(within, groups, use_up=True), self._model(groups.total(model.sizes), 0))
        higher = self._resolutions_above(resolution, groups.count)
        return self._merging(first, Totals.of(self.graph, groups), higher, name)

    def _resolutions_above(self, resolution: float, groups: int) -> list[float]:
        """Falling, from about where the groups begin to merge. A chain always has those of its earlier levels."""
        is_small, earlier = leiden.is_small(self.graph), self.parameters.earlier
        tried = [one for one in RESOLUTIONS if one <= max(groups / (2 if is_small else 8), 2 * resolution)]
        # The highest ones leave nearly all edges between communities, so each costs a good part of a whole Leiden.
        skipped = [] if is_small else [one for one in tried if one > COSTLY][1::2]
        chosen = {*tried} - {*skipped} | {*(earlier.levels if earlier else ())}
        return sorted((one for one in chosen if one > resolution), reverse=True)

    def _merging(
        self, found: Clustering, totals: Totals, resolutions: Sequence[float], name: str, kept: Clustering | None = None
    ) -> Iterator[Scale]:
        """One round of Leiden for each resolution, on the graph of the communities that the one before has found.

        Each of those graphs is dropped after its use, except that of `kept`.
        """
        once, steps = replace(self.parameters, rounds=1, stickiness=0.0), [found.communities]
        unrefined = not leiden.is_small(self.graph)
        for resolution in resolutions:
            below, model = found, self._model(found.model.sizes, resolution)
            found = leiden.optimise(below.collapsed, model, None, once, f"{name}-merged-{resolution:g}", unrefined)
            if below is not kept:
                below.collapsed.drop()
            steps, totals = [*steps, found.communities], totals.merged(found.communities)
            self.converged &= found.converged
            yield Scale.of(resolution, steps, totals, found.collapsed)
        if found is not kept:
            found.collapsed.drop()

    def _model(self, sizes: Array, resolution: float) -> NullModel:
        return NullModel(sizes, resolution / (float(self.graph.volumes.sum()) or 1.0))


def _level_for(number: Any, levels: list[Scale]) -> Scale:
    if number >= len(levels):
        raise InputError(f"--level is {number}, but the finest level of this graph is {len(levels) - 1}. Lower it.")
    return levels[-1 - number]


def _why(ladder: _Ladder, chosen: Scale) -> str:
    if chosen is not ladder.preferred:
        return "as the previous run did"
    if chosen.resolution == 1:
        return "the usual scale, as no other describes the edges clearly better"
    return "as it describes the edges clearly better than resolution 1, at nearly the same modularity"


def _record(levels: list[Scale], chosen: Scale, why: str) -> dict[str, Any]:
    """For run.json."""
    rows = [
        {
            "level": number,
            "resolution": level.resolution,
            "communities": level.steps[-1].count,
            "modularity": level.modularity,
            "description_length": level.description.length,
            "chosen": level is chosen,
        }
        for number, level in enumerate(reversed(levels))
    ]
    number = levels[::-1].index(chosen)
    reason = f"Chose level {number}, at resolution {chosen.resolution:g}, {why}."
    return {"chosen": {"level": number, "resolution": chosen.resolution}, "reason": reason, "levels": rows}
