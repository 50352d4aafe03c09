"""What a user may say about how the input is read. Whatever is left unsaid is worked out from the input."""

from __future__ import annotations

import codecs
from dataclasses import dataclass

from commdet_spark.errors import InputError

INPUT_FORMATS = ("parquet", "text", "mtx", "pajek", "gml", "graphml", "metis")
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
        for name in ("src", "dst", "weight"):
            self._expect(name, type(getattr(self, name)) in (str, int, type(None)), "a column's name or position")
        for name in ("skip_bad_rows", "quotes", "multiline", "numeric_ids", "header", "comments"):
            self._expect(name, isinstance(getattr(self, name), bool | None), "true or false")
        for name in ("input_format", "delimiter", "encoding", "decimal"):
            self._expect(name, isinstance(getattr(self, name), str | None), "text")
        self._expect("skip_lines", type(self.skip_lines) is int and self.skip_lines >= 0, "a whole number from 0")
        self._expect("input_format", self.input_format in (None, *INPUT_FORMATS), f"one of {', '.join(INPUT_FORMATS)}")
        self._expect("node_names", self.node_names in (None, "id", "label"), "id or label")
        if self.delimiter is not None:
            mark = _DELIMITERS.get(self.delimiter.lower(), self.delimiter)
            usable = len(mark) == 1 and mark.isascii() and not mark.isalnum() and mark not in '"\r\n\0'
            self._expect("delimiter", usable, "comma, tab, semicolon, pipe, space or one ASCII sign")
            object.__setattr__(self, "delimiter", mark)
        if self.decimal is not None:
            self._expect("decimal", self.decimal.lower() in _DECIMALS, "point or comma")
            object.__setattr__(self, "decimal", _DECIMALS[self.decimal.lower()])
        if self.encoding is not None:
            self._expect("encoding", is_text_encoding(self.encoding), "an encoding such as utf-8, cp1252 or shift_jis")
            object.__setattr__(self, "encoding", codecs.lookup(self.encoding).name)

    def _expect(self, name: str, holds: bool, what: str) -> None:
        if not holds:
            raise InputError(f"--{name.replace('_', '-')} must be {what}, not {getattr(self, name)!r}.")


def is_text_encoding(name: str) -> bool:
    try:
        "a".encode(name).decode(name, "replace")
    except (LookupError, ValueError):
        return False
    return True
