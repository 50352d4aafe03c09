"""`detect`: a community for every node of an edge table."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from commdet_spark.algorithms.method import given_method_options
from commdet_spark.api.keywords import MethodKeywords
from commdet_spark.engines.spark import session
from commdet_spark.engines.spark.jobs import described
from commdet_spark.engines.spark.tables.catalog import OutputTable
from commdet_spark.engines.spark.tables.frames import is_frame
from commdet_spark.errors import InputError
from commdet_spark.options.keywords import command
from commdet_spark.options.requirements import Requirement, check
from commdet_spark.options.table import OUTPUT_TABLE
from commdet_spark.pipeline.context import running, start_spark_for
from commdet_spark.pipeline.detection.outcome import find_communities
from commdet_spark.pipeline.detection.request import Request, ratio_for
from commdet_spark.pipeline.inputs import as_frame, session_of, tables_of
from commdet_spark.pipeline.partitions import open_attributes, open_labels, open_previous, require_kind
from commdet_spark.pipeline.safeguards import paths_in, require_not_read
from commdet_spark.pipeline.settings import RunOptions, chosen_method
from commdet_spark.results import folder
from commdet_spark.results.chain.link import Link
from commdet_spark.results.chain.previous import edges_ratio, link_of
from commdet_spark.results.chain.shrinkage import check_shrinkage, held_in, require_not_emptied
from commdet_spark.results.result import Result, load
from commdet_spark.storage import layout
from commdet_spark.storage.location import PathLike
from commdet_spark.storage.publishing.publish import publishing


@command
def detect(
    edges: Any,
    algorithm: str = "auto",
    *,
    output: PathLike | None = None,
    output_table: str | Sequence[str] | Mapping[str, str] | None = None,
    overwrite: bool = False,
    format: str = "parquet",
    report: bool = False,
    require: str | Sequence[str] | None = None,
    fixed: Any = None,
    stability: int | None = None,
    node_metrics: bool = False,
    attributes: Any = None,
    previous: Any = None,
    warm_start: bool = False,
    stickiness: float | None = None,
    allow_shrink: bool = False,
    resume: bool = False,
    **keywords: Unpack[MethodKeywords],
) -> Result:
    """Find a community for every node.

    With `output` the engine also writes the result folder. An option that the chosen method lacks is an error. Bad
    input raises InputError, and a missed requirement RequirementError.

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
    own = {"warm_start": warm_start, "stickiness": stickiness, "fixed": fixed, "stability": stability}
    options = RunOptions.of(keywords)
    seed, min_size, overlap = keywords.get("seed", 0), keywords.get("min_size"), keywords.get("overlap", False)
    algorithm, parameters = chosen_method(
        algorithm, given_method_options({**keywords, **own}), options.read, seed, min_size
    )
    options = options.for_methods([parameters])
    ratio = ratio_for(overlap, keywords.get("overlap_ratio"))
    names = OUTPUT_TABLE.check(output_table) if output_table else {}
    if output is None and (report or format != "parquet"):
        raise InputError("`report` and `format` are about the result folder, so they need `output`.")
    if warm_start and previous is None:
        raise InputError("--warm-start begins from the labels of --previous. Give that too.")
    if allow_shrink and previous is None:
        raise InputError("--allow-shrink lets a smaller graph replace --previous. Give that too, or leave it out.")
    if layout.CHANGES in names and previous is None:
        raise InputError("--output-table changes=NAME lists the changes since --previous. Give that too.")
    has = {algorithm: True, "previous": previous is not None, "overlap": overlap, "stability": stability}
    gates = [Requirement(text, [name for name in has if has[name]]) for text in require or ()]
    # The membership comes last, since the next run builds on it.
    tables = [OutputTable.named(names[one], overwrite, one) for one in sorted(names, key=layout.MEMBERSHIP.__eq__)]
    start_spark_for(options, output, previous, fixed, attributes)
    in_tables = {str(table): _check_table(table, edges, options, [fixed, attributes]) for table in tables}
    if tables:
        options.engine = "spark" if options.engine == "auto" else options.engine

    with contextlib.ExitStack() as stack:
        staging = None if output is None else stack.enter_context(publishing(output, overwrite))
        earlier = None if previous is None else open_previous(previous)
        if output is not None:
            require_not_read(output, [path for one in (fixed, attributes) for path in paths_in(as_frame(one))])
        request = Request(algorithm, parameters, min_size, earlier, warm_start, ratio)
        request.fixed = None if fixed is None else open_labels(fixed)
        request.attributes = None if attributes is None else open_attributes(attributes)
        request.seeds, request.node_metrics = stability, node_metrics
        if earlier:
            parameters.continue_from(earlier.summary, warm_start=warm_start)
        run = stack.enter_context(running(edges, options, output, request.identity() if output else None, resume))
        if earlier:
            require_kind(earlier, run.source.kind, "--previous")
        loaded = run.build([algorithm])
        if loaded.graph.weighted and not parameters.uses_weights:
            weighted, loaded.graph = loaded.graph, loaded.graph.without_weights()
            weighted.drop()
        for name, held in in_tables.items():
            require_not_emptied(run.source.name, loaded.counts, name, held)
        if earlier:
            known = {"graph": loaded.counts, "edges_ratio": edges_ratio(earlier, loaded.counts["edges"])}
            check([gate for gate in gates if gate.key in ("edges_ratio", "graph.edges", "graph.nodes")], known)
            replaced = in_tables | ({} if output is None else {str(output): held_in(output)})
            loaded.warnings += check_shrinkage(loaded.counts, link_of(earlier), replaced, allow_shrink)
        outcome = find_communities(run, loaded, request)
        check(gates, outcome.summary)
        if staging is not None:
            folder.write_folder(run.engine, outcome.tables, outcome.summary, staging, format)
            if report:
                from commdet_spark.reporting.page import report_html

                (staging / layout.REPORT).write_bytes(report_html(load(staging)).encode())
        result = outcome.result(run, output)
        for table in tables:  # before the folder is put in place, so that a failure leaves the earlier one
            table.write(result._frame(table.content))
        return result


def _check_table(table: OutputTable, edges: Any, options: RunOptions, others: list[Any]) -> Link:
    """Refuse now what would fail or do harm after the work. Returns what the table holds."""
    spark = session.get_session(options.master, options.threads, session_of(edges))
    inputs = [*tables_of(edges, options), *map(as_frame, others)]
    earlier = table.check(spark, list(filter(is_frame, inputs)), [path for one in inputs for path in paths_in(one)])
    if earlier is None:
        return Link()
    link = Link.in_metadata(earlier.schema["community"].metadata)
    with described(spark, f"commdet: look at {table.name}"):
        return Link(nodes=earlier.count()) if link.nodes is None else link
