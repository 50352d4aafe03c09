"""`detect`: a community for every node of an edge table."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
from typing import Any

from commdet_spark import checks
from commdet_spark.algorithms.parameters import (
    PARAMETER_NAMES,
    LeidenParameters,
    Parameters,
    methods_with,
    parameters_for,
)
from commdet_spark.engines.spark.tables.catalog import OutputTable
from commdet_spark.errors import InputError
from commdet_spark.pipeline.context import running, start_spark_for
from commdet_spark.pipeline.detection import check_weights, find_communities
from commdet_spark.pipeline.settings import split_options
from commdet_spark.results import FORMATS, folder
from commdet_spark.results.previous import Labels, open_labels
from commdet_spark.results.result import Result
from commdet_spark.storage.location import PathLike
from commdet_spark.storage.publishing.publish import publishing

STICKINESS = 0.02


def detect(
    edges: Any,
    algorithm: str = "mrlp",
    *,
    output: PathLike | None = None,
    output_table: str | None = None,
    overwrite: bool = False,
    format: str = "parquet",
    report: bool = False,
    previous: Any = None,
    warm_start: bool = False,
    min_size: int | None = None,
    resume: bool = False,
    **options: Any,
) -> Result:
    """Find a community for every node.

    `edges` is a path or URI, "table:NAME", a Spark DataFrame, a GraphFrame, an Arrow or pandas table, a networkx graph
    or a scipy sparse matrix. `algorithm` is mrlp, iscd, nsa, da or leiden. With `output` the engine also writes the
    result folder, and with `output_table` the membership to Spark's catalog. Every other flag of `commdet detect` is a
    keyword here, with underscores: `engine`, `seed`, `weight`, `resolution`, `k` and so on. Bad input raises
    InputError.

    >>> import pyarrow as pa
    >>> triangles = pa.table({"src": [1, 2, 3, 4, 5, 6], "dst": [2, 3, 1, 5, 6, 4]})
    >>> detect(triangles).membership["community"].to_pylist()
    [0, 0, 0, 1, 1, 1]
    """
    run_options, given = split_options(options, PARAMETER_NAMES)
    parameters = parameters_for(algorithm, given)
    check_weights(algorithm, parameters, run_options)
    checks.choice("format", format, FORMATS)
    for name, value in (("report", report), ("warm_start", warm_start), ("resume", resume)):
        checks.switch(name, value)
    min_size = None if min_size is None else checks.integer("min_size", min_size)
    if output is None and (report or format != "parquet"):
        raise InputError("`report` and `format` are about the result folder, so they need `output`.")
    _check_warm_start(algorithm, parameters, previous, warm_start)
    start_spark_for(run_options, output, previous)
    table = None if output_table is None else OutputTable.named(output_table, overwrite)
    if table:
        table.check(edges, run_options.master, run_options.threads)
        run_options.engine = "spark" if run_options.engine == "auto" else run_options.engine

    with contextlib.ExitStack() as stack:
        staging = None if output is None else stack.enter_context(publishing(output, overwrite))
        earlier = None if previous is None else open_labels(previous)
        if isinstance(parameters, LeidenParameters) and warm_start and parameters.stickiness is None:
            # Going on from yesterday's run, ids should stay. Polishing another method's result, quality comes first.
            parameters.stickiness = STICKINESS if earlier and earlier.summary.get("algorithm") == "leiden" else 0.0
        settings = [
            algorithm,
            dataclasses.asdict(parameters),
            min_size,
            warm_start,
            _digest(earlier) if output else None,
        ]
        run = stack.enter_context(running(edges, run_options, output, settings, resume))
        loaded = run.build((algorithm,))
        outcome = find_communities(run, loaded, algorithm, parameters, min_size, earlier, warm_start)
        if staging is not None:
            folder.write_folder(run.engine, outcome.tables, outcome.summary, staging, format)
            if report:
                from commdet_spark.api.report import report as write_report

                write_report(staging, staging / folder.REPORT)
        result = outcome.result(run, output)
        if table:  # before the folder is put in place, so that a failure leaves the earlier one
            table.write(result._frame(folder.MEMBERSHIP))
        return result


def _check_warm_start(algorithm: str, parameters: Parameters, previous: Any, warm_start: bool) -> None:
    if warm_start and not parameters.has_warm_start:
        raise InputError(f"{algorithm} has no --warm-start. It belongs to {methods_with('has_warm_start')}.")
    if warm_start and previous is None:
        raise InputError("--warm-start begins from the labels of --previous. Give that too.")
    if getattr(parameters, "stickiness", None) and not warm_start:
        raise InputError("--stickiness holds nodes to the labels of a warm start. Give --warm-start too.")
    for name in ("p_threshold", "max_k"):
        if warm_start and getattr(parameters, name, None) is not None:
            raise InputError(f"{checks.flag(name)} chooses k, which --warm-start takes from --previous. Give only one.")


def _digest(labels: Labels | None) -> str | None:
    if labels is None:
        return None
    digest = hashlib.sha256(labels.codes.tobytes())
    for buffer in filter(None, labels.ids.buffers()):
        digest.update(buffer)
    return digest.hexdigest()
