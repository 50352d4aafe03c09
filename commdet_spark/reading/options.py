"""What a user may say about how the input is read. Whatever is left unsaid is worked out from the input."""

from __future__ import annotations

import codecs
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from commdet_spark import checks

INPUT_FORMATS = ("parquet", "orc", "text", "mtx", "pajek", "gml", "graphml", "metis")
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class ReadOptions:
    src: str | int | None = None  # a column's name, or its position from 1
    dst: str | int | None = None
    weight: str | int | None = None
    skip_bad_rows: bool = False
    input_format: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    comments: bool | None = None  # whether a line that starts with # or % is a comment
    quotes: bool = True
    multiline: bool = False  # quoted values hold line breaks, so a big file cannot be cut at any line
    skip_lines: int = 0
    numeric_ids: bool = False  # in text, read 7.0, 7E+00 and 007 as the integer 7
    node_names: str | None = None  # "id" or "label", for the formats whose nodes have both

    def __post_init__(self) -> None:
        for name, check in _CHECKS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(name, value))
        object.__setattr__(self, "skip_lines", checks.integer("skip_lines", self.skip_lines, least=0))


def is_text_encoding(name: str) -> bool:
    try:
        "a".encode(name).decode(name, "replace")
    except (LookupError, ValueError):
        return False
    return True


def _column(name: str, value: Any) -> Any:
    if type(value) not in (str, int):
        raise checks.refusal(name, value, "a column's name or position")
    return value


def _delimiter(name: str, value: Any) -> str:
    mark = _DELIMITERS.get(value.lower(), value) if isinstance(value, str) else ""
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
        raise checks.refusal(name, value, "comma, tab, semicolon, pipe, space or one ASCII sign")
    return mark


def _decimal(name: str, value: Any) -> str:
    if not isinstance(value, str) or value.lower() not in _DECIMALS:
        raise checks.refusal(name, value, "point or comma")
    return _DECIMALS[value.lower()]


def _encoding(name: str, value: Any) -> str:
    if not isinstance(value, str) or not is_text_encoding(value):
        raise checks.refusal(name, value, "an encoding such as utf-8, cp1252 or shift_jis")
    return codecs.lookup(value).name


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("src", "dst", "weight"), _column),
    **dict.fromkeys(("skip_bad_rows", "header", "comments", "quotes", "multiline", "numeric_ids"), checks.switch),
    "input_format": lambda name, value: checks.choice(name, value, INPUT_FORMATS),
    "node_names": lambda name, value: checks.choice(name, value, ("id", "label")),
    "delimiter": _delimiter,
    "decimal": _decimal,
    "encoding": _encoding,
}
