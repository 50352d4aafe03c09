"""Parquet files, cut at their row groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from commdet_spark.arrays import to_arrow
from commdet_spark.errors import InputError
from commdet_spark.reading.buffers import strings
from commdet_spark.reading.columns import Choice, Roles, require_same_columns
from commdet_spark.reading.files import InputFile, for_each, reading
from commdet_spark.reading.ids import (
    INT64_END,
    IdType,
    is_text,
    may_pass_int64,
    passes_int64,
    plain_integers,
    unpacked,
    value_type,
)
from commdet_spark.reading.rows import ID_ROLES, Plan, Rows, batched
from commdet_spark.reading.tables import require_types, typed_rows

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class ParquetPiece:
    file: InputFile
    row_groups: list[int]
    estimated_rows: int
    names: dict[str, str]
    constants: dict[str, pa.Array]  # by role, the one value of a column that the folders are named after
    decimal: str | None
    name: str  # for messages about rows

    def read(self, id_type: IdType | None) -> Rows:
        assert id_type is not None
        stored = [name for role, name in self.names.items() if role not in self.constants]
        with reading(self.file), self.file.location.open_read() as stream:
            parquet = pq.ParquetFile(
                stream, pre_buffer=not self.file.location.is_local, page_checksum_verification=True
            )
            table = parquet.read_row_groups(self.row_groups, stored, use_threads=False)
            table.validate(full=True)  # the reader takes text on trust
            if table.num_rows != self.estimated_rows:
                raise OSError("it holds another number of rows than its footer says")
            columns = {
                role: self.constants[role].take(to_arrow(np.zeros(table.num_rows, np.int32)))
                if role in self.constants
                else table.column(name)
                for role, name in self.names.items()
            }
            return typed_rows(columns, self.names, id_type, self.decimal, self.name)


@dataclass
class _Footer:
    choice: Choice
    kinds: dict[str, pa.DataType]  # by role, for the columns in the file itself
    group_rows: list[int]
    past_int64: bool


def _read_footer(file: InputFile, roles: Roles, name: str) -> _Footer:
    with reading(file), file.location.open_read() as stream:
        parquet = pq.ParquetFile(stream)
        schema, metadata = parquet.schema_arrow, parquet.metadata
        choice = roles.by_name(schema.names + [key for key, _ in file.partition if key not in schema.names], name)
        if repeated := [column for column in choice.columns.values() if schema.names.count(column) > 1]:
            raise InputError(f"{name}: several columns are named {repeated[0]!r}. Give them different names.")
        kinds = {role: schema.types[at] for role, at in choice.positions.items() if at < len(schema)}
        require_types(kinds, choice.columns, name)
        wide = [choice.columns[role] for role, kind in kinds.items() if role in ID_ROLES and may_pass_int64(kind)]
        group_rows = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        if sum(group_rows) != metadata.num_rows or min(group_rows, default=0) < 0:
            raise OSError("the row counts in its footer disagree")
        return _Footer(choice, kinds, group_rows, any(_passes_int64(parquet, column) for column in wide))


def _passes_int64(parquet: pq.ParquetFile, column: str) -> bool:
    leaf = [parquet.schema.column(at).path for at in range(parquet.metadata.num_columns)].index(column)
    for group in range(parquet.num_row_groups):
        statistics = parquet.metadata.row_group(group).column(leaf).statistics
        if statistics is not None and statistics.has_min_max:
            if statistics.max >= INT64_END:
                return True
        elif passes_int64(unpacked(parquet.read_row_group(group, [column]).column(0))):
            return True
    return False


def _partition_values(files: Sequence[InputFile], key: str) -> pa.Array:
    """Each file's value of a column that lives in folder names."""
    spelled = [dict(file.partition).get(key, _NULL_PARTITION) for file in files]
    values = pa.concat_arrays(
        [pa.nulls(1, pa.large_string()) if value == _NULL_PARTITION else strings([value]) for value in spelled]
    )
    integers = plain_integers(values)
    return integers if integers.null_count == values.null_count else values


def plan_parquet(files: Sequence[InputFile], roles: Roles, decimal: str | None, name: str | None) -> Plan:
    """`name` stands for the files in messages, if they are only a copy of what the user gave."""
    footers = for_each(lambda file: _read_footer(file, roles, name or str(file)), files)
    choice = footers[0].choice
    in_folders = {
        role: _partition_values(files, column)
        for role, column in choice.columns.items()
        if any(role not in footer.kinds for footer in footers)
    }
    pieces = []
    for at, (file, footer) in enumerate(zip(files, footers, strict=True)):
        require_same_columns(str(file), footer.choice, str(files[0]), choice)
        constants = {
            role: values.take(to_arrow(np.array([at])))
            for role, values in in_folders.items()
            if role not in footer.kinds
        }
        for groups in batched(range(len(footer.group_rows)), footer.group_rows) or [[]]:
            count = sum(footer.group_rows[group] for group in groups)
            pieces.append(
                ParquetPiece(file, groups, count, footer.choice.columns, constants, decimal, name or str(file))
            )
    # The types of an empty part are often a guess of its writer.
    filled = [footer for footer in footers if sum(footer.group_rows)] or footers
    kinds = [kind for footer in filled for role, kind in footer.kinds.items() if role in ID_ROLES]
    kinds += [values.type for role, values in in_folders.items() if role in ID_ROLES]
    pieces = [piece for piece in pieces if piece.estimated_rows] or pieces[:1]
    if any(is_text(value_type(kind)) for kind in kinds) and not all(is_text(value_type(kind)) for kind in kinds):
        choice.notes.append("some ids are numbers and some are text, so all were read as text")
    return Plan(pieces, choice, IdType.common(kinds, any(footer.past_int64 for footer in footers)))
