"""`evaluate`: score a partition against a truth, on its graph, or both."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark import checks
from commdet_spark.agreement import ari, nmi
from commdet_spark.arrays import Array
from commdet_spark.errors import InputError
from commdet_spark.graph.collapse import collapse
from commdet_spark.graph.groups import Groups, connected_pieces
from commdet_spark.graph.metrics import quality
from commdet_spark.pipeline.context import running, start_spark_for
from commdet_spark.pipeline.settings import RunOptions, split_options
from commdet_spark.reading.options import ReadOptions
from commdet_spark.results.previous import Labels, open_labels

GRAPH_OPTIONS = (
    "engine",
    "master",
    "threads",
    "block_edges",
    "work_dir",
    "max_memory",
    "nodes",
    "src",
    "dst",
    "weight",
)


def evaluate(
    result: Any,
    truth: Any = None,
    *,
    graph: Any = None,
    truth_id: str | int | None = None,
    truth_label: str | int | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Score `result`: a Result, a result folder, or any file or table of ids and labels.

    With `truth`: `nmi` and `ari` over the ids that both have. With `graph`, read with the options of `detect`:
    `modularity`, `coverage`, `conductance` and `code_length`. Without a graph, the reading options apply to `truth`.
    """
    run_options, _ = split_options(options)
    if truth is None and graph is None:
        raise InputError("There is nothing to score against. Give --truth, --graph or both.")
    if graph is None:
        for name in GRAPH_OPTIONS:
            if options.get(name) not in (None, "auto"):
                raise InputError(f"{checks.flag(name)} is about the graph. Give --graph too, or leave it out.")
    check_truth_columns(truth, truth_id, truth_label)
    start_spark_for(run_options, result, truth)
    labels = open_labels(result)
    scores: dict[str, Any] = {"communities": len(labels.names)}
    if truth is not None:
        read = run_options.read if graph is None else ReadOptions()
        known = open_truth(truth, truth_id, truth_label, read)
        scores |= against_truth(labels.ids, labels.codes, known, truth)
    if graph is not None:
        scores |= _on_graph(labels, graph, run_options)
    return scores


def check_truth_columns(truth: Any, truth_id: str | int | None, truth_label: str | int | None) -> None:
    if truth is None and (truth_id is not None or truth_label is not None):
        raise InputError("--truth-id and --truth-label name columns of --truth. Give that too, or leave them out.")


def open_truth(
    truth: Any, truth_id: str | int | None, truth_label: str | int | None, read: ReadOptions | None = None
) -> Labels:
    flags = ("--truth-id", "--truth-label")
    return open_labels(truth, options=read, id_column=truth_id, label_column=truth_label, flags=flags)


def against_truth(ids: pa.Array, codes: Array, truth: Labels, name: Any) -> dict[str, Any]:
    expected = truth.of(ids)
    both = expected >= 0
    matched = int(both.sum())
    if not matched:
        raise InputError(
            f"{name if isinstance(name, str | os.PathLike) else 'The truth'}: none of its ids is in the result (it "
            f"has {truth.ids[:3].to_pylist()}, the result {ids[:3].to_pylist()}). "
            "Check which column holds the ids, and name it with --truth-id."
        )
    return {
        "nmi": nmi(codes[both], expected[both]),
        "ari": ari(codes[both], expected[both]),
        "truth_communities": len(truth.names),
        "matched": matched,
        "only_in_result": len(ids) - matched,
        "only_in_truth": len(truth.ids) - matched,
    }


def _on_graph(labels: Labels, edges: Any, options: RunOptions) -> dict[str, Any]:
    """A node that the partition lacks counts as a community of its own."""
    with running(edges, options) as run:
        loaded = run.build()
        codes = labels.of(loaded.ids)
        missing = np.flatnonzero(codes < 0)
        if len(missing) == len(codes) > 0:
            raise InputError(
                f"{run.source.name}: none of its nodes is in the partition. Check that they belong together."
            )
        groups = Groups.of_partial(codes)
        pieces = np.bincount(connected_pieces(loaded.graph, groups.of_node).common(groups.of_node))
        return {
            **quality(loaded.graph, collapse(loaded.graph, groups), groups.sizes()),
            "disconnected_communities": int((pieces > 1).sum()),
            "graph": loaded.counts,
            "only_in_graph": len(missing),
            "not_in_graph": len(labels.ids) - (len(codes) - len(missing)),
            "engine": run.engine.name,
        }
