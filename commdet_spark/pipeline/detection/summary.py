"""What run.json says of a run."""

from __future__ import annotations

import dataclasses
from typing import Any

from commdet_spark.algorithms.partition import Partition
from commdet_spark.graph.blocks import Graph
from commdet_spark.options.methods import METHODS, methods_with
from commdet_spark.pipeline.context import Run
from commdet_spark.pipeline.detection.request import Request
from commdet_spark.pipeline.loading import LoadedGraph
from commdet_spark.reading.labels import Labels
from commdet_spark.results.chain.previous import Previous, edges_ratio
from commdet_spark.results.chain.tracking import Tracked
from commdet_spark.storage import layout
from commdet_spark.version import __version__


def warnings_of(graph: Graph, partition: Partition, request: Request, previous: Previous | None) -> list[str]:
    warnings = []
    if previous and graph.nodes and len(previous.names) and not (previous.of_node >= 0).any():
        warnings.append("No node of --previous is in this graph, so every community id is new.")
    if request.previous and request.previous.renumbered:
        warnings.append(
            "The labels of --previous are not all whole numbers from 0 up, so their ids are their places in "
            "sorted order."
        )
    if graph.kind == "bipartite" and "directed" not in METHODS[request.algorithm]:
        warnings.append(
            f"{request.algorithm} relies on triangles, which a bipartite graph lacks, so its communities may be poor. "
            f"Use a method that optimises Barber's modularity: {methods_with('directed')}."
        )
    if not partition.converged:
        warnings.append("The run stopped at --max-iterations before it converged. Raise it to go on.")
    if graph.entries == 0:
        warnings.append("The graph has no edges.")
    return warnings


def _note_on_weights(run: Run, request: Request) -> list[str]:
    is_used = request.parameters.uses_weights or run.options.read.min_weight is not None
    if is_used or run.source.plan.choice.declared_weight is None:
        return []
    method = request.algorithm + " with this similarity" * ("weight" in METHODS[request.algorithm])
    return [f"{method} has no weighted form, so the weights were left unused; {methods_with('weight')} can use them"]


def summary_of(
    run: Run,
    loaded: LoadedGraph,
    request: Request,
    partition: Partition,
    scores: dict[str, Any],
    tracked: Tracked | None,
    next_id: int,
) -> dict[str, Any]:
    """The content of run.json."""
    parameters = dataclasses.asdict(request.parameters)
    return {
        "format_version": layout.FORMAT_VERSION,
        "version": __version__,
        "algorithm": request.algorithm,
        "parameters": {
            **{name: list(value) if isinstance(value, tuple) else value for name, value in parameters.items()},
            "weight": run.source.columns.get("weight") if loaded.graph.weighted else None,
            "weighted": loaded.graph.weighted,
            "directed": loaded.graph.kind == "directed",
            "bipartite": loaded.graph.kind == "bipartite",
            "overlap": request.overlap_ratio is not None,
            "overlap_ratio": request.overlap_ratio,
            "block_edges": run.options.block_edges,
            "min_size": request.min_size,
            "warm_start": request.warm_start,
            "fixed": request.fixed is not None,
            "stability": request.seeds,
            "node_metrics": request.node_metrics,
        },
        **run.describe(loaded),
        "blocks": len(loaded.graph.blocks),
        "communities": partition.communities.count,
        **scores,
        "converged": partition.converged,
        **run.engine.progress.record(),
        "warnings": [*loaded.warnings, *partition.warnings],
        "notes": [
            *loaded.notes,
            *_note_on_weights(run, request),
            *(request.previous.notes if request.previous else ()),
            *(request.attributes.notes if request.attributes else ()),
        ],
        "next_community_id": next_id,
        request.algorithm: partition.details,
        **(_since(request.previous, tracked, loaded.counts["edges"]) if request.previous and tracked else {}),
    }


def _since(previous: Labels, tracked: Tracked, edges: int) -> dict[str, Any]:
    changes = tracked.summary
    moved_share = changes["nodes_moved"] / max(changes["nodes_moved"] + changes["nodes_kept"], 1)
    return {"changes": changes, "moved_share": moved_share, "edges_ratio": edges_ratio(previous, edges)}
