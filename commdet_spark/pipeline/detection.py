"""Running one method on a graph that has been read, and making the result's tables and summary."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from commdet_spark import __version__
from commdet_spark.algorithms.agglomeration import absorb_small
from commdet_spark.algorithms.parameters import Parameters, methods_with
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.build import LoadedGraph
from commdet_spark.graph.collapse import IN_PROCESS_ENTRIES, collapse
from commdet_spark.graph.groups import Groups
from commdet_spark.graph.metrics import quality
from commdet_spark.pipeline.context import Run
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.results import folder, tables
from commdet_spark.results.previous import Earlier, Labels
from commdet_spark.results.ranking import Ranking
from commdet_spark.results.result import Result
from commdet_spark.results.table_parts import ParquetPart, Part, Rows, part_name, parts_of, table_of
from commdet_spark.results.tracking import track
from commdet_spark.storage.location import PathLike, locate


@dataclass
class Outcome:
    tables: dict[str, list[Part]]
    summary: dict[str, Any]
    communities: Groups
    collapsed: Graph

    def result(self, run: Run, output: PathLike | None) -> Result:
        """A result that outlives the run. A graph of communities too large for the driver stays where it is."""
        engine, blocks, name = self.collapsed.engine, self.collapsed.blocks, folder.COMMUNITY_EDGES
        parts, release = self.tables[name], None
        if engine is not engine.in_process():
            if output is not None:
                parts = [ParquetPart(locate(output) / name / part_name(index)) for index in range(len(parts))]
            elif self.collapsed.entries <= IN_PROCESS_ENTRIES:
                parts = [Rows(table) for table in engine.stream(table_of, parts)]
            else:
                release = engine.keep(blocks)
        return Result({**self.tables, name: parts}, self.summary, run.spark, release, run.graphframe)


def check_weights(algorithm: str, parameters: Parameters, options: RunOptions) -> None:
    if options.read.weight is None:
        return
    if not parameters.has_weights:
        raise InputError(
            f"{algorithm} has no weighted form. Leave out --weight, or use a method that has one: "
            f"{methods_with('has_weights')}."
        )
    if getattr(parameters, "similarity", "cosine") != "cosine":
        raise InputError("Only the cosine similarity has a weighted form. Leave out --weight or --similarity.")


def find_communities(
    run: Run,
    loaded: LoadedGraph,
    algorithm: str,
    parameters: Parameters,
    min_size: int | None = None,
    previous: Labels | None = None,
    warm_start: bool = False,
) -> Outcome:
    graph, ids, progress = loaded.graph, loaded.ids, run.engine.progress
    earlier = start = None
    if previous is not None:
        with progress.phase("track"):
            earlier = Earlier.over(previous, ids)
            start = _starting_labels(earlier, algorithm) if warm_start else None

    def partition_graph() -> Partition:
        partition: Partition = import_module(f"commdet_spark.algorithms.{algorithm}").run(graph, parameters, start)
        if min_size:
            absorb_small(graph, partition, min_size)
        return partition

    partition = run.engine.checkpoint(algorithm, partition_graph)
    groups = partition.finest
    ranking, tracked = Ranking(groups), None
    if earlier is not None:
        with progress.phase("track"):
            tracked = track(ranking, earlier)
        if graph.nodes and len(earlier.names) and not (earlier.of_node >= 0).any():
            partition.warnings.append("No node of --previous is in this graph, so every community id is new.")
        if previous is not None and previous.renumbered:
            partition.warnings.append(
                "The labels of --previous are not all whole numbers from 0 up, so their ids are their places in "
                "sorted order."
            )
    with progress.phase("measure"):
        collapsed = partition.collapsed or collapse(graph, groups)
        names = tracked.names if tracked else ranking.numbers
        scores = quality(graph, collapsed, ranking.sizes)
        found = {
            folder.MEMBERSHIP: tables.membership(ids, partition.levels, names),
            folder.COMMUNITIES: tables.communities(graph, ids, ranking, collapsed, names),
            folder.COMMUNITY_EDGES: tables.edges(collapsed, names),
            folder.PREVIEW_LINKS: tables.preview_links(ranking, collapsed, names),
        }
        if preview := tables.preview_edges(graph, ids):
            found[folder.PREVIEW_EDGES] = preview
        if partition.exemplars is not None:
            found[folder.MODEL] = tables.model(graph, ids, groups, names)
            found[folder.EXEMPLARS] = tables.exemplars(ids, partition.exemplars, groups, names)

    if not partition.converged:
        partition.warnings.append("The run stopped at --max-iterations before it converged. Raise it to go on.")
    if graph.entries == 0:
        partition.warnings.append("The graph has no edges.")
    settings = {
        **{
            name: list(value) if isinstance(value, tuple) else value
            for name, value in dataclasses.asdict(parameters).items()
        },
        "weight": run.source.columns.get("weight") if graph.weighted else None,
        "block_edges": run.options.block_edges,
        "min_size": min_size,
        "warm_start": warm_start,
    }
    summary = {
        "format_version": folder.FORMAT_VERSION,
        "version": __version__,
        "algorithm": algorithm,
        "parameters": settings,
        **run.describe(loaded),
        "blocks": len(graph.blocks),
        "communities": groups.count,
        **scores,
        "converged": partition.converged,
        "seconds": progress.rounded(),
        "warnings": partition.warnings,
        "notes": run.source.notes,
        "next_community_id": tracked.next_id if tracked else groups.count,
        algorithm: partition.details,
    }
    if tracked:
        found[folder.CHANGES], summary["changes"] = parts_of(tracked.changes), tracked.summary
    return Outcome(found, summary, groups, collapsed)


def _starting_labels(earlier: Earlier, algorithm: str) -> Array:
    """The earlier communities, with each new node alone; under iscd a new node has no community, which is -1."""
    if len(earlier.of_node) and earlier.of_node.max() < 0:
        raise InputError("No node of --previous is in this graph, so there is nothing to start from. Check its ids.")
    return earlier.of_node if algorithm == "iscd" else Groups.of_partial(earlier.of_node).of_node
