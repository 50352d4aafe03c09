"""Delimited text whose rows differ in length or are very long, as one flat array of cells."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, keep, text_array, to_mask, to_numpy
from commdet_spark.reading.formats.words import Words
from commdet_spark.reading.options import ReadOptions

_LINE_END, _QUOTE = b'\n"'
_BLOCK_BYTES = 1 << 22
_FIRST_LINES = re.compile(rb"(?:[^\n]*+\n){0,300}")


@dataclass
class Grid(Words):
    numbers: Array  # of each row's line, from 0
    delimiter: str

    @staticmethod
    def of(content: bytes, delimiter: str, options: ReadOptions, first_line: int = 0) -> Grid:
        """From valid UTF-8 that ends with LF. Blank rows and comments are left out. " " stands for any blanks."""
        data = np.frombuffer(content, np.uint8)
        is_end = data == _LINE_END
        is_cut = (data == ord(delimiter)) | ((data == ord("\t")) & (delimiter == " "))
        has_quotes = options.quotes and _QUOTE in content
        if has_quotes:
            is_cut &= ~_within_quotes(data, is_end)
        cuts = np.flatnonzero(is_cut | is_end)
        cells = pc.utf8_trim(text_array(np.append(0, cuts + 1), content, pa.large_string()), f"{delimiter} \t\n\xa0")
        lines = np.cumsum(is_end[cuts], dtype=np.int32) - is_end[cuts]
        if delimiter == " ":
            filled = to_numpy(pc.binary_length(cells)) > 0
            cells, lines = keep(cells, filled), lines[filled]
        if has_quotes:
            cells = pc.replace_substring(pc.replace_substring_regex(cells, r'\A"(.*)"\z', r"\1"), '""', '"')
        grid = Grid.of_cells(cells, lines + first_line, delimiter)
        return grid.only((grid.filled > 0) & ~grid.comments(options.comments))

    @staticmethod
    def of_cells(cells: pa.Array, lines: Array, delimiter: str) -> Grid:
        starts = np.flatnonzero(np.diff(lines, prepend=-1))
        return Grid(cells, np.diff(starts, append=len(lines)), starts, lines[starts], delimiter)

    @staticmethod
    def blocks(content: bytes, delimiter: str, options: ReadOptions) -> Iterator[Grid]:
        """A few MiB at a time, since a cell takes many times its bytes."""
        start = line = 0
        while start < len(content):
            end = content.index(b"\n", min(start + _BLOCK_BYTES, len(content) - 1)) + 1
            yield Grid.of(content[start:end], delimiter, options, line)
            start, line = end, line + content.count(b"\n", start, end)

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def is_empty(self) -> Array:
        return to_numpy(pc.binary_length(self.text)) == 0

    @cached_property
    def filled(self) -> Array:
        """For each row, its number of cells up to the last that is not empty."""
        return (
            np.maximum.reduceat(np.where(self.is_empty, 0, self.places()[1] + 1), self.starts)
            if len(self)
            else self.counts
        )

    def row(self, at: int) -> list[str]:
        return list(self.text[self.starts[at] : self.starts[at] + self.counts[at]].to_pylist())

    def only(self, rows: Array) -> Grid:
        return self if rows.all() else self.with_cells(np.repeat(rows, self.counts))

    def below(self, top: int) -> Grid:
        return self.only(np.arange(len(self)) >= top)

    def with_cells(self, kept: Array) -> Grid:
        return Grid.of_cells(keep(self.text, kept), np.repeat(self.numbers, self.counts)[kept], self.delimiter)

    def comments(self, given: bool | None) -> Array:
        """Rows that start with # or %, except that #python is an id if such ids stand in later cells too."""
        marked = to_mask(pc.match_substring_regex(self.column(0), "^[#%]")) & (given is not False)
        if given is None and marked.any():
            is_tag = to_mask(pc.match_substring_regex(self.text, r"^[#%][^\s#%]"))
            if is_tag[self.places()[1] > 0].any():
                return marked & ~is_tag[self.starts]
        return marked


def _within_quotes(data: Array, is_end: Array) -> Array:
    """A line with an odd number of quotes has none that enclose a value."""
    odd = np.logical_xor.accumulate(data == _QUOTE)
    ends = np.flatnonzero(is_end)
    before, lengths = np.append(False, odd[ends[:-1]]), np.diff(ends, prepend=-1)
    return (odd ^ np.repeat(before, lengths)) & np.repeat(odd[ends] == before, lengths)


def first_lines(content: bytes) -> bytes:
    found = _FIRST_LINES.match(content)
    return found[0] if found else b""


def delimiters(content: bytes, options: ReadOptions) -> list[str]:
    """Those that most of the opening lines have, the surest first, and then blanks."""
    if options.delimiter:
        return [options.delimiter]
    lines = [line for line in first_lines(content).split(b"\n") if line.strip() and not line.startswith((b"#", b"%"))]
    return [*(mark for mark in "\t;|," if sum(mark.encode() in line for line in lines) > len(lines) / 3), " "]
