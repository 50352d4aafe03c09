"""`compare`: several methods on one graph, which is read once."""

from __future__ import annotations

import contextlib
import csv
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, Unpack

from commdet_spark import checks
from commdet_spark.agreement import nmi
from commdet_spark.algorithms.method import BaseParameters, given_method_options
from commdet_spark.algorithms.scales import choose
from commdet_spark.api.keywords import MethodKeywords
from commdet_spark.errors import InputError
from commdet_spark.graph.collapse import collapse
from commdet_spark.graph.quality.likelihood import Description, PlantedPartition
from commdet_spark.graph.quality.metrics import quality
from commdet_spark.graph.similarity import keep_overlaps
from commdet_spark.options.keywords import command
from commdet_spark.options.methods import METHODS, PUBLISHED, methods_with
from commdet_spark.pipeline.context import running, start_spark_for
from commdet_spark.pipeline.detection.outcome import find_communities
from commdet_spark.pipeline.detection.request import Request, ratio_for
from commdet_spark.pipeline.inputs import as_frame
from commdet_spark.pipeline.loading import LoadedGraph
from commdet_spark.pipeline.partitions import against_truth, check_truth_columns, open_truth
from commdet_spark.pipeline.safeguards import paths_in, require_not_read
from commdet_spark.pipeline.settings import RunOptions, chosen_method
from commdet_spark.reading.options import ReadOptions
from commdet_spark.results import folder
from commdet_spark.results.result import Result
from commdet_spark.storage import layout
from commdet_spark.storage.location import Location, PathLike, locate
from commdet_spark.storage.publishing.publish import publishing

COLUMNS = ("algorithm", "communities", "largest_share", "modularity", "coverage", "conductance", "code_length")
RULE = "the best modularity, unless another method describes the edges clearly better at nearly the same"


@dataclass
class Comparison:
    """What `compare` returns: `results` has a Result for each method, and `summary` the content of comparison.json."""

    results: dict[str, Result]
    summary: dict[str, Any]


@command
def compare(
    edges: Any,
    algorithms: Sequence[str] | str | None = None,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    truth: Any = None,
    truth_id: str | int | None = None,
    truth_label: str | int | None = None,
    **keywords: Unpack[MethodKeywords],
) -> Comparison:
    """Run several methods on one graph, which is read once, and recommend one.

    A method's option goes to each method that has it. One without weights runs on the edges alone, but all are scored
    with the weights.

    Args:
        edges: The graph, in any form that `detect` takes.

    Example:
        >>> triangles = [(1, 2), (2, 3), (3, 1), (4, 5), (5, 6), (6, 4)]
        >>> comparison = compare(triangles, ["mrlp", "da"])
        >>> comparison.summary["recommended"], comparison.results["da"].to_sets()
        ('mrlp', [{1, 2, 3}, {4, 5, 6}])
    """
    run_options = RunOptions.of(keywords)
    seed, min_size, overlap = keywords.get("seed", 0), keywords.get("min_size"), keywords.get("overlap", False)
    methods = _methods(algorithms, given_method_options(keywords), run_options.read, seed, min_size)
    run_options = run_options.for_methods(methods.values())
    ratio = ratio_for(overlap, keywords.get("overlap_ratio"))
    check_truth_columns(truth, truth_id, truth_label)
    start_spark_for(run_options, output, truth)
    with contextlib.ExitStack() as stack:
        staging = None if output is None else stack.enter_context(publishing(output, overwrite, "comparison"))
        if output is not None:
            require_not_read(output, paths_in(as_frame(truth)))
        known = None if truth is None else open_truth(truth, truth_id, truth_label)
        run = stack.enter_context(running(edges, run_options, output))
        loaded, clock = run.build(methods), run.engine.progress
        graphs = _graph_for_each(loaded, methods)
        shared_seconds, shared_traffic = clock.rounded(), clock.traffic

        rows, scored, labels, results = [], [], {}, {}
        for method, parameters in methods.items():
            clock.seconds, clock.traffic = {}, {}
            outcome = find_communities(run, graphs[method], Request(method, parameters, min_size, overlap_ratio=ratio))
            figures, collapsed = outcome.summary, outcome.collapsed
            if graphs[method] is not loaded:
                collapsed = collapse(loaded.graph, outcome.communities)
                figures = figures | quality(loaded.graph, outcome.communities, collapsed)
            model = PlantedPartition.of(loaded.graph, outcome.communities, collapsed)
            scored.append(_Scores(method, figures["modularity"], model.description))
            row = {name: figures[name] for name in COLUMNS}
            row["seconds"] = round(sum(clock.seconds.values()), 3)
            labels[method] = outcome.communities.of_node
            if known is not None:
                scores = against_truth(outcome.labels(loaded.nodes), known, truth)
                row |= {name: scores[name] for name in ("nmi", "ari", "ami") if name in scores}
                row |= {"pair_f1": scores["pair_f1"]} if "pair_f1" in scores and "scores" in keywords else {}
                row |= {"f1": scores["f1"]} if overlap or known.overlaps else {}
            rows.append(row)
            outcome.summary["seconds"] = shared_seconds | outcome.summary["seconds"]
            if shared_traffic:
                outcome.summary["traffic"] = shared_traffic | outcome.summary.get("traffic", {})
            if staging is not None:
                folder.write_folder(run.engine, outcome.tables, outcome.summary, staging / method, "parquet")
            results[method] = outcome.result(run, None if output is None else locate(output) / method)

        agreement = {method: {method: 1.0} for method in labels}
        for left, right in combinations(labels, 2):
            agreement[left][right] = agreement[right][left] = nmi(labels[left], labels[right])
        notes = [note for result in results.values() for note in result.summary["notes"]]
        summary = {
            "format_version": layout.FORMAT_VERSION,
            **run.describe(loaded),
            "shared_seconds": shared_seconds,
            "methods": rows,
            "agreement": agreement,
            "recommended": _recommended(scored),
            "rule": RULE,
            "warnings": loaded.warnings
            + [
                f"{name}: {text}"
                for name, result in results.items()
                for text in result.summary["warnings"]
                if text not in loaded.warnings
            ],
            "notes": [
                *dict.fromkeys(notes),
                *(scores["notes"] if known else ()),
            ],
        }
        if known is not None:
            summary["truth"] = {name: scores[name] for name in ("matched", "only_in_result", "only_in_truth")}
        if staging is not None:
            _save(summary, staging)
        return Comparison(results, summary)


