"""Typed columns: Arrow tables and streams, pandas and Polars frames, and what a Parquet file holds."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import types

from commdet_spark.errors import InputError
from commdet_spark.reading import rows
from commdet_spark.reading.bad_rows import Findings
from commdet_spark.reading.rows import Plan, Rows
from commdet_spark.reading.schema.columns import ID_ROLES, Choice, Roles
from commdet_spark.reading.schema.ends import PEEK_ROWS, checked, choose_by_name
from commdet_spark.reading.schema.ids import IdType, is_list, of_one_id, passes_int64, require_id_type, unpacked
from commdet_spark.reading.schema.weights import (
    holds_numbers,
    require_weight_type,
)

_ID_VALUES = (str, int, float, np.integer, np.floating)

Columns = dict[str, pa.Array | pa.ChunkedArray]


def require_types(kinds: dict[str, pa.DataType], names: dict[str, str], file: str) -> None:
    # Lists at both ends are more likely keys of several parts, as the tuples of a grid are.
    has_one_list = sum(is_list(kinds[role]) for role in ("src", "dst") if role in kinds) == 1
    for role, kind in kinds.items():
        if role in ID_ROLES:
            require_id_type(of_one_id(kind) if has_one_list else kind, names[role], file)
        elif role == "weight":
            require_weight_type(kind, names[role], file)
        elif role.startswith(("link", "where", "time")) and types.is_nested(
            of_one_id(kind) if "link" in role else kind
        ):
            raise InputError(f"{file}: the column {names[role]!r} holds {kind}, and no single values. Choose another.")
        elif role == "label" and types.is_nested(of_one_id(kind)):
            raise InputError(f"{file}: the column {names[role]!r} holds {kind}, which is no label. Choose another.")


@dataclass
class TablePiece:
    columns: Columns
    name: str

    @property
    def estimated_rows(self) -> int:
        return len(next(iter(self.columns.values())))

    def read(self) -> Iterator[Rows]:
        yield Rows(self.columns, Findings(self.name, "row", self.estimated_rows))

    def __getstate__(self) -> dict[str, Any]:
        # A pickled slice would drag its whole table along.
        copies = {role: pa.concat_arrays([unpacked(column)]) for role, column in self.columns.items()}
        return self.__dict__ | {"columns": copies}


def plan_columns(columns: Columns, choice: Choice, name: str) -> Plan:
    require_types({role: column.type for role, column in columns.items()}, choice.columns, name)
    ids, step = [column for role, column in columns.items() if role in ID_ROLES], rows.SPLIT_ROWS
    pieces = [
        TablePiece({role: column.slice(start, step) for role, column in columns.items()}, name)
        for start in range(0, max(len(ids[0]), 1), step)
    ]
    return Plan(pieces, choice, IdType.common([column.type for column in ids], any(map(passes_int64, ids))))


def is_table(value: object) -> bool:
    is_arrow = isinstance(value, pa.Table | pa.RecordBatch) or hasattr(value, "__arrow_c_stream__")
    return is_arrow or _is_lazy_frame(value) or is_pandas_frame(value)


def _is_lazy_frame(value: object) -> bool:
    return type(value).__module__.startswith("polars.") and hasattr(value, "collect")


def is_pandas_frame(value: object) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "columns")


def plan_table(table: Any, roles: Roles, name: str) -> Plan:
    if is_pandas_frame(table):
        if any(level is not None and level not in table.columns for level in table.index.names):
            table = table.reset_index(allow_duplicates=True)
        names = [str(column) for column in table.columns]
        unnamed = list(table.columns) == list(range(len(names)))
        peek = functools.partial(_peek_at_frame, table)
        if unnamed:
            choice = checked(roles.by_position(len(names), name), name, peek)
        else:
            choice = choose_by_name(roles, names, name, peek)
        choice.note_unused(lambda at: table.dtypes.iloc[at].kind in "iuf")
        columns = {role: values_for(role, table.iloc[:, at], name) for role, at in choice.positions.items()}
    else:
        table = table.collect() if _is_lazy_frame(table) else table
        try:
            table = table if isinstance(table, pa.Table | pa.RecordBatch) else pa.table(table)
        except (pa.ArrowException, TypeError, ValueError) as error:
            raise InputError(f"{name}: this is not a table of columns ({error}). Pass an Arrow table.") from error
        head = table.slice(0, PEEK_ROWS)
        choice = choose_by_name(roles, table.schema.names, name, lambda wanted: {at: head.column(at) for at in wanted})
        choice.note_unused(lambda at: holds_numbers(table.schema.types[at]))
        columns = {role: table.column(at) for role, at in choice.positions.items()}
    return plan_columns(columns, choice, name)


def _peek_at_frame(frame: Any, wanted: Sequence[int]) -> dict[int, pa.Array]:
    columns = {}
    for at in wanted:
        with contextlib.suppress(InputError):  # a column of other objects is no end
            columns[at] = python_values(frame.iloc[:PEEK_ROWS, at], "")
    return columns


def values_for(role: str, values: Any, name: str) -> pa.Array | pa.ChunkedArray:
    try:
        return python_values(values, name)
    except InputError as error:
        if role in ("type", "direction"):  # which were only named like such
            return pa.nulls(len(values))
        if role.startswith("attribute"):  # of several types
            return python_values(values.map(str, na_action="ignore"), name)
        if role != "weight":
            raise
        raise InputError(f"{name}: not all its weights are numbers. Correct them, or pass --no-weight.") from error


def python_values(values: Any, name: str) -> pa.Array | pa.ChunkedArray:
    """A pandas column or a list as Arrow. Integers among names are spelled out."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if isinstance(dtype := getattr(values, "dtype", None), np.dtype) and not dtype.isnative:
        values = values.astype(dtype.newbyteorder("="))  # Arrow would refuse it, and it would be spelled out below
    for kind in (None, pa.uint64()):
        try:
            array = pa.array(values, kind, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
            continue
        return array
    values = list(values)
    missing = [value is None or (str(value) in ("nan", "<NA>") and not isinstance(value, str)) for value in values]
    present = {value for value, absent in zip(map(_hashable, values), missing, strict=True) if not absent}
    if odd := {type(value).__name__ for value in present if not isinstance(value, _ID_VALUES)}:
        raise InputError(f"{name}: it holds values of type {min(odd)}. Use whole numbers or text.")
    if len({str(value) for value in present}) < len(present):
        raise InputError(f"{name}: it holds a number and the same digits as text. Give the column one type.")
    try:
        return pa.array([None if absent else str(value) for value, absent in zip(values, missing, strict=True)])
    except UnicodeError as error:
        raise InputError(f"{name}: it holds text that is not valid Unicode. Decode it again.") from error


def _hashable(value: object) -> object:
    return value if getattr(value, "__hash__", None) else ()
