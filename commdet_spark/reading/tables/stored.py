"""An edge table whose parts an engine holds, as it does those of a DataFrame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import to_arrow
from commdet_spark.engines.base import Engine, Stored
from commdet_spark.engines.local import InMemory
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import ID_ROLES, Plan, Rows
from commdet_spark.reading.schema.columns import Choice
from commdet_spark.reading.schema.ends import PEEK_ROWS, checked
from commdet_spark.reading.schema.ids import IdType, may_pass_int64, passes_int64
from commdet_spark.reading.tables.in_memory import require_types, typed_rows


@dataclass
class StoredTable:
    engine: Engine
    schema: pa.Schema  # the parts are cast to it
    parts: Sequence[tuple[Stored[pa.Table], int]]  # each with its number of rows


@dataclass(frozen=True)
class _StoredPiece:
    table: Stored[pa.Table]
    estimated_rows: int
    schema: pa.Schema
    names: dict[str, str]
    options: ReadOptions
    name: str

    def read(self, id_type: IdType | None) -> Rows:
        assert id_type is not None
        table = self.table.load().cast(self.schema)
        columns = {role: table[column] for role, column in self.names.items()}
        return typed_rows(columns, self.names, id_type, self.options, self.name)


def plan_stored(stored: StoredTable, choice: Choice, options: ReadOptions, name: str) -> Plan:
    """`choice` is among the columns of the whole table, of which the parts hold only those chosen."""
    kinds = {role: stored.schema.field(column).type for role, column in choice.columns.items()}
    require_types(kinds, choice.columns, name)
    parts = stored.parts or [(InMemory(stored.schema.empty_table()), 0)]

    def peek(_: Sequence[int]) -> dict[int, pa.ChunkedArray]:
        [head] = stored.engine.map(_head, [max(parts, key=lambda part: part[1])[0]]) if stored.parts else [None]
        return {at: head[choice.names[at]] for at in choice.positions.values()} if head else {}

    checked(choice, name, peek)
    ids = {choice.columns[role]: kind for role, kind in kinds.items() if role in ID_ROLES}
    wide = [column for column, kind in ids.items() if may_pass_int64(kind)]
    past_int64 = bool(wide) and any(stored.engine.map(_passes_int64, [table for table, _ in parts], wide))
    pieces = [_StoredPiece(table, rows, stored.schema, choice.columns, options, name) for table, rows in parts]
    return Plan(pieces, choice, IdType.common(list(ids.values()), past_int64))


def _head(table: Stored[pa.Table]) -> pa.Table:
    whole = table.load()
    return whole.take(to_arrow(np.arange(min(len(whole), PEEK_ROWS))))  # a pickled slice would drag all rows along


def _passes_int64(table: Stored[pa.Table], columns: list[str]) -> bool:
    return any(map(passes_int64, table.load().select(columns).columns))
