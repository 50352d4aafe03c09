"""The values that JSON has under one key, which may be of any type, as a column."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import accumulate, chain
from typing import Any

import pyarrow as pa

from commdet_spark.reading.schema.ids import integers_or_text

_HALF_PAIR = re.compile("[\ud800-\udfff]")


def id_column(values: Sequence[Any]) -> pa.Array:
    """Whole numbers as int64, and as text if any value is. Whatever else there is becomes null."""
    text = pa.array(list(map(_spelled_id, values)), pa.large_string())
    if str in set(map(type, values)):
        return text
    return text.cast(integers_or_text(text.drop_null()).type)


def ids_or_lists(values: Sequence[Any]) -> pa.Array:
    """If some value is a list, a single id is a list of one."""
    if list not in set(map(type, values)):
        return id_column(values)
    lists = [value if isinstance(value, list) else [value] for value in values]
    return pa.LargeListArray.from_arrays(list(accumulate(map(len, lists), initial=0)), id_column(list(chain(*lists))))


def _spelled_id(value: Any) -> str | None:
    if isinstance(value, str):
        return None if _HALF_PAIR.search(value) else value
    is_whole = type(value) is int or (type(value) is float and value.is_integer() and abs(value) < 2**53)
    return str(int(value)) if is_whole else None


def text_column(values: Sequence[Any]) -> pa.Array:
    """With null for None and for empty text."""
    return pa.array(list(map(_spelled, values)), pa.large_string())


def weight_column(values: Sequence[Any]) -> pa.Array:
    """Numbers stay numbers where they can, since a decimal mark is in question only in text."""
    if set(map(type, values)) <= {int, float, type(None)}:
        return text_column(values).cast(pa.float64())
    return text_column(values)


def _spelled(value: Any) -> str | None:
    return None if value is None else _HALF_PAIR.sub("\ufffd", str(value)) or None
