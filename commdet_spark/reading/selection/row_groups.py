"""The span of time that a row group of Parquet holds, by its statistics."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import types

from commdet_spark.arrays import strings, to_arrow
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.ids import is_text, value_type
from commdet_spark.reading.selection.rows import ending_after, in_window
from commdet_spark.reading.selection.times import DAY, Times

_UNITS = {"milliseconds": "ms", "microseconds": "us", "nanoseconds": "ns"}
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Span(NamedTuple):
    earliest: int = -(2**63)
    latest: int = 2**63 - 1
    is_exact: bool = False


def span_of(statistics: Any, kind: pa.DataType, spelling: str | None) -> Span:
    if statistics is None or not statistics.has_min_max:
        return Span()
    kind, ends, margin = value_type(kind), [statistics.min_raw, statistics.max_raw], 0
    if statistics.logical_type.type == "TIMESTAMP":  # whose unit may be another than that of `kind`
        unit = _UNITS[json.loads(statistics.logical_type.to_json())["timeUnit"]]
        column = to_arrow(np.array(ends, np.int64)).view(pa.timestamp(unit))
    elif statistics.logical_type.type == "DATE":
        column = to_arrow(np.array(ends, np.int32)).view(pa.date32())
    elif is_text(kind) and all(_DATE.match(end) for end in (statistics.min, statistics.max)):
        # Text sorts by the local time, which is within a day of UTC.
        column = strings([statistics.min[:10], statistics.max[:10]])
        margin = 0 if len(statistics.min) == len(statistics.max) == 10 else 2 * DAY
    elif (types.is_integer(kind) or types.is_floating(kind)) and (spelling or 0 < statistics.max < 20 * statistics.min):
        column = to_arrow(np.array([statistics.min, statistics.max]))  # ends further apart would have two units
    else:
        return Span()
    times = Times.of(column, spelling)
    earliest, latest = times.values.tolist()
    return Span(earliest - margin, latest + margin, not margin) if times.valid.all() else Span()


def with_end(spans: Sequence[Span], options: ReadOptions) -> ReadOptions:
    """The end of the data is known if no span that is only an estimate may hold it."""
    last = max(spans, key=lambda span: (span.latest, not span.is_exact), default=Span())
    return ending_after(last.latest, options) if last.is_exact else options


def groups_in_window(spans: Sequence[Span], options: ReadOptions) -> list[int]:
    earliest, latest = (np.array([span[end] for span in spans], np.int64) for end in (0, 1))
    return np.flatnonzero(in_window(earliest, latest, options)).tolist()
