"""Checking option values, whether they come as text from the command line or as values from Python or TOML."""

from __future__ import annotations

import contextlib
import math
import operator
import re
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any

from commdet_spark.errors import InputError

_SECONDS = {"s|sec(ond)?s?": 1, "min(ute)?s?": 60, "h|hours?": 3600, "d|days?": 86_400, "w|weeks?": 604_800}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def listed(words: Sequence[str], last: str = "and") -> str:
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def refusal(name: str, value: Any, wanted: str, otherwise: str = "") -> InputError:
    return InputError(f"{flag(name)} must be {wanted}{f' or {otherwise}' if otherwise else ''}, not {value!r}.")


def integer(name: str, value: Any, least: int | None = 1, most: int = 2**63 - 1, otherwise: str = "") -> int:
    with contextlib.suppress(TypeError, ValueError):
        result = int(value) if isinstance(value, str) else operator.index(value)
        if not isinstance(value, bool) and (least is None or least <= result <= most):
            return result
    bounds = "" if least is None else f" from {least}" + (f" to {most:,}" if most < 2**63 - 1 else " up")
    raise refusal(name, value, f"a whole number{bounds}", otherwise)


def number(name: str, value: Any, otherwise: str = "") -> float:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and 0 <= float(value) < math.inf:
            return float(value)
    raise refusal(name, value, "a number from 0 up", otherwise)


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise refusal(name, value, "true or false")
    return value


def choice(name: str, value: Any, choices: Sequence[str]) -> str:
    if value not in choices:
        raise refusal(name, value, listed(choices, "or"))
    return str(value)


def several(name: str, value: Any) -> list[Any]:
    """One value, a list, or text with commas."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(",")]
    items = list(value) if isinstance(value, Iterable) else [value]
    if not items:
        raise refusal(name, value, "at least one value")
    return items


def size(name: str, value: Any) -> int:
    """Bytes, from a number or from text such as 512m or 4GB. Units are powers of 1024, as in Spark."""
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?([kmgt]?)i?b?", str(value).lower())
    if not found or float(found[1]) == 0:
        raise refusal(name, value, "a size such as 512m or 4g")
    return int(float(found[1]) * 1024 ** " kmgt".index(found[2] or " "))


def duration(name: str, value: Any) -> float:
    """Seconds, from a timedelta or from text such as 30d. Months and years differ in length, and m may be either."""
    seconds = value.total_seconds() if isinstance(value, timedelta) else 0.0
    if isinstance(value, str) and (found := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) *([a-z]+)", value.strip().lower())):
        seconds = float(found[1]) * next((size for unit, size in _SECONDS.items() if re.fullmatch(unit, found[2])), 0)
    if not 0 < seconds < 1e12:
        raise refusal(name, value, "a number above 0 with the unit s, min, h, d or w, as in 30d")
    return seconds


def is_text_encoding(name: str) -> bool:
    try:
        "a".encode(name).decode(name, "replace")
    except (LookupError, ValueError):
        return False
    return True


def in_words(size: int) -> str:
    """A limit on memory. A very small one is given in bytes, as its unit was most likely forgotten."""
    return f"{size:,} bytes" if size < 10**6 else f"{size / 1e9:.3g} GB"
