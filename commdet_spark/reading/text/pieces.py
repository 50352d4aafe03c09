"""A stretch of a text file that a thread or an executor reads by itself."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import pyarrow as pa

from commdet_spark.reading.bad_rows import Findings
from commdet_spark.reading.files.compression import unpacked_stream
from commdet_spark.reading.files.encoding import Recoder
from commdet_spark.reading.files.input_file import InputFile, reading
from commdet_spark.reading.rows import Rows, join_rows
from commdet_spark.reading.schema.ids import IdType
from commdet_spark.reading.text.cells import MAX_LINE_BYTES, TOO_LONG, cut, ended, whole_lines
from commdet_spark.reading.text.layout import Layout
from commdet_spark.reading.text.parse import parse

BLOCK_BYTES = 1 << 21
_LINE_END = re.compile(rb"\r\n|\r|\n")


@dataclass(frozen=True)
class Stretch:
    file: InputFile
    encoding: str
    body_start: int  # bytes of UTF-8 before the file's rows
    body_line: int
    estimated_rows: int
    span: tuple[int, int] | None  # bytes of a plain file, each moved on to a line's start; None for all of it

    @property
    def starts_file(self) -> bool:
        return self.span is None or self.span[0] == 0

    def blocks(self) -> Iterator[bytes]:
        """The text as UTF-8, from where the rows start. Blocks end anywhere."""
        recoder = Recoder(self.encoding)
        skip = self.body_start if self.starts_file else 0
        for block in self._stored_blocks():
            content = recoder.recode(block, final=False)
            yield content[skip:]
            skip = max(skip - len(content), 0)
        yield recoder.recode(b"", final=True)

    def _stored_blocks(self) -> Iterator[bytes]:
        if self.span is None:
            with unpacked_stream(self.file) as stream:
                yield from iter(lambda: stream.read(BLOCK_BYTES), b"")
            return
        with reading(self.file), self.file.location.open_read() as stream:
            if stream.size() != self.file.size:
                raise OSError("it changed while it was being read")
            start, end = (_line_start(stream, offset) for offset in self.span)
            step = BLOCK_BYTES if self.file.location.is_local else 8 * BLOCK_BYTES
            for offset in range(start, end, step):
                yield stream.read_at(min(step, end - offset), offset)


@dataclass(frozen=True)
class StretchPiece:
    """What the pieces of delimited text and of JSON Lines share."""

    stretch: Stretch

    @property
    def file(self) -> InputFile:
        return self.stretch.file

    @property
    def estimated_rows(self) -> int:
        return self.stretch.estimated_rows


@dataclass(frozen=True)
class TextPiece(StretchPiece):
    layout: Layout

    def read(self, id_type: IdType | None) -> Rows:
        layout, name, columns = self.layout, str(self.file), list(self.layout.positions.values())
        stretch = self.stretch
        file_ends = stretch.span is None or stretch.span[1] >= self.file.size
        parts = [parse(cut(b"", layout.dialect, columns, True), layout, name, file_ends)]
        parts[0].findings[0].length = stretch.body_line if stretch.starts_file else 0
        blocks, rest, final = stretch.blocks(), b"", False
        while not final:
            block = next(blocks, None)
            final = block is None
            if final and not rest.endswith(b"\r") and layout.fewest_unended > 2:
                layout = replace(
                    layout, fewest_cells=max(layout.fewest_cells, layout.fewest_unended), optional_weights=False
                )
            content = ended(rest) if block is None else rest + block
            start, end = 0, len(content) if final else whole_lines(content)
            while start < end and (found := cut(memoryview(content)[start:end], layout.dialect, columns, final)).size:
                parts.append(parse(found, layout, name, file_ends))
                start += found.size
                if parts[-1].findings[0].fatal:
                    return joined(parts)
            rest = content[start:]
            if len(rest) > 2 * MAX_LINE_BYTES:
                parts[-1].findings.append(Findings(name, "line", 0, cause=TOO_LONG, fatal=True))
                break
        return joined(parts)


def joined(parts: list[Rows]) -> Rows:
    rows = join_rows(parts)
    total = rows.findings[0]
    for found in rows.findings[1:]:
        total.extend(found)
    return Rows(rows.columns, [total])


def _line_start(stream: pa.NativeFile, offset: int) -> int:
    """The start of the first line after `offset`. The pieces on both sides of it find the same."""
    if offset == 0 or offset >= stream.size():
        return min(offset, int(stream.size()))
    for size in (1 << 12, MAX_LINE_BYTES + 4):
        window = stream.read_at(size, offset)
        if (end := _LINE_END.search(window)) and end.end() < size:
            return offset + end.end()
    return offset + len(window)  # the end of the file, or far enough for the piece before to refuse the line
