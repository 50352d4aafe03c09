"""Partition the graph, name the communities, and describe them."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from commdet_spark.algorithms import auto
from commdet_spark.algorithms.constraints.min_size import absorb_small
from commdet_spark.algorithms.method import BaseParameters, method
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array, to_arrow
from commdet_spark.errors import InputError
from commdet_spark.graph.affiliation import memberships
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.collapse import IN_PROCESS_ENTRIES, collapse
from commdet_spark.graph.groups import Groups
from commdet_spark.graph.quality.chance import beats_chance
from commdet_spark.graph.quality.metrics import quality
from commdet_spark.graph.similarity import keep_overlaps
from commdet_spark.kernels.affiliation import Memberships
from commdet_spark.pipeline.context import Run
from commdet_spark.pipeline.detection.fixed import community_ids, with_fixed
from commdet_spark.pipeline.detection.request import Request
from commdet_spark.pipeline.detection.stability import UNSTEADY, confidences
from commdet_spark.pipeline.detection.summary import summary_of, warnings_of
from commdet_spark.pipeline.loading import LoadedGraph
from commdet_spark.pipeline.partitions import require_qualifiers
from commdet_spark.reading.labels import Labels
from commdet_spark.reading.nodes import Nodes
from commdet_spark.results import tables
from commdet_spark.results.chain.link import Link
from commdet_spark.results.chain.previous import Previous
from commdet_spark.results.chain.tracking import track
from commdet_spark.results.hierarchy import hierarchy
from commdet_spark.results.profiles import profiles
from commdet_spark.results.ranking import Ranking
from commdet_spark.results.result import Result
from commdet_spark.results.table_parts import ParquetPart, Part, Rows, part_name, parts_of, table_of
from commdet_spark.storage import layout
from commdet_spark.storage.location import PathLike, locate

BY_CHANCE = (
    "This partition is no better than chance: a random graph with the same degrees may have one that fits as well. "
    "The graph has no clear communities of this size, so do not rely on these."
)


@dataclass
class Outcome:
    tables: dict[str, list[Part]]
    summary: dict[str, Any]
    communities: Groups
    collapsed: Graph
    overlap: Memberships | None

    def labels(self, nodes: Nodes) -> Labels:
        """For scoring against a truth."""
        groups, pairs = self.communities, None
        if self.overlap:
            pairs = np.repeat(np.arange(len(nodes)), self.overlap.counts), self.overlap.communities
        return Labels(nodes, groups.of_node, np.arange(groups.count), False, self.summary, [], pairs)

    def result(self, run: Run, output: PathLike | None) -> Result:
        """A result that outlives the run. A graph of communities too large for the driver stays where it is."""
        engine, blocks, name = self.collapsed.engine, self.collapsed.blocks, layout.COMMUNITY_EDGES
        parts, release = self.tables[name], None
        if engine is not engine.in_process():
            if output is not None:
                parts = [ParquetPart(locate(output) / name / part_name(index)) for index in range(len(parts))]
            elif self.collapsed.entries <= IN_PROCESS_ENTRIES:
                parts = [Rows(table) for table in engine.stream(table_of, parts)]
            else:
                release = engine.keep(blocks)
        return Result({**self.tables, name: parts}, self.summary, run.spark, release, run.graphframe)


def find_communities(run: Run, loaded: LoadedGraph, request: Request) -> Outcome:
    if request.fixed is not None:
        loaded = with_fixed(loaded, request.fixed)
    graph, phase = loaded.graph, run.engine.progress.phase
    previous = tracked = attributes = None
    if request.attributes is not None:  # now, so that a wrong table costs no run
        with phase("measure"):
            require_qualifiers(request.attributes.nodes, loaded.nodes, "--attributes")
            attributes = request.attributes.over(loaded.nodes)
    if request.previous is not None:
        with phase("track"):
            require_qualifiers(request.previous.nodes, loaded.nodes, "--previous")
            previous = Previous.over(request.previous, loaded.nodes)
    start = _starting_labels(previous) if previous and request.warm_start else None
    if request.seeds and (measure := getattr(request.parameters, "similarity", None)) and not graph.weighted:
        keep_overlaps(graph, [measure])
    partition = run.engine.checkpoint(request.algorithm, lambda: _partition(graph, request, start))
    confidence = _confidence(graph, request, start, partition, request.seeds) if request.seeds else None

    ranking = Ranking(partition.communities)
    if previous is not None:
        with phase("track"):
            tracked = track(ranking, previous)
    ratio = request.overlap_ratio
    overlap = None if ratio is None else memberships(graph, partition.communities, ratio)
    with phase("measure"):
        collapsed = _graph_of_communities(graph, partition)
        scores = quality(graph, partition.communities, collapsed)
        # The pieces that a maximum size forces say nothing about the graph.
        judged = partition.undivided or (partition.communities, collapsed)
        is_judged = graph.entries and not partition.is_exact and not request.parameters.finds_entities
        if is_judged and not beats_chance(graph, *judged):
            partition.warnings.append(BY_CHANCE)
        names, next_id = community_ids(ranking, tracked, graph, request.fixed)
        link = Link(next_id, loaded.counts["nodes"], loaded.counts["edges"])
        # Last, as the tables stay in memory.
        found = _tables(loaded, request, partition, ranking, collapsed, names, link, overlap, confidence)
        found |= {layout.CHANGES: parts_of(tracked.changes)} if tracked else {}
        if attributes is not None:
            found[layout.PROFILES] = parts_of(profiles(graph.engine.in_process(), *attributes, ranking, names))
    partition.warnings += warnings_of(graph, partition, request, previous) + run.options.changes_since(request.previous)
    summary = summary_of(run, loaded, request, partition, scores, tracked, next_id)
    if overlap:
        summary["overlap"] = {"nodes": int(np.count_nonzero(overlap.counts > 1)), "memberships": len(overlap.shares)}
    if confidence is not None:
        count = max(len(confidence), 1)
        figures = {"mean_confidence": confidence.sum() / count, "unsteady_share": (confidence < UNSTEADY).sum() / count}
        summary["stability"] = {"seeds": request.seeds, **{name: float(one) for name, one in figures.items()}}
    return Outcome(found, summary, partition.communities, collapsed, overlap)


def _graph_of_communities(graph: Graph, partition: Partition) -> Graph:
    """The methods' own collapsed graphs save memory by leaving out which way each link goes."""
    if partition.collapsed and graph.kind != "directed":
        return partition.collapsed
    if partition.collapsed:
        partition.collapsed.drop()
    return collapse(graph, partition.communities, keep_direction=graph.kind == "directed")


