"""Which values pass a condition of --where. As in SQL, a missing value passes none."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from commdet_spark.arrays import Array, strings, to_mask, to_numpy
from commdet_spark.options.conditions import Condition
from commdet_spark.reading.schema.ids import is_number, is_text
from commdet_spark.reading.schema.spelling import tidied
from commdet_spark.reading.schema.weights import ABSENT, is_among, parse_weights
from commdet_spark.reading.selection.times import Times

_NUMBER = re.compile(r"[+-]?((0|[1-9]\d*)(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.I)  # 007 is text
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*")
_TRUTHS = {"true": 1, "false": 0, "1": 1, "0": 0}
_EXACT_DIGITS = 15  # of a float


def passing(
    condition: Condition, column: pa.Array, times_of: Callable[[pa.Array], Times], decimal: str | None
) -> tuple[Array, Array]:
    """The rows that pass, and those whose value cannot be compared with the condition's."""
    column = tidied(column) if is_text(column.type) else column
    value, is_there, nothing = condition.value, to_mask(column.is_valid()), np.zeros(len(column), bool)
    if value == "":
        return condition.holds(is_there, False), nothing
    if is_text(column.type):
        return _of_text(condition, column, times_of, decimal)
    passes = None
    if types.is_timestamp(column.type) or types.is_date(column.type):
        wanted = Times.of(strings([value]), None)
        passes = condition.holds(times_of(column).values, wanted.values[0]) if _is_clear(wanted) else None
    elif types.is_boolean(column.type) and value.lower() in _TRUTHS:
        passes = condition.holds(to_mask(column), _TRUTHS[value.lower()])
    elif is_number(column.type) and _NUMBER.fullmatch(value := re.sub(r"\A0+(?=\d)", "", value)):
        numbers = to_numpy(column.cast(pa.string()).cast(pa.float64()) if types.is_decimal(column.type) else column)
        passes = condition.holds(numbers, int(value) if value.lstrip("+-").isdigit() else float(value))
        is_there = is_there & ~np.isnan(numbers)
    return (nothing, is_there) if passes is None else (passes & is_there, nothing)


def _is_clear(time: Times) -> bool:
    return bool(time.valid[0]) and not time.doubt


def _of_text(
    condition: Condition, text: pa.Array, times_of: Callable[[pa.Array], Times], decimal: str | None
) -> tuple[Array, Array]:
    """Text is compared as what the condition's value is: a time, a number, a truth, or in quotes as text."""
    value, is_there = condition.value, to_mask(text.is_valid())
    is_long = not condition.is_order and len(value) > _EXACT_DIGITS
    if _DATE.fullmatch(value) and _is_clear(wanted := Times.of(strings([value]), None)):
        times = times_of(text)
        passes, is_read = condition.holds(times.values, wanted.values[0]), times.valid
    elif _NUMBER.fullmatch(value) and not condition.is_quoted and not is_long:
        numbers = parse_weights(text, decimal)
        passes, is_read = condition.holds(numbers, float(value)), ~np.isnan(numbers)
    else:
        if value.lower() in _TRUTHS and not condition.is_quoted:
            text, value = pc.utf8_lower(text), value.lower()
        other = strings([value])[0]
        order = to_mask(pc.greater(text, other)).astype(np.int8) - to_mask(pc.less(text, other))
        return condition.holds(order, 0) & is_there, np.zeros(len(text), bool)
    is_other = is_there & ~is_read & ~is_among(text, ABSENT)
    return (passes & is_read) | (is_other & (condition.operator == "!=")), is_other & condition.is_order
