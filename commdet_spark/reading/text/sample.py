"""The first rows of a text file, by which it is judged."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pyarrow as pa

from commdet_spark.errors import InputError
from commdet_spark.kernels.construction import tokenizer
from commdet_spark.reading.files.compression import measure_start
from commdet_spark.reading.files.encoding import GUESSED, Recoder, find_encoding
from commdet_spark.reading.files.input_file import InputFile
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.text.cells import MAX_LINE_BYTES, TOO_LONG, Dialect, cut, ended, whole_lines

SAMPLE_BYTES = 4 << 20
PART_SAMPLE_BYTES = 1 << 16
_SAMPLE_ROWS = 300
_SAMPLE_CELLS = 200_000
MOST_COLUMNS = 4096
TITLE_ROWS = 30  # how far down a header is looked for
_CONTROL = re.compile(rb"[\x00\x02-\x08\x0e-\x19]")
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)")
_REMARKS = re.compile(rb"(?:(?:\xef\xbb\xbf)?[ \t]*+(?:[#%][^\r\n]*+)?(?:\r\n|\r|\n))*+")
_SEPARATOR_LINE = re.compile(rb'(?:\xef\xbb\xbf)?"?sep=([,;|\t ])"?[,;]*(?:\r\n|\r|\n)')


@dataclass
class Row:
    cells: list[str]
    start: int  # bytes of UTF-8 before it
    line: int  # from 0
    fine: bool
    opening: bytes  # its first bytes as written

    @property
    def filled(self) -> int:
        return max((at + 1 for at, cell in enumerate(self.cells) if cell), default=0)

    @property
    def marked(self) -> bool:
        """Whether it starts as a comment does. A spreadsheet quotes a comment that holds a comma."""
        return self.opening[:1] in (b"#", b"%") or (self.filled == 1 and self.opening[:3] in (b'"# ', b'"% '))

    @property
    def may_be_data(self) -> bool:
        """Whether it could also be a row that starts with an id such as #python."""
        return self.opening[:1] in (b"#", b"%") and self.opening[1:2] not in (b"", b" ", b"\t", b"#", b"%")


@dataclass
class Sample:
    content: bytes  # whole lines of UTF-8
    encoding: str
    complete: bool
    share: float  # of the file
    start: int = 0  # past --skip-lines and Excel's sep= line
    line: int = 0
    declared_delimiter: str | None = None
    _readings: dict[Dialect, list[Row]] = field(default_factory=dict)

    def rows(self, dialect: Dialect, comments: bool) -> list[Row]:
        """The first rows. Of a long opening comment, only the end is kept."""
        if dialect not in self._readings:
            self._readings[dialect] = self._read(dialect, comments)
        return self._readings[dialect]

    def _read(self, dialect: Dialect, comments: bool) -> list[Row]:
        start = self.start
        if comments and (remarks := _REMARKS.match(self.content, start)):
            start += sum(map(len, self.content[start : remarks.end()].splitlines(keepends=True)[: -_SAMPLE_ROWS // 2]))
        line = self.line + _count_lines(self.content[self.start : start])
        content = memoryview(self.content)[start:]
        counts = cut(content, dialect, [], self.complete, _SAMPLE_ROWS).rows[tokenizer.CELLS]
        width = min(int(counts.max(initial=0)), MOST_COLUMNS + 1)
        found = cut(content, dialect, range(width), self.complete, min(_SAMPLE_ROWS, _SAMPLE_CELLS // max(width, 1)))
        columns = []
        for offsets, cells in map(found.cells, range(width)):
            columns.append([cells[a:b].tobytes().decode("utf-8", "replace") for a, b in pairwise(offsets.tolist())])
        return [
            Row(
                [column[row] for column in columns[:count]],
                start + at,
                line + number,
                state == tokenizer.FINE,
                found.line(row)[:3],
            )
            for row, (at, number, count, _, state) in enumerate(found.rows[: tokenizer.FIRST_CELL].T.tolist())
        ]

    def columns(self, start: int, dialect: Dialect, rows: int, wanted: Sequence[int]) -> dict[int, pa.Array]:
        """The values of the sound rows from the byte `start` on, without those that may be comments."""
        found = cut(memoryview(self.content)[start:], dialect, wanted, self.complete, rows)
        is_marked = np.isin(found.data.take(found.rows[tokenizer.START]), (tokenizer.HASH, tokenizer.PERCENT))
        found = found.only(
            (found.rows[tokenizer.STATE] == tokenizer.FINE) & (found.rows[tokenizer.CELLS] > 1) & ~is_marked
        )
        return {at: found.strings(slot) for slot, at in enumerate(wanted)}

    def after(self, row: Row, dialect: Dialect) -> tuple[int, int]:
        """The byte and the line that follow a row."""
        taken = cut(memoryview(self.content)[row.start :], dialect, [], self.complete, 1)
        return row.start + taken.size, row.line + taken.lines

    @property
    def bytes_per_line(self) -> float:
        end = self.content[-(1 << 16) :]
        return max(len(end), 1) / max(_count_lines(end), 1)


def _count_lines(content: bytes) -> int:
    return content.count(b"\n") + content.count(b"\r") - content.count(b"\r\n")


def usual_width(rows: Iterable[Row]) -> int:
    """The commonest number of cells; at a tie, that of the earlier row. One cell counts only if no row has more."""
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (width > 1, widths[width]), default=0)


def take_sample(file: InputFile, options: ReadOptions, size: int, usual_encoding: str = "utf-8") -> Sample:
    start, share = measure_start(file, size + 1)
    complete = len(start) <= size
    encoding = find_encoding(start, options.encoding)
    if encoding == "utf-8" and usual_encoding == GUESSED and start.isascii():
        encoding = usual_encoding
    content = Recoder(encoding).recode(start, complete)
    if len(_CONTROL.findall(content[:1024])) > max(min(len(content), 1024) / 20, 2):
        raise InputError(
            f"{file}: this is neither text nor Parquet. Check that it is whole; for text in an unusual encoding, "
            "pass --encoding."
        )
    sample = Sample(ended(content) if complete else content[: whole_lines(content)], encoding, complete, share)
    while sample.line < options.skip_lines and (line := _LINE.match(sample.content, sample.start)):
        sample.start, sample.line = line.end(), sample.line + 1
    if declared := _SEPARATOR_LINE.match(sample.content, sample.start):
        sample.start, sample.line, sample.declared_delimiter = declared.end(), sample.line + 1, declared[1].decode()
    remarks = _REMARKS.match(sample.content, sample.start)
    body = sample.content[remarks.end() if remarks else 0 :]
    if not complete and size < SAMPLE_BYTES and _count_lines(body) < _SAMPLE_ROWS:
        return take_sample(file, options, SAMPLE_BYTES, usual_encoding)
    if len(content) - len(sample.content) > MAX_LINE_BYTES:
        raise InputError(f"{file}, line {_count_lines(sample.content) + 1}: {TOO_LONG}.")
    if len(first := (body[: MAX_LINE_BYTES + 2].splitlines() or [b""])[0]) > MAX_LINE_BYTES:
        raise InputError(f"{file}, line {_count_lines(sample.content[: sample.content.find(first)]) + 1}: {TOO_LONG}.")
    if not complete and sample.line < options.skip_lines:
        raise InputError(f"{file}: --skip-lines can skip at most the first 4 MiB. Remove those lines from the file.")
    return sample
