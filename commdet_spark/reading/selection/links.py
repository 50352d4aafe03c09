"""The values of --link-by, each in one spelling, and with null for one that is missing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from commdet_spark.arrays import blank_out, to_arrow, to_numpy
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Rows
from commdet_spark.reading.schema import spelling
from commdet_spark.reading.schema.ids import (
    IdType,
    as_text,
    flattened,
    is_list,
    is_number,
    is_text,
    passes_int64,
)

_PLACEHOLDERS = ("-", "--", "?")


def shared_values(rows: Rows, options: ReadOptions) -> Rows:
    """Each column becomes int64 or text. Each value of a list gets a further row, which has no other."""
    roles = [role for role in options.link_columns if role in rows.columns]
    if not roles:
        return rows
    given, count = rows.columns, len(rows)
    owners, values, starts = [np.arange(count)], {}, dict.fromkeys(roles, 0)
    for role in roles:
        column = given[role]
        if isinstance(options.split, str) and is_text(column.type):
            column = spelling.split_cells(column, options.split)
        if is_list(column.type):
            starts[role] = sum(map(len, owners))
            own, column = flattened(column)
            owners.append(own)
        values[role] = _as_meant(column, options)
    if len(owners) > 1:
        rows = replace(rows, columns={role: one for role, one in given.items() if role not in roles})
        rows = rows.take(np.concatenate(owners))
        for role, column in values.items():
            before, after = starts[role], len(rows) - starts[role] - len(column)
            values[role] = pa.concat_arrays([pa.nulls(before, column.type), column, pa.nulls(after, column.type)])
    return rows.with_columns(**values)


def _as_meant(values: pa.Array, options: ReadOptions) -> pa.Array:
    if types.is_floating(values.type):
        values = blank_out(values, ~np.isnan(to_numpy(values)))
    if values.null_count == len(values):
        return to_arrow(np.zeros(len(values), np.int64), valid=np.zeros(len(values), bool))
    if is_number(values.type) and not passes_int64(values):
        whole = IdType(pa.int64()).convert(values)
        if whole.null_count == values.null_count:
            return whole
    text = spelling.tidied(as_text(values))
    if options.missing_words is not False:
        text = blank_out(text, ~spelling.are_missing_words(text, _PLACEHOLDERS))
    if (has_fraction := pc.ends_with(text, ".0").fill_null(False)).true_count:  # as pandas writes beside a gap
        whole = pc.replace_substring_regex(text.filter(has_fraction), r"\A(-?\d+)\.0\z", r"\1")
        text = pc.replace_with_mask(text, has_fraction, whole)
    return text
