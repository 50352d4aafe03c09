"""Parquet files, cut at their row groups."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from commdet_spark.arrays import strings, to_arrow
from commdet_spark.errors import InputError
from commdet_spark.reading.files.input_file import NULL_PARTITION, InputFile, Logged, for_each, reading
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import ID_ROLES, Plan, Rows, batched
from commdet_spark.reading.schema.columns import Choice, Roles, UnclearEnds, require_same_columns
from commdet_spark.reading.schema.ends import PEEK_ROWS, ask_for_ends, checked
from commdet_spark.reading.schema.ids import (
    INT64_END,
    IdType,
    is_text,
    may_pass_int64,
    passes_int64,
    plain_integers,
    unpacked,
    value_type,
)
from commdet_spark.reading.schema.weights import holds_numbers
from commdet_spark.reading.tables.in_memory import require_types, typed_rows


@dataclass(frozen=True)
class ParquetPiece:
    file: InputFile
    row_groups: list[int]
    estimated_rows: int
    names: dict[str, str]
    stored: dict[str, str]  # by role, the columns in the file itself
    constants: dict[str, pa.Array]  # by role, the one value of each other column, such as a partition's
    options: ReadOptions
    name: str  # for messages about rows

    def read(self, id_type: IdType | None) -> Rows:
        assert id_type is not None
        with reading(self.file), self.file.location.open_read() as stream:
            parquet = pq.ParquetFile(
                stream, pre_buffer=not self.file.location.is_local, page_checksum_verification=True
            )
            table = parquet.read_row_groups(self.row_groups, list(self.stored.values()), use_threads=False)
            table.validate(full=True)  # the reader takes text on trust
            if table.num_rows != self.estimated_rows:
                raise OSError("it holds another number of rows than its footer says")
            columns = {
                role: self.constants[role].take(to_arrow(np.zeros(table.num_rows, np.int32)))
                if role in self.constants
                else table.column(self.stored[role])
                for role in self.names
            }
            return typed_rows(columns, self.names, id_type, self.options, self.name)


@dataclass
class _Footer:
    choice: Choice
    stored: dict[str, str]  # by role, the columns in the file itself
    kinds: dict[str, pa.DataType]  # by role, for all but those that only folders tell
    group_rows: list[int]
    past_int64: bool
    constants: dict[str, pa.Array]  # by role, what a table's log tells


def _read_footer(file: InputFile, roles: Roles, name: str) -> _Footer:
    with reading(file), file.location.open_read() as stream:
        parquet = pq.ParquetFile(stream)
        metadata, schema = parquet.metadata, file.logged.schema if file.logged else parquet.schema_arrow
        names = schema.names + [key for key, _ in file.partition if key not in schema.names]
        try:
            choice = roles.by_name(names, name)
        except UnclearEnds:
            raise ask_for_ends(names, name, functools.partial(_peek, file, names)) from None
        choice.note_unused(lambda at: at < len(schema) and holds_numbers(schema.types[at]))
        if repeated := [column for column in choice.columns.values() if schema.names.count(column) > 1]:
            raise InputError(f"{name}: several columns are named {repeated[0]!r}. Give them different names.")
        kinds = {role: schema.types[at] for role, at in choice.positions.items() if at < len(schema)}
        require_types(kinds, choice.columns, name)
        stored = {role: choice.columns[role] for role in kinds}
        constants: dict[str, pa.Array] = {}
        if file.logged:
            stored, constants = _by_log(file.logged, stored, parquet.schema_arrow.names)
        wide = [column for role, column in stored.items() if role in ID_ROLES and may_pass_int64(kinds[role])]
        group_rows = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        if sum(group_rows) != metadata.num_rows or min(group_rows, default=0) < 0:
            raise OSError("the row counts in its footer disagree")
        past_int64 = any(_passes_int64(parquet, column) for column in wide) or any(
            passes_int64(value) for role, value in constants.items() if role in ID_ROLES
        )
        return _Footer(choice, stored, kinds, group_rows, past_int64, constants)


def _peek(file: InputFile, names: Sequence[str], wanted: Sequence[int]) -> dict[int, pa.Array]:
    with reading(file), file.location.open_read() as stream:
        parquet = pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
        flat = [field.name for field in parquet.schema_arrow if not pa.types.is_nested(field.type)]
        present = [at for at in wanted if flat.count(names[at]) == 1]
        for batch in parquet.iter_batches(PEEK_ROWS, columns=[names[at] for at in present], use_threads=False):
            batch.validate(full=True)
            return {at: batch.column(names[at]) for at in present}
    return {}


def _by_log(logged: Logged, wanted: dict[str, str], in_file: list[str]) -> tuple[dict[str, str], dict[str, pa.Array]]:
    """The columns to read, and the values of the others: the partition's, or null for one newer than the file."""
    partition, spelled = dict(logged.partition), {column.lower(): column for column in in_file}  # Delta ignores case
    stored, constants = {}, {}
    for role, column in wanted.items():
        if column not in partition and column.lower() in spelled:
            stored[role] = spelled[column.lower()]
        else:
            constants[role] = pa.array([partition.get(column)], logged.schema.field(column).type)
    return stored, constants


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
    spelled = [dict(file.partition).get(key, NULL_PARTITION) for file in files]
    values = pa.concat_arrays(
        [pa.nulls(1, pa.large_string()) if value == NULL_PARTITION else strings([value]) for value in spelled]
    )
    integers = plain_integers(values)
    return integers if integers.null_count == values.null_count else values


def plan_parquet(files: Sequence[InputFile], roles: Roles, options: ReadOptions, name: str | None) -> Plan:
    """`name` stands for the files in messages, if they are only a copy of what the user gave."""
    footers = for_each(lambda file: _read_footer(file, roles, name or str(file)), files)
    choice = footers[0].choice
    file, footer = max(zip(files, footers, strict=True), key=lambda part: sum(part[1].group_rows))
    checked(footer.choice, name or str(file), functools.partial(_peek, file, footer.choice.names))
    in_folders = {
        role: _partition_values(files, column)
        for role, column in choice.columns.items()
        if any(role not in footer.kinds for footer in footers)
    }
    pieces = []
    for at, (file, footer) in enumerate(zip(files, footers, strict=True)):
        require_same_columns(str(file), footer.choice, str(files[0]), choice)
        constants = footer.constants | {
            role: values.take(to_arrow(np.array([at])))
            for role, values in in_folders.items()
            if role not in footer.kinds
        }
        for groups in batched(range(len(footer.group_rows)), footer.group_rows) or [[]]:
            count = sum(footer.group_rows[group] for group in groups)
            pieces.append(
                ParquetPiece(
                    file, groups, count, footer.choice.columns, footer.stored, constants, options, name or str(file)
                )
            )
    # The types of an empty part are often a guess of its writer.
    filled = [footer for footer in footers if sum(footer.group_rows)] or footers
    kinds = [kind for footer in filled for role, kind in footer.kinds.items() if role in ID_ROLES]
    kinds += [values.type for role, values in in_folders.items() if role in ID_ROLES]
    pieces = [piece for piece in pieces if piece.estimated_rows] or pieces[:1]
    if any(is_text(value_type(kind)) for kind in kinds) and not all(is_text(value_type(kind)) for kind in kinds):
        choice.notes.append("some ids are numbers and some are text, so all were read as text")
    return Plan(pieces, choice, IdType.common(kinds, any(footer.past_int64 for footer in footers)))
