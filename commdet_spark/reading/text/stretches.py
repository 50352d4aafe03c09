"""Cutting a text file into stretches that can be read side by side."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from commdet_spark.reading import rows
from commdet_spark.reading.files.compression import compression_of
from commdet_spark.reading.files.encoding import is_cut_anywhere
from commdet_spark.reading.files.input_file import InputFile, Spool
from commdet_spark.reading.text.cells import MAX_LINE_BYTES, Dialect, cut, whole_lines
from commdet_spark.reading.text.pieces import Stretch
from commdet_spark.reading.text.sample import Sample

_MOST_PIECE_BYTES = 64 << 20
# A file that cannot be entered in the middle is one piece, up to this many splits' worth. Past that it is unpacked
# into pieces first. Many parts keep the executors busy as they are, so they may be larger.
_MOST_SPLITS_ALONE, _MOST_SPLITS_AMONG_MANY, _MANY_FILES = 4, 32, 8


@dataclass
class Extent:
    whole: Stretch
    step: int  # bytes that make a split

    @staticmethod
    def of(file: InputFile, sample: Sample, body_start: int, body_line: int, empty: bool, multiline: bool) -> Extent:
        count = 0 if empty else max(round(len(sample.content) / sample.share / sample.bytes_per_line), 1)
        step = max(min(int(rows.SPLIT_ROWS * sample.bytes_per_line), _MOST_PIECE_BYTES), body_start + 1)
        divisible = compression_of(file) is None and not multiline and is_cut_anywhere(sample.encoding)
        span = (0, file.size) if divisible else None
        return Extent(Stretch(file, sample.encoding, body_start, body_line, count, span), step)

    def cut(self, files: int, dialect: Dialect, spool: Spool) -> Iterator[Stretch]:
        """`files` is how many the table has."""
        whole, size = self.whole, self.whole.file.size
        most = _MOST_SPLITS_AMONG_MANY if files >= _MANY_FILES else _MOST_SPLITS_ALONE
        if whole.span is not None:
            for start in range(0, max(size, 1), self.step):
                end = min(start + self.step, size)
                count = round((end - start) * whole.estimated_rows / max(size, 1))
                yield replace(whole, span=(start, end), estimated_rows=count)
        elif whole.estimated_rows > most * rows.SPLIT_ROWS:
            for at, content in enumerate(_parts(whole.blocks(), self.step, dialect)):
                copy, count = spool.save(content, str(whole.file)), rows.SPLIT_ROWS * len(content) // self.step
                yield Stretch(copy, "utf-8", 0, 0 if at else whole.body_line, count, None)
        else:
            yield whole


def _parts(blocks: Iterator[bytes], step: int, dialect: Dialect) -> Iterator[bytes]:
    waiting: list[bytes] = []
    for block in blocks:
        waiting.append(block)
        if sum(map(len, waiting)) >= step:
            content = b"".join(waiting)
            end = _whole_rows(content, dialect)
            if len(content) - end > 2 * MAX_LINE_BYTES:  # reading it will refuse the line
                break
            if end:
                yield content[:end]
            waiting = [content[end:]]
    yield b"".join(waiting)


def _whole_rows(content: bytes, dialect: Dialect) -> int:
    start, end = 0, whole_lines(content)
    if not dialect.quotes or b'"' not in content:
        return end
    while start < end and (size := cut(memoryview(content)[start:end], dialect, [], False).size):
        start += size
    return start
