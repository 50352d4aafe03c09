"""Edges that only Spark can read. It evaluates them once into the engine's store, and they are read from there."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import to_arrow
from commdet_spark.engines.base import Stored
from commdet_spark.engines.local import InMemory
from commdet_spark.engines.spark.tables import frames, sources
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import Findings
from commdet_spark.reading.files.changes import require_unchanged
from commdet_spark.reading.inputs import Input
from commdet_spark.reading.rows import Plan, Rows
from commdet_spark.reading.schema.columns import ID_ROLES, EdgeRoles
from commdet_spark.reading.schema.ends import PEEK_ROWS, checked
from commdet_spark.reading.schema.ids import IdType, may_pass_int64, passes_int64
from commdet_spark.reading.tables.in_memory import require_types
from commdet_spark.storage.location import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from commdet_spark.engines.spark.engine import SparkEngine

MOST_GROUPS = 32  # of files that are read alike, each of which costs a job. Past that the driver reads them


@dataclass(frozen=True)
class _StagedPiece:
    table: Stored[pa.Table]  # with a column for each role
    estimated_rows: int
    name: str
    constants: dict[str, pa.Array]

    def read(self) -> Iterator[Rows]:
        table = self.table.load()
        columns = dict(zip(table.column_names, table.columns, strict=True))
        yield Rows.of_file(columns, self.constants, Findings(self.name, "row", len(table)))


def _staged(
    frame: DataFrame, name: str, engine: SparkEngine, constants: dict[str, pa.Array] | None = None
) -> list[_StagedPiece]:
    with engine.progress.phase("read"):
        parts = engine.stage(frame) or [(InMemory(frames.arrow_schema(frame).empty_table()), 0)]
    return [_StagedPiece(table, rows, name, constants or {}) for table, rows in parts]


def plan_frame(frame: DataFrame, name: str, roles: EdgeRoles, engine: SparkEngine, is_table: bool) -> Plan:
    """Of a table, Spark need not read the partitions far from the window. The steps on rows still decide."""
    choice = roles.by_name(frame.columns, name).note_unused(frames.numeric_columns(frame).__contains__)
    frame = frames.by_position(frame, choice.positions)
    if is_table and "time" in choice.positions and (until := roles.options.until) is not None:
        frame = sources.near_window(frame, "time", roles.options.since, until)
    kinds = {field.name: field.type for field in frames.arrow_schema(frame)}
    require_types(kinds, choice.columns, name)
    pieces = _staged(frame, name, engine)

    def peek(_: Sequence[int]) -> dict[int, pa.ChunkedArray]:
        [head] = engine.map(_head, [max(pieces, key=lambda piece: piece.estimated_rows).table])
        return {at: head[role] for role, at in choice.positions.items()}

    checked(choice, name, peek)
    ids = {role: kind for role, kind in kinds.items() if role in ID_ROLES}
    wide = [role for role, kind in ids.items() if may_pass_int64(kind)]
    past_int64 = bool(wide) and any(engine.map(_passes_int64, [piece.table for piece in pieces], wide))
    return Plan(pieces, choice, IdType.common(list(ids.values()), past_int64))


def _head(table: Stored[pa.Table]) -> pa.Table:
    whole = table.load()
    return whole.take(to_arrow(np.arange(min(len(whole), PEEK_ROWS))))  # a pickled slice would drag all rows along


def _passes_int64(table: Stored[pa.Table], columns: list[str]) -> bool:
    return any(map(passes_int64, table.load().select(columns).columns))


def plan_delta(given: Input, table: Location, roles: EdgeRoles, engine: SparkEngine) -> Plan:
    """Through Spark's connector."""
    if table.is_local and not engine.reaches([file.location for file in given.files]):
        raise InputError(
            f"{given.name}: only Spark reads this table, and its executors do not see this path. Put it on the "
            "cluster's file system."
        )
    return plan_frame(sources.open_files(engine.spark, given.name, "delta", [table]), given.name, roles, engine, True)


def with_spark_reading(plan: Plan, given: Input, engine: SparkEngine) -> Plan:
    """Parquet and ORC on a file system that tasks cannot open.

    Spark would take one file's schema for all, and type the names of folders in its own way. So it gets only files
    that agree, and the values of partitions are ours.
    """
    if not any(file.location.through_spark for file in plan.files):
        return plan
    from commdet_spark.reading.tables.columnar import ColumnarPiece

    groups: dict[Any, list[ColumnarPiece]] = defaultdict(list)
    for piece in plan.pieces:
        if not isinstance(piece, ColumnarPiece) or not piece.stored:
            return plan
        constants = tuple(value[0].as_py() for value in piece.constants.values())
        groups[tuple((role, one.name, one.type) for role, one in piece.stored.items()), constants].append(piece)
    if len(groups) > MOST_GROUPS:
        return plan
    pieces = []
    try:
        for first, *others in groups.values():
            paths = list({piece.file.location.uri: piece.file.location for piece in (first, *others)}.values())
            frame = sources.open_files(engine.spark, given.name, first.format, paths)
            positions = {role: frame.columns.index(field.name) for role, field in first.stored.items()}
            pieces += _staged(frames.by_position(frame, positions), given.name, engine, first.constants)
    finally:
        require_unchanged(given.files)  # a change can also show as a failure
    read_whole = {str(piece.file) for group in groups.values() for piece in group}
    unread = {file: rows for file, rows in plan.unread_rows.items() if file not in read_whole}
    return replace(plan, pieces=pieces, files=(), unread_rows=unread)
