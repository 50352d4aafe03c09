"""Parquet and ORC files, cut at their row groups and stripes. Each file is read by its own schema."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from commdet_spark.arrays import strings, to_arrow
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import Findings
from commdet_spark.reading.files.input_file import NULL_PARTITION, InputFile, Logged, for_each, reading
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Plan, Rows, batched
from commdet_spark.reading.schema.columns import ID_ROLES, Choice, Roles, UnclearEnds, require_same_columns
from commdet_spark.reading.schema.ends import PEEK_ROWS, ask_for_ends, checked
from commdet_spark.reading.schema.ids import (
    INT64_END,
    IdType,
    is_text,
    may_pass_int64,
    passes_int64,
    plain_integers,
    value_type,
)
from commdet_spark.reading.schema.weights import holds_numbers
from commdet_spark.reading.selection.row_groups import Span, groups_in_window, span_of, with_end
from commdet_spark.reading.tables.in_memory import require_types


class _Parquet:
    def __init__(self, stream: pa.NativeFile, is_local: bool) -> None:
        self._file = pq.ParquetFile(stream, pre_buffer=not is_local, page_checksum_verification=True)
        self._stream, self.schema, metadata = stream, self._file.schema_arrow, self._file.metadata
        self.group_rows = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        if sum(self.group_rows) != metadata.num_rows or min(self.group_rows, default=0) < 0:
            raise OSError("the row counts in its footer disagree")

    def read(self, groups: list[int], columns: list[str]) -> pa.Table:
        table = self._file.read_row_groups(groups, columns, use_threads=False)
        if table.num_rows != sum(self.group_rows[group] for group in groups):
            raise OSError("it holds another number of rows than its footer says")
        return table

    def head(self, columns: list[str]) -> pa.RecordBatch | None:
        file = pq.ParquetFile(self._stream, metadata=self._file.metadata, buffer_size=1 << 20, pre_buffer=False)
        return next(file.iter_batches(PEEK_ROWS, columns=columns, use_threads=False), None)

    def statistics(self, group: int, column: str) -> pq.Statistics | None:
        leaves = map(self._file.metadata.row_group(group).column, range(self._file.metadata.num_columns))
        return next((leaf.statistics for leaf in leaves if leaf.path_in_schema == column), None)

    def passes_int64(self, group: int, column: str) -> bool:
        known = self.statistics(group, column)
        return known.max >= INT64_END if known and known.has_min_max else passes_int64(self.read([group], [column])[0])


class _Orc:
    def __init__(self, stream: pa.NativeFile, is_local: bool) -> None:
        from pyarrow import orc

        self._file = orc.ORCFile(stream)
        self.schema, stripes = self._file.schema, self._file.nstripes
        self.group_rows = [-(-self._file.nrows // max(stripes, 1))] * stripes  # Arrow does not tell each one's own

    def read(self, groups: list[int], columns: list[str]) -> pa.Table:
        batches = [self._file.read_stripe(group, columns or None) for group in groups]
        return pa.Table.from_batches(batches) if batches else self.schema.empty_table()

    def head(self, columns: list[str]) -> pa.Table:
        return self.read([0] if self.group_rows else [], columns).slice(0, PEEK_ROWS)

    def statistics(self, group: int, column: str) -> None:
        """Arrow does not tell those of a stripe."""

    def passes_int64(self, group: int, column: str) -> bool:
        return passes_int64(self.read([group], [column])[0])


@contextlib.contextmanager
def _opened(file: InputFile, format: str) -> Iterator[_Parquet | _Orc]:
    with reading(file), file.location.open_read() as stream:
        yield (_Orc if format == "orc" else _Parquet)(stream, file.location.is_local)


@dataclass(frozen=True)
class ColumnarPiece:
    file: InputFile
    format: str
    groups: list[int]
    estimated_rows: int
    stored: dict[str, pa.Field]  # by role, the columns in the file itself
    constants: dict[str, pa.Array]  # by role, the one value of each other column, such as a partition's

    def read(self) -> Iterator[Rows]:
        with _opened(self.file, self.format) as file:
            table = file.read(self.groups, list({field.name for field in self.stored.values()}))
            table.validate(full=True)  # the reader takes text on trust
        columns = {role: table[field.name] for role, field in self.stored.items()}
        yield Rows.of_file(columns, self.constants, Findings(str(self.file), "row", len(table)))


@dataclass
class _Footer:
    choice: Choice
    stored: dict[str, pa.Field]
    constants: dict[str, pa.Array]  # by role, what a table's log tells
    kinds: dict[str, pa.DataType]  # by role, for all but those that only folders tell
    group_rows: list[int]
    past_int64: bool
    spans: list[Span]  # of each group's times


def _read_footer(file: InputFile, format: str, roles: Roles, options: ReadOptions) -> _Footer:
    with _opened(file, format) as opened:
        schema = file.logged.schema if file.logged else opened.schema
        names = schema.names + [key for key, _ in file.partition if key not in schema.names]
        try:
            choice = roles.by_name(names, str(file))
        except UnclearEnds:
            raise ask_for_ends(names, str(file), functools.partial(_peek, file, format, names)) from None
        choice.note_unused(lambda at: at < len(schema) and holds_numbers(schema.types[at]))
        if repeated := [column for column in choice.columns.values() if schema.names.count(column) > 1]:
            raise InputError(f"{file}: several columns are named {repeated[0]!r}. Give them different names.")
        stored = {role: schema.field(at) for role, at in choice.positions.items() if at < len(schema)}
        kinds, constants = {role: field.type for role, field in stored.items()}, dict[str, pa.Array]()
        require_types(kinds, choice.columns, str(file))
        if file.logged:
            stored, constants = _by_log(file.logged, stored, opened.schema)
        wide = [field.name for role, field in stored.items() if role in ID_ROLES and may_pass_int64(field.type)]
        past_int64 = any(opened.passes_int64(at, column) for column in wide for at in range(len(opened.group_rows)))
        past_int64 |= any(passes_int64(value) for role, value in constants.items() if role in ID_ROLES)
        spans = [Span()] * len(opened.group_rows)
        if time := stored.get("time"):
            spans = [
                span_of(opened.statistics(at, time.name), time.type, options.time_format) for at in range(len(spans))
            ]
        return _Footer(choice, stored, constants, kinds, opened.group_rows, past_int64, spans)


def _peek(file: InputFile, format: str, names: Sequence[str], wanted: Sequence[int]) -> dict[int, pa.Array]:
    with _opened(file, format) as opened:
        flat = [field.name for field in opened.schema if not pa.types.is_nested(field.type)]
        present = [at for at in wanted if flat.count(names[at]) == 1]
        if (head := opened.head([names[at] for at in present])) is None:
            return {}
        head.validate(full=True)
        return {at: head[names[at]] for at in present}


def _by_log(
    logged: Logged, wanted: dict[str, pa.Field], in_file: pa.Schema
) -> tuple[dict[str, pa.Field], dict[str, pa.Array]]:
    """The columns to read, and the values of the others: the partition's, or null for one newer than the file."""
    partition, spelled = dict(logged.partition), {field.name.lower(): field for field in in_file}  # Delta ignores case
    stored, constants = {}, {}
    for role, field in wanted.items():
        if field.name not in partition and field.name.lower() in spelled:
            stored[role] = spelled[field.name.lower()]
        else:
            constants[role] = pa.array([partition.get(field.name)], field.type)
    return stored, constants