@dataclass
class _Scores:
    algorithm: str
    modularity: float
    description: Description


def _recommended(methods: Sequence[_Scores]) -> str:
    """By the rule of `auto`, with the best modularity in the place of resolution 1, and the earlier on a tie."""
    return choose(max(methods, key=lambda one: round(one.modularity, 9)), methods).algorithm


def _methods(
    algorithms: Sequence[str] | None, given: dict[str, Any], read: ReadOptions, seed: int, min_size: int | None
) -> dict[str, BaseParameters]:
    """Each method gets the options that it has. Weights and direction belong to the graph, so all must take them."""
    of_graph = {"weight", "directed"} & given.keys()
    algorithms = algorithms or [name for name in PUBLISHED if of_graph <= set(METHODS[name])]
    options = {name: {*METHODS[name], *of_graph} for name in algorithms}
    methods = dict(
        chosen_method(name, {key: given[key] for key in given.keys() & own}, read, seed, min_size)
        for name, own in options.items()
    )
    for name in sorted(given.keys() - set().union(*options.values())):
        raise InputError(f"None of these methods has {checks.flag(name)}. It belongs to {methods_with(name)}.")
    return methods


def _graph_for_each(loaded: LoadedGraph, methods: dict[str, BaseParameters]) -> dict[str, LoadedGraph]:
    """Methods on the same graph count its common neighbours once."""
    plain = loaded
    if loaded.graph.weighted and not all(one.uses_weights for one in methods.values()):
        plain = replace(loaded, graph=loaded.graph.without_weights())
    graphs = {name: loaded if one.uses_weights else plain for name, one in methods.items()}
    on_plain = (getattr(one, "similarity", None) for name, one in methods.items() if graphs[name] is plain)
    if len(measures := list(filter(None, on_plain))) > 1:
        keep_overlaps(plain.graph, measures)
    return graphs


def _save(summary: dict[str, Any], staging: Location) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(summary["methods"][0]))
    writer.writeheader()
    writer.writerows(summary["methods"])
    (staging / "comparison.csv").write_bytes(text.getvalue().encode())
    (staging / layout.COMPARISON).write_bytes(json.dumps(summary, indent=2).encode() + b"\n")
