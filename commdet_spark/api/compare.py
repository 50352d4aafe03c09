"""`compare`: several methods on one graph, which is read once."""

from __future__ import annotations

import contextlib
import csv
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from commdet_spark import checks
from commdet_spark.agreement import nmi
from commdet_spark.algorithms.parameters import (
    METHODS,
    PARAMETER_NAMES,
    Parameters,
    methods_with,
    names_of,
    parameters_for,
)
from commdet_spark.api.evaluate import against_truth, check_truth_columns, open_truth
from commdet_spark.errors import InputError
from commdet_spark.graph.similarity import keep_overlaps
from commdet_spark.pipeline.context import running, start_spark_for
from commdet_spark.pipeline.detection import check_weights, find_communities
from commdet_spark.pipeline.settings import RunOptions, split_options
from commdet_spark.results import folder
from commdet_spark.results.result import Result
from commdet_spark.storage.location import Location, PathLike, locate
from commdet_spark.storage.publishing.publish import publishing

COLUMNS = ("algorithm", "communities", "largest_share", "modularity", "coverage", "conductance", "code_length")
RULE = "the shortest map-equation code length among the methods with at least half of the best modularity"


@dataclass
class Comparison:
    results: dict[str, Result]
    summary: dict[str, Any]  # the content of comparison.json


def compare(
    edges: Any,
    algorithms: Sequence[str] | str | None = None,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    truth: Any = None,
    truth_id: str | int | None = None,
    truth_label: str | int | None = None,
    min_size: int | None = None,
    **options: Any,
) -> Comparison:
    """Run the methods, all by default, and recommend one. A method's option goes to each method that has it."""
    run_options, given = split_options(options, PARAMETER_NAMES)
    methods = _methods(algorithms, given, run_options)
    min_size = None if min_size is None else checks.integer("min_size", min_size)
    check_truth_columns(truth, truth_id, truth_label)
    start_spark_for(run_options, output, truth)
    with contextlib.ExitStack() as stack:
        staging = None if output is None else stack.enter_context(publishing(output, overwrite, "comparison"))
        known = None if truth is None else open_truth(truth, truth_id, truth_label)
        run = stack.enter_context(running(edges, run_options, output))
        loaded, progress = run.build(tuple(methods)), run.engine.progress
        measures = [measure for chosen in methods.values() if (measure := getattr(chosen, "similarity", None))]
        if len(measures) > 1:
            keep_overlaps(loaded.graph, measures)
        shared_seconds = progress.rounded()

        rows, labels, results = [], {}, {}
        for method, parameters in methods.items():
            progress.seconds = {}
            outcome = find_communities(run, loaded, method, parameters, min_size)
            row = {name: outcome.summary[name] for name in COLUMNS}
            row["seconds"] = round(sum(progress.seconds.values()), 3)
            labels[method] = outcome.communities.of_node
            if known is not None:
                scores = against_truth(loaded.ids, labels[method], known, truth)
                row |= {name: scores[name] for name in ("nmi", "ari")}
            rows.append(row)
            outcome.summary["seconds"] = shared_seconds | outcome.summary["seconds"]
            if staging is not None:
                folder.write_folder(run.engine, outcome.tables, outcome.summary, staging / method, "parquet")
            results[method] = outcome.result(run, None if output is None else locate(output) / method)

        agreement = {method: {method: 1.0} for method in labels}
        for left, right in combinations(labels, 2):
            agreement[left][right] = agreement[right][left] = nmi(labels[left], labels[right])
        summary = {
            "format_version": folder.FORMAT_VERSION,
            **run.describe(loaded),
            "shared_seconds": shared_seconds,
            "methods": rows,
            "agreement": agreement,
            "recommended": recommend(rows),
            "rule": RULE,
            "warnings": [f"{name}: {text}" for name, result in results.items() for text in result.summary["warnings"]],
        }
        if known is not None:
            summary["truth"] = {name: scores[name] for name in ("matched", "only_in_result", "only_in_truth")}
        if staging is not None:
            _save(summary, staging)
        return Comparison(results, summary)


def recommend(rows: Sequence[dict[str, Any]]) -> str:
    """The method that RULE picks, the earlier on a tie. `scripts/reproduce recommendation` scores it against others."""
    # On weak structure one flooded community has the shortest code. The best stays in even if it is below 0.
    best = max(row["modularity"] for row in rows)
    sound = [row for row in rows if row["modularity"] >= min(best / 2, best)]
    return str(min(sound, key=lambda row: round(row["code_length"], 9))["algorithm"])


def _methods(algorithms: Any, given: dict[str, Any], options: RunOptions) -> dict[str, Parameters]:
    if algorithms is None:
        algorithms = [name for name, kind in METHODS.items() if kind.has_weights or options.read.weight is None]
    methods = {}
    for name in checks.several("algorithms", algorithms):
        checks.choice("algorithms", name, tuple(METHODS))
        methods[name] = parameters_for(name, {key: value for key, value in given.items() if key in names_of(name)})
        check_weights(name, methods[name], options)
    if "stickiness" in given:
        raise InputError("--stickiness is for a warm start, which compare does not have. Leave it out.")
    for name in sorted(given.keys() - set().union(*map(names_of, methods))):
        raise InputError(f"None of these methods has {checks.flag(name)}. It belongs to {methods_with(name)}.")
    return methods


def _save(summary: dict[str, Any], staging: Location) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(summary["methods"][0]))
    writer.writeheader()
    writer.writerows(summary["methods"])
    (staging / "comparison.csv").write_bytes(text.getvalue().encode())
    (staging / folder.COMPARISON).write_bytes(json.dumps(summary, indent=2).encode() + b"\n")
