"""Cutting a text file into stretches that threads or executors read side by side."""

from __future__ import annotations

import contextlib
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from commdet_spark.reading import rows
from commdet_spark.reading.files.compression import compression_of, unpacked_stream
from commdet_spark.reading.files.encoding import is_cut_anywhere, text_stream
from commdet_spark.reading.files.input_file import InputFile, reading
from commdet_spark.reading.files.spool import Spool
from commdet_spark.reading.text.grid import MAX_LINE_BYTES, Dialect, first_lines
from commdet_spark.reading.text.sample import Sample

BLOCK_BYTES = 1 << 21
_MOST_STRETCH_BYTES = 64 << 20
# A file that cannot be entered in the middle is one stretch, up to this many splits' worth. Past that it is unpacked
# into stretches first. Many parts keep the executors busy as they are, so they may be larger.
_MOST_SPLITS_ALONE, _MOST_SPLITS_AMONG_MANY, _MANY_FILES = 4, 32, 8
_LINE_END = re.compile(rb"\r\n|\r|\n")


@dataclass(frozen=True)
class Stretch:
    file: InputFile
    encoding: str
    dialect: Dialect
    skipped_lines: int  # those above the rows
    estimated_rows: int
    span: tuple[int, int] | None = None  # bytes of a plain file, each moved on to a line's start; None for all of it

    @property
    def ends_file(self) -> bool:
        return self.span is None or self.span[1] >= self.file.size

    def blocks(self) -> Iterator[bytes]:
        """Whole rows of UTF-8, with blank lines for those that are skipped. Last comes what is left, if only b""."""
        with self._opened() as stored:
            text, rest = text_stream(stored, self.encoding), b""
            yield b"\n" * sum(bool(text.readline()) for _ in range(self.skipped_lines))
            while len(rest) <= 2 * MAX_LINE_BYTES and (block := text.read(BLOCK_BYTES)):  # a longer line is refused
                content = rest + block.replace("\ufeff", "").encode(errors="replace")  # as where parts were joined
                end = self.dialect.whole_rows(content)
                yield content[:end]
                rest = content[end:]
            yield rest

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        if self.span is None:
            with unpacked_stream(self.file) as stream:
                yield stream
            return
        with reading(self.file), self.file.location.open_read() as stream:
            if stream.size() != self.file.size:
                raise OSError("it changed while it was being read")
            start, end = (_line_start(stream, offset) for offset in self.span)
            yield io.BytesIO(stream.read_at(end - start, start))


def _line_start(stream: pa.NativeFile, offset: int) -> int:
    """The start of the first line after `offset`. The stretches on both sides of it find the same."""
    if offset == 0 or offset >= stream.size():
        return min(offset, int(stream.size()))
    for size in (1 << 12, MAX_LINE_BYTES + 4):
        window = stream.read_at(size, offset)
        if (end := _LINE_END.search(window)) and end.end() < size:
            return offset + end.end()
    return offset + len(window)  # the end of the file, or far enough for the stretch before to refuse the line


def whole_file(file: InputFile, sample: Sample, dialect: Dialect, line: int, multiline: bool) -> tuple[Stretch, int]:
    """The rows from that line on, and the bytes that make a split."""
    lines, end = sample.content.count(b"\n"), sample.content[-(1 << 16) :]
    count = max(round(lines / sample.share), 1) if sample.from_line(line).strip() or not sample.complete else 0
    step = min(rows.SPLIT_ROWS * len(end) // max(end.count(b"\n"), 1), _MOST_STRETCH_BYTES)
    above = len(first_lines(sample.content, line)) + line + 4  # with a CR on each line, and the opening mark
    is_divisible = compression_of(file) is None and not multiline and is_cut_anywhere(sample.encoding)
    span = (0, file.size) if is_divisible else None
    return Stretch(file, sample.encoding, dialect, line, count, span), max(step, above)


def divided(whole: Stretch, step: int, files: int, spool: Spool) -> Iterator[Stretch]:
    """`files` is how many the table has."""
    size, most = whole.file.size, _MOST_SPLITS_AMONG_MANY if files >= _MANY_FILES else _MOST_SPLITS_ALONE
    if whole.span is not None:
        for start in range(0, max(size, 1), step):
            end = min(start + step, size)
            count, skipped = round((end - start) * whole.estimated_rows / max(size, 1)), whole.skipped_lines
            yield replace(whole, span=(start, end), estimated_rows=count, skipped_lines=0 if start else skipped)
    elif whole.estimated_rows > most * rows.SPLIT_ROWS:
        for content in _gathered(whole.blocks(), step):
            copy = spool.save(content, str(whole.file))
            yield Stretch(copy, "utf-8", whole.dialect, 0, rows.SPLIT_ROWS * len(content) // step)
    else:
        yield whole


def _gathered(blocks: Iterator[bytes], size: int) -> Iterator[bytes]:
    waiting = bytearray()
    for block in blocks:
        waiting += block
        if len(waiting) >= size:
            yield bytes(waiting)
            waiting.clear()
    yield bytes(waiting)