def _partition_values(files: Sequence[InputFile], key: str) -> pa.Array:
    """Each file's value of a column that lives in folder names."""
    spelled = [dict(file.partition).get(key, NULL_PARTITION) for file in files]
    values = pa.concat_arrays(
        [pa.nulls(1, pa.large_string()) if value == NULL_PARTITION else strings([value]) for value in spelled]
    )
    integers = plain_integers(values)
    return integers if integers.null_count == values.null_count else values


def plan_columnar(files: Sequence[InputFile], format: str, roles: Roles, options: ReadOptions) -> Plan:
    footers = for_each(lambda file: _read_footer(file, format, roles, options), files)
    choice = footers[0].choice
    file, footer = max(zip(files, footers, strict=True), key=lambda part: sum(part[1].group_rows))
    checked(footer.choice, str(file), functools.partial(_peek, file, format, footer.choice.names))
    in_folders = {
        role: _partition_values(files, column)
        for role, column in choice.columns.items()
        if any(role not in footer.kinds for footer in footers)
    }
    options = with_end(
        [span for one in footers for span, rows in zip(one.spans, one.group_rows, strict=True) if rows], options
    )
    pieces, unread = [], {}
    for at, (file, footer) in enumerate(zip(files, footers, strict=True)):
        require_same_columns(str(file), footer.choice, str(files[0]), choice)
        place = to_arrow(np.array([at]))
        own = {role: values.take(place) for role, values in in_folders.items() if role not in footer.kinds}
        wanted = groups_in_window(footer.spans, options)
        counts = [footer.group_rows[group] for group in wanted]
        if sum(counts) < sum(footer.group_rows):
            unread[str(file)] = sum(footer.group_rows) - sum(counts)
        for groups in batched(wanted, counts) or [[]]:
            count = sum(footer.group_rows[group] for group in groups)
            pieces.append(ColumnarPiece(file, format, groups, count, footer.stored, footer.constants | own))
    # The types of an empty part are often a guess of its writer.
    filled = [footer for footer in footers if sum(footer.group_rows)] or footers
    kinds = [kind for footer in filled for role, kind in footer.kinds.items() if role in ID_ROLES]
    kinds += [values.type for role, values in in_folders.items() if role in ID_ROLES]
    if len({is_text(value_type(kind)) for kind in kinds}) > 1:
        choice.notes.append("some ids are numbers and some are text, so all were read as text")
    id_type = IdType.common(kinds, any(footer.past_int64 for footer in footers))
    pieces = [piece for piece in pieces if piece.estimated_rows] or pieces[:1]
    return Plan(pieces, choice, id_type, files=files, until=options.until, unread_rows=unread)
