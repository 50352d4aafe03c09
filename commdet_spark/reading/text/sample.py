"""The first rows of a text file, by which it is judged."""

from __future__ import annotations

import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import to_mask
from commdet_spark.errors import InputError
from commdet_spark.reading.files.compression import measure_start
from commdet_spark.reading.files.encoding import GUESSED, find_encoding, text_stream
from commdet_spark.reading.files.input_file import InputFile
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.text.grid import TOO_LONG, Dialect, Grid, first_lines, overlong_line

SAMPLE_BYTES = 4 << 20
PART_SAMPLE_BYTES = 1 << 16
MOST_COLUMNS = 4096
_SAMPLE_ROWS = 300
_SAMPLE_CELLS = 200_000
_CONTROL = re.compile(rb"[\x00\x02-\x08\x0e-\x19]")
_REMARKS = re.compile(rb"(?:[ \t]*+(?:[#%][^\n]*+)?\n)*+")
_SEPARATOR_LINE = re.compile(rb'"?sep=([,;|\t ])"?[,;]*\n')


@dataclass
class Row:
    cells: list[str]
    line: int  # from 0
    fine: bool
    opening: bytes  # its first bytes as written

    @property
    def filled(self) -> int:
        return max((at + 1 for at, cell in enumerate(self.cells) if cell), default=0)

    @property
    def next_line(self) -> int:
        return self.line + 1 + sum(cell.count("\n") for cell in self.cells)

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
    line: int  # the first after those of --skip-lines and Excel's sep= line
    declared_delimiter: str | None = None
    _readings: dict[Dialect, list[Row]] = field(default_factory=dict)

    def from_line(self, line: int) -> bytes:
        return self.content[len(first_lines(self.content, line)) :]

    @property
    def remarks(self) -> int:
        """The number of opening lines that are blank or start as comments do."""
        found = _REMARKS.match(self.from_line(self.line))
        return found[0].count(b"\n") if found else 0

    def rows(self, dialect: Dialect, comments: bool) -> list[Row]:
        """The first rows. Of a long opening comment, only the end is kept."""
        if dialect not in self._readings:
            first = self.line + max(self.remarks - _SAMPLE_ROWS // 2, 0) * comments
            grid, broken, lines = self._cut(first, 2 * _SAMPLE_ROWS, dialect)
            self._readings[dialect] = [
                Row(grid.row(at), line, line not in broken, lines[line - first].lstrip(b" ")[:3])
                for at, line in enumerate(grid.numbers[grid.starts < _SAMPLE_CELLS][:_SAMPLE_ROWS].tolist())
            ]
        return self._readings[dialect]

    def columns(self, line: int, dialect: Dialect, rows: int, wanted: Sequence[int]) -> dict[int, pa.Array]:
        """The values of the sound rows from that line on, without those that may be comments."""
        grid, broken, _ = self._cut(line, rows, dialect)
        is_marked = to_mask(pc.match_substring_regex(grid.column(0), r"\A[#%]"))
        grid = grid.only(~np.isin(grid.numbers, list(broken)) & (grid.counts > 1) & ~is_marked)
        return {at: grid.column(at) for at in wanted}

    def _cut(self, line: int, count: int, dialect: Dialect) -> tuple[Grid, set[int], list[bytes]]:
        head = first_lines(rest := self.from_line(line), count)
        head = head if self.complete and len(head) == len(rest) else head[: dialect.whole_rows(head)]
        grid, broken = Grid.cut(head, dialect, line)
        return grid, set(broken.tolist()), head.split(b"\n")


def usual_width(rows: Iterable[Row]) -> int:
    """The commonest number of cells; at a tie, that of the earlier row. One cell counts only if no row has more."""
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (width > 1, widths[width]), default=0)


def ended(content: bytes) -> bytes:
    """The end of a file, closed by a line break and without the end mark of DOS."""
    content = content.removesuffix(b"\x1a")
    return content if not content or content.endswith(b"\n") else content + b"\n"


def take_sample(file: InputFile, options: ReadOptions, size: int, usual_encoding: str = "utf-8") -> Sample:
    start, share = measure_start(file, size + 1)
    complete, encoding = len(start) <= size, find_encoding(start, options.encoding)
    if encoding == "utf-8" and usual_encoding == GUESSED and start.isascii():
        encoding = usual_encoding
    content = text_stream(io.BytesIO(start), encoding).read().replace("\ufeff", "").encode(errors="replace")
    lacks_zeros = encoding.endswith(("-le", "-be")) and start.count(0) < len(start) // 50  # which each delimiter has
    if lacks_zeros or len(_CONTROL.findall(content[:1024])) > max(min(len(content), 1024) / 20, 2):
        raise InputError(
            f"{file}: this is neither text nor Parquet. Check that it is whole; for text in an unusual encoding, "
            "pass --encoding."
        )
    if (line := overlong_line(content)) is not None:
        raise InputError(f"{file}, line {line + 1}: {TOO_LONG}.")
    content = ended(content) if complete else content[: content.rfind(b"\n") + 1]
    lines = content.count(b"\n")
    sample = Sample(content, encoding, complete, share, min(options.skip_lines, lines))
    if declared := _SEPARATOR_LINE.match(sample.from_line(sample.line)):
        sample.line, sample.declared_delimiter = sample.line + 1, declared[1].decode()
    if not complete and size < SAMPLE_BYTES and lines - sample.line - sample.remarks < _SAMPLE_ROWS:
        return take_sample(file, options, SAMPLE_BYTES, usual_encoding)
    if not complete and lines < options.skip_lines:
        raise InputError(f"{file}: --skip-lines can skip at most the first 4 MiB. Remove those lines from the file.")
    return sample
