"""An edge table whose parts an engine holds, as it does those of a DataFrame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from commdet_spark.engines.base import Engine, Stored
from commdet_spark.engines.local import InMemory
from commdet_spark.reading.rows import ID_ROLES, Plan, Rows
from commdet_spark.reading.schema.columns import Roles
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
    decimal: str | None
    name: str

    def read(self, id_type: IdType | None) -> Rows:
        assert id_type is not None
        table = self.table.load().cast(self.schema)
        columns = {role: table[column] for role, column in self.names.items()}
        return typed_rows(columns, self.names, id_type, self.decimal, self.name)


def plan_stored(stored: StoredTable, roles: Roles, decimal: str | None, name: str) -> Plan:
    choice = roles.by_name(stored.schema.names, name)
    kinds = {role: stored.schema.field(column).type for role, column in choice.columns.items()}
    require_types(kinds, choice.columns, name)
    parts = stored.parts or [(InMemory(stored.schema.empty_table()), 0)]
    ids = {choice.columns[role]: kind for role, kind in kinds.items() if role in ID_ROLES}
    wide = [column for column, kind in ids.items() if may_pass_int64(kind)]
    past_int64 = bool(wide) and any(stored.engine.map(_passes_int64, [table for table, _ in parts], wide))
    pieces = [_StoredPiece(table, rows, stored.schema, choice.columns, decimal, name) for table, rows in parts]
    return Plan(pieces, choice, IdType.common(list(ids.values()), past_int64))


def _passes_int64(table: Stored[pa.Table], columns: list[str]) -> bool:
    return any(map(passes_int64, table.load().select(columns).columns))
