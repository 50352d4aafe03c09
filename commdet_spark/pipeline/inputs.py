"""Opening the edges. What Spark holds or alone can read is settled here, and all else is left to `reading`."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from commdet_spark import reading
from commdet_spark.engines.spark import session
from commdet_spark.engines.spark.tables import frames, sources
from commdet_spark.engines.spark.tables.frames import is_frame, is_graphframe
from commdet_spark.errors import InputError
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.reading.edges import digest_of, edge_source
from commdet_spark.reading.files.input_file import NeedsSparkReader, fingerprint, require_unchanged
from commdet_spark.reading.schema.columns import EdgeRoles
from commdet_spark.reading.source import EdgeSource
from commdet_spark.reading.tables.stored import StoredTable, plan_stored
from commdet_spark.storage.location import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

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
        known_by = ["id", *(["side"] if options.read.bipartite and "side" in edges.vertices.columns else [])]
        edges, nodes, name = edges.edges, edges.vertices.select(*known_by) if nodes is None else nodes, "the GraphFrame"
    nodes = frames.collect(nodes) if is_frame(nodes) else nodes
    if is_catalog_table(edges):
        edges, name = as_frame(edges), edges
    if is_frame(edges):
        assert engine is not None
        return _evaluate(edges, name, options.read, nodes, engine)
    try:
        return reading.open_edges(edges, options.read, nodes, spool=spool, on_spark=engine is not None)
    except NeedsSparkReader as needed:
        if engine is None:
            raise
        name = os.fspath(edges) if isinstance(edges, str | os.PathLike) else str(needed.paths[0])
        return _read_with_spark(needed, name, options.read, engine)


def _read_with_spark(needed: NeedsSparkReader, name: str, read: reading.ReadOptions, engine: SparkEngine) -> EdgeSource:
    if needed.paths[0].is_local and not engine.reaches([file.location for file in needed.files]):
        raise InputError(
            f"{name}: only Spark reads this format, and its executors do not see this path. Put the files on the "
            "cluster's file system, or give Parquet or CSV, which the driver can read for them."
        )
    frame = sources.open_files(engine.spark, name, needed.format, needed.paths, needed.base, needed.schema)
    try:
        source = _evaluate(frame, name, read, needed.nodes, engine, _stored_types(needed))
    finally:
        require_unchanged(needed.files)  # a change can also show as a failure
    source.fingerprint = fingerprint(needed.files, read, digest_of(source.declared_nodes, source.declared_sides))
    return source


def _stored_types(needed: NeedsSparkReader) -> dict[str, pa.DataType]:
    """The types of id that Spark lacks. It reads them as wider ones, but nodes come back under their own."""
    if needed.format != "parquet":
        return {}
    import pyarrow.parquet as pq

    with needed.paths[0].open_read() as stream:
        schema = pq.read_schema(stream)
    lacking = (pa.types.is_unsigned_integer, pa.types.is_fixed_size_binary)
    return {field.name: field.type for field in schema if any(is_kind(field.type) for is_kind in lacking)}


def _evaluate(
    frame: DataFrame,
    name: str,
    read: reading.ReadOptions,
    nodes: Any,
    engine: SparkEngine,
    types: dict[str, pa.DataType] | None = None,
) -> EdgeSource:
    choice = EdgeRoles(read).by_name(frame.columns, name)
    choice.note_unused(frames.numeric_columns(frame).__contains__)
    frame = frame.select(*map(frames.quoted, dict.fromkeys(choice.columns.values())))
    schema = pa.schema([(one.name, (types or {}).get(one.name, one.type)) for one in frames.arrow_schema(frame)])
    with engine.progress.phase("read"):
        table = StoredTable(engine, schema, engine.stage(frame))
        return edge_source(plan_stored(table, choice, read, name), name, read, nodes)