def _starting_labels(previous: Previous) -> Array:
    if len(previous.of_node) and previous.of_node.max() < 0:
        raise InputError("No node of --previous is in this graph, so there is nothing to start from. Check its ids.")
    return previous.of_node


def _confidence(graph: Graph, request: Request, start: Array | None, partition: Partition, seeds: int) -> Array:
    if isinstance(request.parameters, auto.Parameters):
        request = dataclasses.replace(
            request, algorithm="leiden", parameters=auto.as_leiden(request.parameters, partition.details)
        )

    def run(parameters: BaseParameters) -> Partition:
        return _partition(graph, dataclasses.replace(request, parameters=parameters), start)

    return confidences(graph.engine, partition.communities, request.parameters, seeds, run)


def _partition(graph: Graph, request: Request, start: Array | None) -> Partition:
    partition = method(request.algorithm).run(graph, request.parameters, start)
    if request.min_size:
        absorb_small(graph, partition, request.min_size)
    return partition


def _tables(
    loaded: LoadedGraph,
    request: Request,
    partition: Partition,
    ranking: Ranking,
    collapsed: Graph,
    names: Array,
    link: Link,
    overlap: Memberships | None,
    confidence: Array | None,
) -> dict[str, list[Part]]:
    graph, nodes = loaded.graph, loaded.nodes
    figures = tables.figures_by_level(
        graph, nodes, partition, collapsed, request.fixed.values if request.fixed else None
    )
    has_tree = partition.is_hierarchy or partition.max_size or len(partition.levels) > 1
    groups, of_chosen = partition.communities, figures[partition.chosen]
    metrics = tables.node_metrics(graph, groups, names) if request.node_metrics else {}
    if confidence is not None:
        metrics["confidence"] = confidence
        of_chosen = of_chosen.append_column("stability", to_arrow(groups.total(confidence) / ranking.sizes))
    communities = tables.communities(of_chosen, ranking, names)
    tree = hierarchy(partition, figures, names, link.next_id) if has_tree else None
    found = {
        layout.MEMBERSHIP: tables.membership(nodes, partition, names, link, tree, metrics),
        layout.COMMUNITIES: communities,
        layout.COMMUNITY_EDGES: tables.edges(collapsed, names),
        layout.PREVIEW_LINKS: tables.preview_links(ranking, collapsed, names),
    }
    if tree:
        found[layout.HIERARCHY] = parts_of(tree.table)
    if preview := tables.preview_edges(graph, nodes):
        found[layout.PREVIEW_EDGES] = preview
    if partition.exemplars is not None:
        found[layout.MODEL] = tables.model(graph, nodes, partition.communities, names)
        found[layout.EXEMPLARS] = tables.exemplars(nodes, partition.exemplars, partition.communities, names)
    if overlap:
        found[layout.OVERLAP] = tables.overlap(nodes, overlap, names)
    if loaded.hubs is not None:
        found[layout.HUBS] = parts_of(loaded.hubs)
    return found
