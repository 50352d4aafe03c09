"""A table as CSV for people who open it in a spreadsheet or in Gephi."""

from __future__ import annotations

import codecs

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, types

from commdet_spark.arrays import strings
from commdet_spark.reading.schema.ids import in_hex, is_bytes, is_text, unpacked
from commdet_spark.storage.location import Location

# What a spreadsheet may run, full-width forms included, also after blanks. An apostrophe is marked too, so that
# dropping one leading apostrophe always gives the id back.
_RISKY = r"\A([\s\p{Z}\p{C}]*[-=+@\x{ff1d}\x{ff0b}\x{ff0d}\x{ff20}]|['\t\r\n])"
_ROWS_AT_ONCE = 1 << 18


def write_csv(table: pa.Table, location: Location) -> None:
    """Write UTF-8 with the mark by which Excel knows it. No text in it starts as a formula does."""
    with location.open_write() as stream:
        stream.write(codecs.BOM_UTF8)
        for start in range(0, max(table.num_rows, 1), _ROWS_AT_ONCE):
            rows = table.slice(start, _ROWS_AT_ONCE)
            columns = [_cells(unpacked(column)) for column in rows.columns]
            names = _defused(strings(table.column_names)).to_pylist()
            csv.write_csv(pa.Table.from_arrays(columns, names), stream, csv.WriteOptions(include_header=start == 0))


def _cells(values: pa.Array) -> pa.Array:
    if types.is_list(values.type) or types.is_large_list(values.type):
        items = _cells(unpacked(values.values)).cast(pa.large_string())
        lists = pa.LargeListArray.from_arrays(values.offsets.cast(pa.int64()), items)
        return _defused(pc.binary_join(lists, strings(["|"])[0]))
    if is_bytes(values.type):
        return in_hex(values)
    return _defused(values) if is_text(values.type) else values


def _defused(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(text, _RISKY, r"'\1", max_replacements=1)
