"""A table as CSV for people who open it in a spreadsheet or in Gephi."""

from __future__ import annotations

import codecs
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, types

from commdet_spark.arrays import strings
from commdet_spark.reading.schema.ids import as_text, is_bytes, is_text, unpacked
from commdet_spark.storage.location import Location

# What a spreadsheet may run, full-width forms included, also after blanks. An apostrophe is marked too, so that
# dropping one leading apostrophe always gives the id back.
_RISKY = r"\A([\s\p{Z}\p{C}]*[-=+@\x{ff1d}\x{ff0b}\x{ff0d}\x{ff20}]|['\t\r\n])"
_ROWS_AT_ONCE = 1 << 18


def write_csv(parts: Iterable[pa.Table], location: Location) -> None:
    """Write UTF-8 with the mark by which Excel knows it. No text in it starts as a formula does."""
    pieces = (part.slice(at, _ROWS_AT_ONCE) for part in parts for at in range(0, max(len(part), 1), _ROWS_AT_ONCE))
    with location.open_write() as stream:
        stream.write(codecs.BOM_UTF8)
        for number, rows in enumerate(pieces):
            columns = [_cells(unpacked(column)) for column in rows.columns]
            names = _defused(strings(rows.column_names)).to_pylist()
            csv.write_csv(pa.Table.from_arrays(columns, names), stream, csv.WriteOptions(include_header=number == 0))


def _cells(values: pa.Array) -> pa.Array:
    if types.is_list(values.type) or types.is_large_list(values.type):
        items = _cells(unpacked(values.values)).cast(pa.large_string())
        lists = pa.LargeListArray.from_arrays(values.offsets.cast(pa.int64()), items)
        return _defused(pc.binary_join(lists, strings(["|"])[0]))
    if is_bytes(values.type):
        return as_text(values)
    return _defused(values) if is_text(values.type) else values


def _defused(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(text, _RISKY, r"'\1", max_replacements=1)
