"""`evaluate`: score a partition against a truth, on its graph, or both."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np

from commdet_spark import checks
from commdet_spark.api.keywords import RunKeywords
from commdet_spark.errors import InputError
from commdet_spark.graph.collapse import collapse
from commdet_spark.graph.groups import Groups, connected_pieces
from commdet_spark.graph.quality.metrics import quality
from commdet_spark.options.keywords import command
from commdet_spark.options.table import ENGINE, PREPARATION
from commdet_spark.pipeline.context import running, start_spark_for
from commdet_spark.pipeline.partitions import (
    against_truth,
    check_truth_columns,
    open_labels,
    open_truth,
    require_qualifiers,
)
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.reading.inputs import is_path
from commdet_spark.reading.labels import Labels
from commdet_spark.reading.options import ReadOptions

GRAPH_OPTIONS = (
    *(option.name for option in ENGINE if option.is_flag),
    *("nodes", "src", "dst", "weight", "directed", "bipartite", "src_type", "dst_type", "split"),
    *(option.name for option in PREPARATION),
)


@command
def evaluate(
    result: Any,
    truth: Any = None,
    *,
    truth_id: str | int | None = None,
    truth_label: str | int | None = None,
    graph: Any = None,
    **keywords: Unpack[RunKeywords],
) -> dict[str, Any]:
    """Score a partition against a truth, on its graph, or both.

    With `truth` the scores have `nmi`, `ami`, `ari`, `pair_precision`, `pair_recall` and `pair_f1`, over the ids that
    both have, unless the truth has overlaps.
    They also have `f1`, for which each true community is matched with its best one in the result. With `graph` they
    have `modularity`, `coverage`, `conductance`, `code_length` and `description_length`. The options for reading apply
    to `graph`, or without it to `truth`. The graph is read as the result's was: by the same columns,
    with the same weights, and with direction or two sides.

    Args:
        result: A Result, a result folder, or any file or table of ids and labels.

    Example:
        >>> from commdet_spark import detect
        >>> triangles = [(1, 2), (2, 3), (3, 1), (4, 5), (5, 6), (6, 4)]
        >>> scores = evaluate(detect(triangles), detect(triangles, "da"), graph=triangles)
        >>> scores["nmi"], scores["modularity"]
        (1.0, 0.5)
    """
    run_options = RunOptions.of(keywords, may_inherit=True)
    if truth is None and graph is None:
        raise InputError("There is nothing to score against. Give --truth, --graph or both.")
    if graph is None:
        for name in GRAPH_OPTIONS:
            if name in keywords and (name, keywords.get(name)) != ("engine", "auto"):
                raise InputError(f"{checks.flag(name)} is about the graph. Give --graph too, or leave it out.")
    check_truth_columns(truth, truth_id, truth_label)
    start_spark_for(run_options, result, truth)
    labels = open_labels(result, overlapping=truth is not None)
    if graph is not None and not labels.is_partition:
        raise InputError(
            f"{result if is_path(result) else 'The result'}: some nodes have several labels, but --graph scores a "
            "partition. Keep one label for each node, or leave out --graph."
        )
    scores: dict[str, Any] = {"communities": len(labels.names), "warnings": [], "notes": list(labels.notes)}
    if truth is not None:
        read = run_options.read if graph is None else ReadOptions()
        agreement = against_truth(labels, open_truth(truth, truth_id, truth_label, read), truth)
        scores |= agreement | {"notes": scores["notes"] + agreement["notes"]}
    if graph is not None:
        on_graph = _on_graph(labels, graph, run_options.like(labels, graph))
        scores |= on_graph | {"notes": scores["notes"] + on_graph["notes"]}
    return scores


def _on_graph(labels: Labels, edges: Any, options: RunOptions) -> dict[str, Any]:
    """A node that the partition lacks counts as a community of its own."""
    with running(edges, options) as run:
        loaded = run.build()
        require_qualifiers(labels.nodes, loaded.nodes, "The partition")
        codes = labels.of(loaded.nodes)
        missing = np.flatnonzero(codes < 0)
        if len(missing) == len(codes) > 0:
            raise InputError(
                f"{run.source.name}: none of its nodes is in the partition. Check that they belong together."
            )
        groups = Groups.of_partial(codes)
        pieces = np.bincount(connected_pieces(loaded.graph, groups.of_node).common(groups.of_node))
        return {
            **quality(loaded.graph, groups, collapse(loaded.graph, groups)),
            "disconnected_communities": int((pieces > 1).sum()),
            "graph": loaded.counts,
            "only_in_graph": len(missing),
            "not_in_graph": len(labels.nodes) - (len(codes) - len(missing)),
            "engine": run.engine.name,
            "warnings": loaded.warnings,
            "notes": loaded.notes,
        }
