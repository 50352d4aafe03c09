"""The step that keeps the rows of --window and --where, and the weights that --half-life gives them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array, to_arrow
from commdet_spark.errors import InputError
from commdet_spark.options.conditions import Condition
from commdet_spark.reading.bad_rows import Findings, shown
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Rows
from commdet_spark.reading.schema.weights import ABSENT, is_in_doubt, looks_numeric
from commdet_spark.reading.selection.conditions import passing
from commdet_spark.reading.selection.times import SECOND, Times, in_iso

OUTSIDE_WINDOW, FILTERED = "outside_window_rows", "filtered_rows"
_MOST_HALF_LIVES = 900  # so that no weight becomes 0


def in_window(earliest: Array, latest: Array, options: ReadOptions) -> Array:
    """Which of these spans of time, both ends included, reach into the window."""
    if options.until is None:
        return np.ones(len(earliest), bool)
    return (earliest < options.until) & (options.since is None or latest >= options.since)


def selected(rows: Rows, options: ReadOptions) -> Rows:
    """The columns of the conditions go. The time stays under --half-life, as the factor for the row's weight."""
    given = {role: rows.columns[role] for role in options.selecting_columns if role in rows.columns}
    if not given:
        return rows
    found, count = rows.findings, len(rows)
    rows = replace(rows, columns={role: column for role, column in rows.columns.items() if role not in given})
    kept, unclear = np.ones(count, bool), []  # a value is unclear only in a row that nothing else leaves out

    def times_of(column: pa.Array) -> Times:
        times = Times.of(column, options.time_format)
        found.date_orders |= times.orders
        found.date_in_doubt = found.date_in_doubt or times.doubt
        return times

    if "time" in given:
        times = times_of(given["time"])
        if times.valid.any():
            found.latest = int(times.values[times.valid].max())
        kept = ~times.valid | in_window(times.values, times.values, options)
        found.dropped[OUTSIDE_WINDOW] += count - int(kept.sum())
        unclear.append((~times.valid, partial(_describe_bad_time, given["time"], options.time)))
        if options.half_life and options.until is not None:
            ages = np.clip((options.until - times.values) / (options.half_life * SECOND), 0, _MOST_HALF_LIVES)
            rows = rows.with_columns(decay=to_arrow(np.exp2(-ages)))
    for role, condition in options.conditions.items():
        if role in given:
            passes, is_odd = passing(condition, given[role], times_of, options.decimal)
            found.dropped[FILTERED] += int((kept & ~passes & ~is_odd).sum())
            kept &= passes | is_odd
            unclear.append((is_odd, partial(_describe_odd_value, given[role], condition)))
    if found.date_in_doubt:
        return rows.only(np.zeros(count, bool))
    for wrong, describe in unclear:
        found.add(wrong & kept, describe, rows.places)
        kept &= ~wrong
    return rows.only(kept & ("time" not in given or not options.lacks_end))


def settled(options: ReadOptions, findings: Sequence[Findings]) -> ReadOptions:
    """With the order of day and month and the end of the data, as far as a reading has shown them."""
    orders = {order for found in findings for order in found.date_orders}
    doubtful = next((found for found in findings if found.date_in_doubt), None)
    if len(orders) > 1:
        raise InputError(
            f"{findings[0].file}: some dates have the day first and some the month. Write all in one way, or pass "
            "--time-format dmy or --time-format mdy and drop the others with --skip-bad-rows."
        )
    if doubtful and not orders:
        raise InputError(
            f"{doubtful.file}: the date {shown(doubtful.date_in_doubt)} may have the day or the month first, and no "
            "other date tells. Pass --time-format dmy or --time-format mdy."
        )
    if doubtful:
        return replace(options, time_format=orders.pop())
    times = [found.latest for found in findings if found.latest is not None]
    return ending_after(max(times), options) if times else options


def ending_after(latest: int, options: ReadOptions) -> ReadOptions:
    return replace(options, until=latest + 1) if options.lacks_end else options


def nothing_is_left(
    name: str, options: ReadOptions, by_time: bool, by_condition: bool, latest: int | None
) -> Exception:
    causes = []
    if by_time and options.until is not None:
        since = "" if options.since is None else f"from {in_iso(options.since)} on and "
        causes.append(f"has a time {since}before {in_iso(options.until)}")
    causes += [f"passes --where {shown(str(one))}" for one in options.conditions.values() if by_condition]
    newest = f" Its newest time is {in_iso(latest)}." if by_time and latest is not None else ""
    remedy = "Check the values and their letter case" if by_condition else "Change --until or --window"
    return InputError(f"{name}: no row {' and '.join(causes)}.{newest} {remedy}.")


def _describe_bad_time(times: pa.Array, column: object, row: int) -> str:
    value = times[row].as_py()
    text = str(value).strip()
    if value is None or text.lower() in ABSENT:
        return f"the time in {column!r} is missing"
    if looks_numeric(text):
        return f"the time {text} in {column!r} has no clear unit (pass --time-format s, ms, us, ns, days, excel or ymd)"
    return f"{shown(text)} in {column!r} is not a time such as 2026-01-31 or 2026-01-31 14:30:00+01:00"


def _describe_odd_value(column: pa.Array, condition: Condition, row: int) -> str:
    value = column[row].as_py()
    advice = " (pass --decimal point or --decimal comma)" * is_in_doubt(value)
    return f"--where {shown(str(condition))} cannot be applied to the value {shown(value)}{advice}"
