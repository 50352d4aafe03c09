"""`detect`: a community for every node of an edge table."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from typing import Any

from commdet_spark.algorithms.method import given_method_options, parameters_for
from commdet_spark.engines.spark.tables.catalog import OutputTable
from commdet_spark.errors import InputError
from commdet_spark.options.keywords import command
from commdet_spark.pipeline.context import blank_input, running, start_spark_for
from commdet_spark.pipeline.detection import Request, find_communities, ratio_for
from commdet_spark.pipeline.head_start import head_start
from commdet_spark.pipeline.partitions import open_labels, require_kind
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.results import folder
from commdet_spark.results.result import Result, load
from commdet_spark.storage import layout
from commdet_spark.storage.location import PathLike
from commdet_spark.storage.publishing.publish import publishing


@command
def detect(
    edges: Any,
    algorithm: str = "mrlp",
    *,
    output: PathLike | None = None,
    output_table: str | None = None,
    overwrite: bool = False,
    format: str = "parquet",
    report: bool = False,
    seed: int = 0,
    min_size: int | None = None,
    max_size: int | None = None,
    overlap: bool = False,
    overlap_ratio: float | None = None,
    resolution: float | Iterable[float] | str | None = None,
    similarity: str | None = None,
    max_iterations: int | None = None,
    k: int | str | None = None,
    p_threshold: float | None = None,
    max_k: int | None = None,
    delta: float | str | None = None,
    divide_only: bool | None = None,
    objective: str | None = None,
    rounds: int | None = None,
    previous: Any = None,
    warm_start: bool = False,
    stickiness: float | None = None,
    resume: bool = False,
    engine: str = "auto",
    master: str | None = None,
    threads: int | None = None,
    block_edges: int | None = None,
    work_dir: PathLike | None = None,
    max_memory: int | str | None = None,
    progress: bool = False,
    src: str | int | None = None,
    dst: str | int | None = None,
    weight: str | int | None = None,
    directed: bool | None = None,
    bipartite: bool | None = None,
    missing_weight: float | None = None,
    nodes: Any = None,
    nodes_id: str | int | None = None,
    skip_bad_rows: bool = False,
    input_format: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    comments: bool | None = None,
    quotes: bool = True,
    multiline: bool = False,
    numeric_ids: bool = False,
    node_names: str | None = None,
    sheet: str | int | None = None,
    skip_lines: int = 0,
) -> Result:
    """Find a community for every node.

    With `output` the engine also writes the result folder. An option that the chosen method lacks is an error. Bad
    input raises InputError.

    Args:
        edges: A path or URI, a list of them, or "table:NAME"; a Spark DataFrame or a GraphFrame; an Arrow, pandas or
            Polars table, or any Arrow stream; pairs or triples; a numpy array of two or three columns; a networkx or
            igraph graph; or a scipy sparse matrix.

    Example:
        >>> triangles = [(1, 2), (2, 3), (3, 1), (4, 5), (5, 6), (6, 4)]
        >>> detect(triangles).to_sets()
        [{1, 2, 3}, {4, 5, 6}]
        >>> detect(triangles, "leiden", seed=1).summary["modularity"]
        0.5
    """
    arguments = dict(locals())
    options = RunOptions.of(arguments)
    parameters = parameters_for(algorithm, given_method_options(arguments), seed, min_size)
    ratio = ratio_for(overlap, overlap_ratio)
    if output is None and (report or format != "parquet"):
        raise InputError("`report` and `format` are about the result folder, so they need `output`.")
    if warm_start and previous is None:
        raise InputError("--warm-start begins from the labels of --previous. Give that too.")
    start_spark_for(options, output, previous)
    table = None if output_table is None else OutputTable.named(output_table, overwrite)
    replaces_table = table is not None and table.check(edges, options.master, options.threads)
    if table:
        options.engine = "spark" if options.engine == "auto" else options.engine

    with contextlib.ExitStack() as stack:
        staging = None if output is None else stack.enter_context(publishing(output, overwrite))
        stack.enter_context(head_start(algorithm, options))
        earlier = None if previous is None else open_labels(previous)
        request = Request(algorithm, parameters, min_size, earlier, warm_start, ratio)
        if earlier:
            parameters.continue_from(earlier.summary, warm_start=warm_start)
        run = stack.enter_context(running(edges, options, output, request.identity() if output else None, resume))
        if replaces_table and run.source.is_blank:
            raise blank_input(run.source, table)
        if earlier:
            require_kind(earlier, run.source.kind, "--previous")
        outcome = find_communities(run, run.build([algorithm]), request)
        if staging is not None:
            folder.write_folder(run.engine, outcome.tables, outcome.summary, staging, format)
            if report:
                from commdet_spark.reporting.page import report_html

                (staging / layout.REPORT).write_bytes(report_html(load(staging)).encode())
        result = outcome.result(run, output)
        if table:  # before the folder is put in place, so that a failure leaves the earlier one
            table.write(result._frame(layout.MEMBERSHIP))
        return result
