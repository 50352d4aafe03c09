"""Delimited text as rows and cells. The same cutting serves to judge a file and to read it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import blank_out, text_array
from commdet_spark.kernels.construction import tokenizer
from commdet_spark.kernels.construction.tokenizer import FIRST_CELL

MAX_LINE_BYTES = 1 << 20
TOO_LONG = "the line is longer than the limit of 1 MiB. Check that this is a table with one row a line"
_ROWS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class Dialect:
    delimiter: str  # " " stands for any run of spaces and tabs
    quotes: bool = True
    backslash: bool = False  # quotes within quotes are written \" as Spark does, not ""


@dataclass
class Cut:
    data: np.ndarray
    rows: np.ndarray  # as `tokenizer.cut_rows` fills it
    dialect: Dialect
    size: int  # bytes taken
    lines: int

    def only(self, chosen: np.ndarray) -> Cut:
        if chosen.all():
            return self
        return Cut(self.data, np.ascontiguousarray(self.rows[:, chosen]), self.dialect, self.size, self.lines)

    def spans(self, slot: int) -> tuple[np.ndarray, np.ndarray]:
        return self.rows[FIRST_CELL + 2 * slot], self.rows[FIRST_CELL + 2 * slot + 1]

    def integers(self, slot: int) -> np.ndarray | None:
        values = np.empty(self.rows.shape[1], np.int64)
        return values if tokenizer.read_integers(self.data, *self.spans(slot), values) else None

    def cells(self, slot: int) -> tuple[np.ndarray, np.ndarray]:
        """The offsets and the bytes of one column."""
        starts, ends = self.spans(slot)
        offsets, content = np.empty(len(starts) + 1, np.int64), np.empty(self.size, np.uint8)
        tokenizer.copy_cells(self.data, starts, ends, self.dialect.backslash, offsets, content)
        return offsets, content[: offsets[-1]].copy()

    def text(self, slot: int) -> tuple[pa.Array, np.ndarray]:
        """One column as bytes, and which of its cells are text."""
        offsets, content = self.cells(slot)
        is_text = np.ones(len(offsets) - 1, bool)
        if content.view(np.int8).min(initial=127) < tokenizer.SPACE:  # a control character, or a byte past ASCII
            tokenizer.mark_text(offsets, content, is_text)
        return text_array(offsets, content, pa.large_binary()), is_text

    def strings(self, slot: int) -> pa.Array:
        """One column, with null for each cell that is not text."""
        return blank_out(*self.text(slot)).view(pa.large_string())

    def with_columns(self, columns: Sequence[int]) -> Cut:
        """The same rows, with other cells."""
        again = cut(self.data[: self.size].data, self.dialect, columns, True, self.lines + 1)
        return again.only(np.isin(again.rows[tokenizer.START], self.rows[tokenizer.START]))

    def line(self, row: int) -> bytes:
        start = self.rows[tokenizer.START, row]
        return (self.data[start : start + 400].tobytes().splitlines() or [b""])[0]


def cut(
    content: bytes | memoryview, dialect: Dialect, columns: Sequence[int], final: bool, most: int = _ROWS_AT_ONCE
) -> Cut:
    """Cut up to `most` rows from whole lines of UTF-8, keeping the cells of `columns` in that order."""
    data = np.frombuffer(content, np.uint8)
    slots = np.full(max(columns, default=-1) + 1, -1, np.int64)
    slots[list(columns)] = np.arange(len(columns))
    rows = np.empty((FIRST_CELL + 2 * len(columns), min(most, len(data) // 2 + 1)), np.int32)
    syntax = tokenizer.Syntax(ord(dialect.delimiter), dialect.quotes, dialect.backslash)
    count, size, lines = tokenizer.cut_rows(data, syntax, slots, MAX_LINE_BYTES, final, rows)
    return Cut(data, rows[:, :count], dialect, size, lines)


def whole_lines(content: bytes) -> int:
    """How many bytes are surely whole lines. A last CR may yet be followed by LF."""
    last = content.rfind(b"\n")
    return max(last, content.rfind(b"\r", last + 1, len(content) - 1)) + 1


def ended(content: bytes) -> bytes:
    """The end of a file, closed by a line break and without the end mark of DOS."""
    content = content.removesuffix(b"\x1a")
    return content if not content or content.endswith((b"\n", b"\r")) else content + b"\n"
