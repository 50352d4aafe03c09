"""Times as microseconds since 1970 in UTC, from timestamps, dates, numbers and text. A time without a zone is UTC."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from commdet_spark.arrays import Array, blank_out, keep, strings, to_arrow, to_mask, to_numpy
from commdet_spark.reading.schema.ids import is_number, is_text, unpacked
from commdet_spark.reading.schema.spelling import trimmed

SECOND, DAY = 10**6, 86_400 * 10**6
_MICROSECONDS = {"s": SECOND, "ms": 1000, "us": 1, "ns": 1e-3, "days": DAY, "excel": DAY}
_EXCEL_EPOCH = 25_569  # its number for 1970-01-01
# The years 1980 to 2100 in seconds. The ranges of the four units are then far apart.
_LIKELY_SECONDS = 315_532_800, 4_102_444_800
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_DIGITS_ALONE = r"\A((?:19|20)\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d)?\z"
_TEXT = (
    r"(?i)\A(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
    r"(?P<first>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/.]| )\s*"
    r"(?P<second>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]\s*(?P<third>\d{1,4})"
    r"(?:(?:[T:]|,? +)(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<seconds>\d\d)(?:[.,](?P<fraction>\d{1,6})\d*)?)?)?"
    r"[\s\x{202f}]*(?:(?P<half>[ap])\.?m\.?)?\s*(?:Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?)?\z"
)


@dataclass
class Times:
    values: Array  # int64
    valid: Array
    orders: set[str] = field(default_factory=set)  # those of dmy and mdy that some date can only be
    doubt: str = ""  # a date that may be either, if no other settles it

    @classmethod
    def of(cls, column: pa.Array | pa.ChunkedArray, spelling: str | None) -> Times:
        """`spelling` is the value of --time-format."""
        column = unpacked(column)
        if types.is_timestamp(column.type) or types.is_date(column.type):
            return _of_timestamps(column)
        if is_number(column.type):
            return _of_numbers(column, spelling)
        if not is_text(column.type):
            return cls(np.zeros(len(column), np.int64), np.zeros(len(column), bool))
        text = trimmed(column)
        for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
            with contextlib.suppress(pa.ArrowInvalid):
                text[:1].cast(kind)  # a cast fails only after it has tried every value
                return _of_timestamps(text.cast(kind))
        is_numeric = to_mask(pc.match_substring_regex(text, r"\A-?\d{1,19}(\.\d+)?\z"))
        times = _of_text(blank_out(text, ~is_numeric), spelling)
        if is_numeric.any():
            numbers = _of_numbers(_as_numbers(keep(text, is_numeric)), spelling)
            times.values[is_numeric], times.valid[is_numeric] = numbers.values, numbers.valid
        return times


def in_iso(time: int) -> str:
    return f"{np.datetime64(time, 'us').astype('datetime64[us]' if time % SECOND else 'datetime64[s]')}Z"


def _of_timestamps(column: pa.Array) -> Times:
    if types.is_date32(column.type):
        numbers, unit = column.view(pa.int32()), "days"
    else:
        numbers, unit = column.view(pa.int64()), getattr(column.type, "unit", "ms")
    return Times(_scaled(to_numpy(numbers), unit), to_mask(column.is_valid()))


def _scaled(numbers: Array, unit: str) -> Array:
    if numbers.dtype.kind == "f":
        return np.rint(numbers * _MICROSECONDS[unit]).astype(np.int64)
    return numbers // 1000 if unit == "ns" else numbers.astype(np.int64) * int(_MICROSECONDS[unit])


def _as_numbers(text: pa.Array) -> pa.Array:
    with contextlib.suppress(pa.ArrowInvalid):
        return text.cast(pa.int64())
    return text.cast(pa.float64())


def _of_numbers(column: pa.Array, spelling: str | None) -> Times:
    """Counted from 1970 in a unit that their size shows, or else the digits of a date, as in 20260131."""
    numbers = to_numpy(column.cast(pa.int64() if types.is_integer(column.type) else pa.float64(), safe=False))
    is_there = to_mask(column.is_valid()) & np.isfinite(numbers)
    numbers = np.where(is_there, numbers, 0)
    if spelling in _MICROSECONDS:
        numbers = numbers - _EXCEL_EPOCH if spelling == "excel" else numbers
        is_there &= np.abs(numbers.astype(np.float64)) * _MICROSECONDS[spelling] < 2.0**62
        return Times(_scaled(np.where(is_there, numbers, 0), spelling), is_there)
    times = Times(np.zeros(len(numbers), np.int64), np.zeros(len(numbers), bool))
    if spelling != "ymd" and not _spell_hours(numbers[is_there]):
        for unit in ("s", "ms", "us", "ns"):
            least, most = (seconds * (SECOND / _MICROSECONDS[unit]) for seconds in _LIKELY_SECONDS)
            if (fits := (numbers >= least) & (numbers < most)).any():
                times.values[fits], times.valid[fits] = _scaled(numbers[fits], unit), True
    rest = is_there & ~times.valid & (numbers > 0) & (numbers < 1e14) & (numbers == np.floor(numbers))
    if spelling != "ymd":
        rest &= (numbers < 1e9) | (numbers >= 1e10)
    if rest.any():
        distinct, places = np.unique(numbers[rest].astype(np.int64), return_inverse=True)
        digits = to_arrow(distinct).cast(pa.large_string())
        dates = _of_text(pc.replace_substring_regex(digits, _DIGITS_ALONE, r"\1-\2-\3 \4:\5:\6"), None)
        times.values[rest], times.valid[rest] = dates.values[places], dates.valid[places]
    return times


def _spell_hours(numbers: Array) -> bool:
    """2026013112 may be an hour of 2026 or a second of 2034. Among true seconds, hardly any look like that."""
    if not len(numbers) or numbers.min() < 1970_01_01_00 or numbers.max() >= 2100_01_01_00:
        return False
    return bool(((numbers // 10**4 % 100 <= 12) & (numbers // 100 % 100 <= 31) & (numbers % 100 < 24)).all())


def _of_text(text: pa.Array, order: str | None) -> Times:
    encoded = text.dictionary_encode(null_encoding="encode")  # a log has each time many times over
    text, places = encoded.dictionary, to_numpy(encoded.indices)
    found = pc.extract_regex(pc.utf8_rtrim(text, ": "), _TEXT)
    parts = dict(zip((part.name for part in found.type), found.flatten(), strict=True))
    (year, month, day), orders, is_in_doubt = _dates(parts, order)
    hour, minute, seconds, zone_hours, zone_minutes = (
        _integers(parts[name]) for name in ("hour", "minute", "seconds", "zone_hours", "zone_minutes")
    )
    is_am, is_pm = (to_mask(pc.starts_with(parts["half"], half, ignore_case=True)) for half in "ap")
    valid = to_mask(found.is_valid()) & (hour < np.where(is_am | is_pm, 13, 24)) & (minute < 60) & (seconds <= 60)
    hour = np.where(is_am | is_pm, hour % 12 + 12 * is_pm, hour)
    offset = (zone_hours * 60 + zone_minutes) * np.where(to_mask(pc.starts_with(parts["sign"], "-")), -1, 1)

    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    valid &= (month >= 1) & (month <= 12) & (day >= 1) & (days < months + 1)
    values = days.astype(np.int64) * DAY + ((hour * 60 + minute - offset) * 60 + seconds) * SECOND
    values += _integers(pc.utf8_rpad(parts["fraction"], 6, "0"))
    doubt = text[int(np.argmax(is_in_doubt))].as_py() if is_in_doubt.any() else ""
    return Times(values[places], valid[places], orders, doubt)


def _dates(parts: dict[str, pa.Array], order: str | None) -> tuple[list[Array], set[str], Array]:
    """The year, month and day; the orders that the dates prove; and which dates are in doubt."""
    first, second, third = (_integers(parts[name]) for name in ("first", "second", "third"))
    named_first, named_second = _months(parts["first"]), _months(parts["second"])
    first, second = first + named_first, second + named_second
    is_year_first = (first > 999) | (order == "ymd")
    is_open = ~is_year_first & (named_first + named_second == 0) & (first > 0) & (second > 0)
    is_dotted = to_mask(pc.starts_with(parts["mark"], "."))  # nobody puts the month first with points
    proofs = {"dmy": (second <= 12) & (first <= 31) & ((first > 12) | is_dotted), "mdy": (first <= 12) & (second > 12)}
    orders = set() if order else {name for name, proves in proofs.items() if (is_open & proves).any()}
    order = order or (min(orders) if len(orders) == 1 else None)
    is_month_first = (named_first > 0) | (is_open & (order == "mdy"))
    year = np.where(is_year_first, first, third)
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    day = np.where(is_year_first, third, np.where(is_month_first, second, first))
    return [year, np.where(is_month_first, first, second), day], orders, is_open & (first != second) & (order is None)


def _integers(text: pa.Array) -> Array:
    """With 0 for what is none."""
    is_integer = to_mask(pc.ascii_is_decimal(text))
    return np.where(is_integer, to_numpy(blank_out(text, is_integer).cast(pa.int64())), 0)


def _months(text: pa.Array) -> Array:
    """The number of each month that is named, and else 0."""
    found = pc.index_in(pc.utf8_lower(pc.utf8_slice_codeunits(text, 0, 3)), strings(_MONTHS.split()))
    return np.where(to_mask(found.is_valid()), to_numpy(found) + 1, 0)
