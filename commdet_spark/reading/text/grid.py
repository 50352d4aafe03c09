"""Delimited text whose rows differ in length, which no CSV library takes, as one flat array of cells."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import methodcaller

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, keep, text_array, to_mask, to_numpy, where
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.text.words import Words

MAX_LINE_BYTES = 1 << 20
TOO_LONG = "the line is longer than the limit of 1 MiB. Check that this is a table with one row a line"
_LINE_END = ord("\n")
_BLOCK_BYTES = 1 << 22
_REMARK_AFTER_VALUES = re.compile(rb'(?m)^([ \t]*+[^\s#%"]++[ \t]++[^\s"]++[^\n"]*?)[ \t]# [^\n]*+')


@dataclass(frozen=True)
class Dialect:
    delimiter: str  # " " stands for any run of spaces and tabs
    quotes: bool = True
    backslash: bool = False  # quotes within quotes are written \" as Spark does, not ""

    def enclosed(self, content: bytes) -> Array:
        """The start and the end of each value within which nothing is cut. One that is left open ends the content."""
        by_blanks = self.delimiter == " "
        if not (self.quotes and b'"' in content) and not (by_blanks and b"{" in content):
            return np.empty((0, 2), np.int64)
        ends = r"[ \t\n]" if by_blanks else rf"[{re.escape(self.delimiter)}\n]"
        blanks = "" if by_blanks else " *+" if self.delimiter == "\t" else r"[ \t]*+"
        inside = r'(?:[^"\\]++|\\.|"")*+' if self.backslash else r'(?:[^"]++|"")*+'
        quoted, attributes = rf'"{inside}(?:"(?={blanks}{ends})|\Z)', r"""\{['"}][^\n]*+"""  # the second by networkx
        value = "|".join([*[quoted] * self.quotes, *[attributes] * by_blanks])
        found = re.finditer(rf"(?s){ends}(?:(?<=\n)[#%][ #%][^\n]*+|{blanks}({value}))".encode(), b"\n" + content)
        spans = np.array(list(map(methodcaller("span", 1), found)), np.int64).reshape(-1, 2) - 1
        return spans[spans[:, 0] >= 0]

    def whole_rows(self, content: bytes) -> int:
        """How many bytes end with a row."""
        end = content.rfind(b"\n") + 1
        if not self.quotes or b'"' not in content or (content.count(b'"', 0, end) % 2 == 0 and not self.backslash):
            return end
        spans = self.enclosed(content[:end])
        if not len(spans) or spans[-1, 1] < end or end - spans[-1, 0] > MAX_LINE_BYTES:
            return end
        is_end = (np.frombuffer(content, np.uint8, end) == _LINE_END) & _outside(spans, end)
        return int(np.flatnonzero(is_end).max(initial=-1)) + 1


def _outside(spans: Array, size: int) -> Array:
    is_border = np.zeros(size + 1, bool)
    is_border[spans.ravel()] = True
    return ~np.logical_xor.accumulate(is_border[:-1])


@dataclass
class Grid(Words):
    numbers: Array  # of each row's line, from 0
    delimiter: str

    @staticmethod
    def cut(content: bytes, dialect: Dialect, first_line: int = 0) -> tuple[Grid, Array]:
        """From UTF-8 that ends with LF, without its blank rows. Also gives the lines that have a broken quote."""
        delimiter, by_blanks = dialect.delimiter, dialect.delimiter == " "
        content = _REMARK_AFTER_VALUES.sub(rb"\1", content) if by_blanks and b"# " in content else content
        data, spans = np.frombuffer(content, np.uint8), dialect.enclosed(content)
        spans, is_end = spans[spans[:, 1] < len(data)], data == _LINE_END
        is_cut = is_end | (data == ord(delimiter)) | ((data == ord("\t")) & by_blanks)
        cuts = np.flatnonzero(is_cut & _outside(spans, len(data)) if len(spans) else is_cut)
        cells = pc.utf8_trim(text_array(np.append(0, cuts + 1), content, pa.large_string()), f"{delimiter} \t\n\xa0")
        ends_row = is_end[cuts]
        line_of_row = np.append(0, np.searchsorted(np.flatnonzero(is_end), cuts[ends_row]) + 1).astype(np.int32)
        lines = line_of_row[np.cumsum(ends_row) - ends_row] + first_line
        is_filled, broken = to_numpy(pc.binary_length(cells)) > 0, lines[:0]
        if dialect.quotes and b'"' in content:
            is_quoted = np.zeros(len(cells), bool)
            is_quoted[np.searchsorted(cuts, spans[data[spans[:, 0]] == ord('"'), 0])] = True
            is_odd = to_numpy(pc.count_substring(cells, '"')) % 2 == 1  # "Al" Smith is a name
            broken = lines[to_mask(pc.starts_with(cells, '"')) & ~is_quoted & is_odd]
            cells = where(is_quoted, _unquoted(cells, dialect), cells)
        grid = Grid.of_cells(cells, lines, delimiter)
        grid = grid.with_cells(is_filled) if by_blanks else grid
        return grid.only(grid.filled > 0), broken

    @staticmethod
    def of(content: bytes, delimiter: str, options: ReadOptions, first_line: int = 0) -> Grid:
        """As `cut`, and without comments."""
        grid, _ = Grid.cut(content, Dialect(delimiter, options.quotes), first_line)
        return grid.only(~grid.comments(options.comments))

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
        if not self.is_empty.any():
            return self.counts
        return np.maximum.reduceat(np.where(self.is_empty, 0, self.places()[1] + 1), self.starts)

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


def _unquoted(cells: pa.Array, dialect: Dialect) -> pa.Array:
    inner = pc.utf8_slice_codeunits(cells, 1, -1)
    if dialect.backslash:
        return pc.replace_substring_regex(inner, r'\\(["\\])|"(")', r"\1\2")
    return pc.replace_substring(inner, '""', '"')


def first_lines(content: bytes, count: int = 300) -> bytes:
    found = re.match(rb"(?:[^\n]*+\n){0,%d}+" % count, content)
    return found[0] if found else b""


def overlong_line(content: bytes) -> int | None:
    """The number of the first, from 0. Such a line cannot lie between two multiples of the limit."""
    for place in range(0, len(content), MAX_LINE_BYTES):
        start = content.rfind(b"\n", 0, place) + 1
        if len(content) - start > MAX_LINE_BYTES and content.find(b"\n", start, start + MAX_LINE_BYTES + 1) < 0:
            return content.count(b"\n", 0, start)
    return None


def delimiters(content: bytes, options: ReadOptions) -> list[str]:
    """Those that most of the opening lines have, the surest first, and then blanks."""
    if options.delimiter:
        return [options.delimiter]
    lines = [line for line in first_lines(content).split(b"\n") if line.strip() and not line.startswith((b"#", b"%"))]
    return [*(mark for mark in "\t;|," if sum(mark.encode() in line for line in lines) > len(lines) / 3), " "]
