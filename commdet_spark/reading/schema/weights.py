"""Weights as float64, from numbers of any type and from text with either decimal mark."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from commdet_spark.arrays import blank_out, strings, to_mask, to_numpy
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.ids import is_number, is_text, unpacked, value_type

_SPACERS = " '\u00a0\u202f\u2019"  # between thousands, whatever the decimal mark
_NUMBER = r"[+-]?([0-9]+{0}?[0-9]*|{0}[0-9]+)([eE][+-]?[0-9]+)?"
_GROUPED = r"\+?[1-9][0-9]{{0,2}}([{1}][0-9]{{3}})+({0}[0-9]*)?"
_ANOTHER = "Choose another with --weight, or pass --no-weight."
ABSENT = ("", "na", "n/a", "nan", "null", "none", "-", "\\n", "<na>")  # in lower case
_EITHER_WAY = re.compile(r"\+?[1-9][0-9]{0,2}[.,][0-9]{3}")


def _pattern(decimal: str) -> str:
    mark, other = (r"\.", ",") if decimal == "." else (",", ".")
    return f"{_NUMBER.format(mark)}|{_GROUPED.format(mark, other + _SPACERS)}"


def looks_numeric(cell: str) -> bool:
    return any(re.fullmatch(_pattern(decimal), cell) for decimal in ".,")


def find_decimal(cells: Sequence[str], delimiter: str) -> str | None:
    """The decimal mark that these weights prove, or "?" if 1.234 is in doubt as well as 1,234, or None."""
    points, commas = ({cell for cell in cells if re.fullmatch(_pattern(decimal), cell)} for decimal in ".,")
    only_point, only_comma = len(points - commas), len(commas - points)
    if only_point or only_comma:
        return "." if only_point >= only_comma else ","
    # Beside 987, 1.234 may be thousands where semicolons are used, and 1.500 anywhere: decimals would drop its zeros.
    suspect = delimiter == ";" or any("." in cell and cell.endswith("0") for cell in points)
    return "?" if suspect and any(cell.isdigit() for cell in cells) else None


def _floats(numbers: pa.Array) -> np.ndarray:
    values = to_numpy(numbers)
    return np.where(to_mask(numbers.is_valid()), values, np.nan) if numbers.null_count else values


def _spelled(text: pa.Array, decimal: str) -> np.ndarray:
    text = blank_out(text, to_mask(pc.match_substring_regex(text, rf"\A({_pattern(decimal)})\z")))
    text = pc.replace_substring_regex(text, f"[{',' if decimal == '.' else '.'}{_SPACERS}]", "")
    return _floats(pc.replace_substring(text, ",", ".").cast(pa.float64()))


def parse_weights(text: pa.Array, decimal: str | None) -> np.ndarray:
    """Numbers from text, with NaN for what is none, or is in doubt while the decimal mark is unknown."""
    try:
        if decimal in (".", None):
            return _floats(text.cast(pa.float64()))
        if not to_mask(pc.match_substring(text, ".")).any() and decimal == ",":
            return _floats(pc.replace_substring(text, ",", ".").cast(pa.float64()))
    except pa.ArrowInvalid:
        pass
    if decimal in (".", ","):
        return _spelled(text, decimal)
    point, comma = _spelled(text, "."), _spelled(text, ",")
    doubt = in_doubt(text)
    if decimal is None:
        doubt = doubt & to_mask(pc.match_substring(text, ","))
    return np.where(doubt, np.nan, np.where(np.isnan(point), comma, point))


def parse_either_way(text: pa.Array) -> np.ndarray:
    """Under a decimal point, or failing that a comma. This tells numbers from words, but may misjudge their size."""
    numbers = parse_weights(text, ".")
    return np.where(np.isnan(numbers), parse_weights(text, ","), numbers) if np.isnan(numbers).any() else numbers


def is_among(text: pa.Array, words: Sequence[str]) -> np.ndarray:
    """Which cells are one of these words, in any letter case."""
    return to_mask(pc.is_in(pc.ascii_lower(text), value_set=strings(words).cast(text.type)))


def column_weights(column: pa.Array | pa.ChunkedArray, options: ReadOptions) -> np.ndarray:
    values = unpacked(column)
    if types.is_decimal(values.type):  # the direct cast can miss the nearest float
        values = values.cast(pa.large_string()).cast(pa.float64())
    if is_text(values.type):
        text = pc.utf8_trim_whitespace(values)
        return fill_missing(parse_weights(text, options.decimal), text, options.missing_weight)
    weights = _floats(values.cast(pa.float64(), safe=False))
    return weights if options.missing_weight is None else np.where(np.isnan(weights), options.missing_weight, weights)


def fill_missing(weights: np.ndarray, text: pa.Array, missing: float | None) -> np.ndarray:
    """Only a cell that is empty or says so is filled, and not one that merely cannot be read."""
    if missing is None:
        return weights
    return np.where(is_among(text, ABSENT) | ~to_mask(text.is_valid()), missing, weights)


def require_weight_type(kind: pa.DataType, column: str, file: str) -> None:
    kind = value_type(kind)
    if not (is_number(kind) or is_text(kind) or types.is_null(kind) or types.is_boolean(kind)):
        raise InputError(f"{file}: the column {column!r} holds {kind}, but weights are numbers. {_ANOTHER}")


def holds_numbers(kind: pa.DataType) -> bool:
    return is_number(value_type(kind))


def are_numbers(values: Iterable[object]) -> bool:
    """Whether these Python values are numbers, besides any None. A truth value is no number."""
    kinds = set(map(type, values)) - {type(None)}
    return bool(kinds) and all(issubclass(kind, Real | Decimal) and kind is not bool for kind in kinds)


def with_absent(values: list[Any], options: ReadOptions) -> list[Any]:
    """The values of an attribute of edges, with the weight of an edge that lacks it in place of None."""
    return [options.absent_attribute if value is None else value for value in values]


def spell_numbers(cells: Iterable[str]) -> bool:
    filled = [cell for cell in cells if cell.lower() not in ABSENT]
    return bool(filled) and all(map(looks_numeric, filled))


def usable(weights: np.ndarray) -> np.ndarray:
    return (weights >= 0) & (weights < np.inf)


def in_doubt(text: pa.Array) -> np.ndarray:
    """Which cells, such as 1,234, may hold decimals or thousands."""
    return to_mask(pc.match_substring_regex(text, rf"\A{_EITHER_WAY.pattern}\z"))


def is_in_doubt(value: object) -> bool:
    return isinstance(value, str) and bool(_EITHER_WAY.fullmatch(value))


def describe_bad_weight(value: object) -> str:
    return f"{_fault_of(value)} (--no-weight ignores the weights)"


def _fault_of(value: object) -> str:
    if value is None or str(value).strip().lower() in ABSENT:
        state = "null" if value is None else f"missing ({shown(value)})" if value else "missing"
        return f"the weight is {state}; to count such rows as 1, pass --missing-weight 1"
    if is_in_doubt(value):
        return f"the weight {shown(value)} may hold decimals or thousands. Pass --decimal point or --decimal comma"
    if isinstance(value, str) and looks_numeric(value) and not value.startswith("-") and re.search("[.,]", value):
        return f"the weight {shown(value)} is too large, or has another decimal mark than the rest (see --decimal)"
    return f"the weight {shown(value)} is not a finite number of 0 or more"
