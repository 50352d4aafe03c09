"""Opening the edges. What Spark holds or alone can read is settled here, and all else is left to `reading`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from commdet_spark.engines.spark import session
from commdet_spark.engines.spark.tables import frames, sources
from commdet_spark.engines.spark.tables.frames import is_frame, is_graphframe
from commdet_spark.pipeline import staging
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.reading.edges import open_edges
from commdet_spark.reading.inputs import Input, plan_input
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Plan
from commdet_spark.reading.schema.columns import EdgeRoles
from commdet_spark.reading.source import EdgeSource
from commdet_spark.storage.location import Location

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from commdet_spark.engines.spark.engine import SparkEngine

TABLE_PREFIX = "table:"


def is_catalog_table(value: Any) -> bool:
    return isinstance(value, str) and value.startswith(TABLE_PREFIX)


def as_frame(value: Any) -> Any:
    """The DataFrame for "table:NAME". Anything else stays as it is."""
    if not is_catalog_table(value):
        return value
    return sources.open_table(session.get_session(), value.removeprefix(TABLE_PREFIX))


def tables_of(edges: Any, options: RunOptions) -> list[Any]:
    """All that a graph is read from."""
    given = [edges.edges, edges.vertices] if is_graphframe(edges) else [edges]
    if options.nodes is not None and not isinstance(options.nodes, list | tuple):  # which would hold ids, not paths
        given.append(options.nodes)
    return list(map(as_frame, given))


def needs_spark(edges: Any) -> bool:
    return is_frame(edges) or is_graphframe(edges) or is_catalog_table(edges)


def session_of(edges: Any) -> SparkSession | None:
    """The session of an input that is a DataFrame or a GraphFrame."""
    frame = edges.edges if is_graphframe(edges) else edges
    return frame.sparkSession if is_frame(frame) else None


def open_source(
    edges: Any, options: RunOptions, engine: SparkEngine | None, spool: Callable[[], Location]
) -> EdgeSource:
    nodes, name = as_frame(options.nodes), "the DataFrame"
    if is_graphframe(edges):
        wanted = {"side": options.read.bipartite, "type": options.read.src_type or options.read.dst_type}
        known_by = ["id", *(name for name, is_used in wanted.items() if is_used and name in edges.vertices.columns)]
        edges, nodes, name = edges.edges, edges.vertices.select(*known_by) if nodes is None else nodes, "the GraphFrame"
    nodes = frames.collect(nodes) if is_frame(nodes) else nodes
    if is_table := is_catalog_table(edges):
        edges, name = as_frame(edges), edges

    def make_plan(given: Input, roles: EdgeRoles, read: ReadOptions) -> Plan:
        if engine is None:
            return plan_input(given, roles, read)
        if is_frame(edges):
            return staging.plan_frame(edges, name, roles, engine, is_table)
        if given.files and given.files[0].obstacle:
            return staging.plan_delta(given, given.files[0].obstacle.table, roles, engine)
        return staging.with_spark_reading(plan_input(given, roles, read), given, engine)

    return open_edges(Input(name) if is_frame(edges) else edges, options.read, nodes, spool, make_plan)
