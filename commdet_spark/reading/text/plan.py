"""Cutting text files into pieces that can be read side by side."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from commdet_spark.errors import InputError
from commdet_spark.reading import rows
from commdet_spark.reading.files.compression import compression_of
from commdet_spark.reading.files.encoding import GUESS_NOTE, is_cut_anywhere
from commdet_spark.reading.files.input_file import InputFile, Spool, for_each
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Plan
from commdet_spark.reading.schema.columns import Roles, require_same_columns
from commdet_spark.reading.text.cells import MAX_LINE_BYTES, Dialect, cut, whole_lines
from commdet_spark.reading.text.layout import Judgement, judge
from commdet_spark.reading.text.pieces import TextPiece
from commdet_spark.reading.text.sample import SAMPLE_BYTES, Sample, take_sample

_MOST_PIECE_BYTES = 64 << 20
_PART_SAMPLE_BYTES = 1 << 16
# A file that cannot be entered in the middle is one piece, up to this many splits' worth. Past that it is unpacked
# into pieces first. Many parts keep the executors busy as they are, so they may be larger.
_MOST_SPLITS_ALONE, _MOST_SPLITS_AMONG_MANY, _MANY_FILES = 4, 32, 8


def plan_text(files: Sequence[InputFile], roles: Roles, options: ReadOptions, spool: Spool) -> Plan:
    for at, leader in enumerate(files):  # noqa: B007
        sample = take_sample(leader, options, SAMPLE_BYTES)
        first = judge(sample, roles, options, str(leader))
        if not first.empty or first.layout.named:
            break

    def look(file: InputFile) -> tuple[Judgement, TextPiece, int]:
        if file is leader:
            return first, *_measure(file, first, sample)
        own = take_sample(file, options, _PART_SAMPLE_BYTES, sample.encoding)
        judgement = judge(own, roles, options, str(file), first)
        if not judgement.empty:
            require_same_columns(str(file), judgement.choice, str(leader), first.choice)
        return judgement, *_measure(file, judgement, own)

    pieces: list[TextPiece] = []
    most = _MOST_SPLITS_AMONG_MANY if len(files) >= _MANY_FILES else _MOST_SPLITS_ALONE
    for judgement, piece, step in for_each(look, files[at:]):
        _require_ids_in_file(piece.file, judgement, roles)
        if GUESS_NOTE in judgement.choice.notes and GUESS_NOTE not in first.choice.notes:
            first.choice.notes.append(GUESS_NOTE)
        if piece.span is not None:
            starts = range(0, max(piece.file.size, 1), step)
            share = piece.estimated_rows / max(piece.file.size, 1)
            for start in starts:
                end = min(start + step, piece.file.size)
                pieces.append(replace(piece, span=(start, end), estimated_rows=round((end - start) * share)))
        elif piece.estimated_rows > most * rows.SPLIT_ROWS:
            pieces += _unpack(piece, step, spool)
        else:
            pieces.append(piece)
    return Plan(pieces, first.choice, None)


def _measure(file: InputFile, judgement: Judgement, sample: Sample) -> tuple[TextPiece, int]:
    """The whole file as one piece, and how many bytes of it make a split."""
    layout, compressed = judgement.layout, compression_of(file) is not None
    size = len(sample.content) / sample.share
    count = 0 if judgement.empty else max(round(size / sample.bytes_per_line), 1)
    step = max(min(int(rows.SPLIT_ROWS * sample.bytes_per_line), _MOST_PIECE_BYTES), layout.body_start + 1)
    # Seeing all of a file, it takes no guess to know whether quoted values hold line breaks.
    multiline = layout.multiline or (sample.complete and b'"' in sample.content)
    divisible = not compressed and not multiline and is_cut_anywhere(layout.encoding)
    return TextPiece(file, layout, count, (0, file.size) if divisible else None), step


def _require_ids_in_file(file: InputFile, judgement: Judgement, roles: Roles) -> None:
    for key, _ in file.partition:
        names = judgement.choice.names
        if (
            key.lower() in ("src", "dst", "source", "target", "from", "to")
            and key not in names
            and not roles.is_sure_of(names)
        ):
            raise InputError(
                f"{file}: the column {key!r} is only in the names of folders, which is read for Parquet but not for "
                "text. Write the table as Parquet, or without partitioning by an end of the edge."
            )


def _unpack(whole: TextPiece, step: int, spool: Spool) -> Iterator[TextPiece]:
    """Copy the rows of a file that can only be read from its start into plain files of about `step` bytes."""
    layout = replace(whole.layout, encoding="utf-8", body_start=0)
    for content in _stretches(whole.blocks(), step, layout.dialect):
        copy = spool.save(content, str(whole.file))
        yield TextPiece(copy, layout, rows.SPLIT_ROWS * len(content) // step, None)
        layout = replace(layout, body_line=0)


def _stretches(blocks: Iterator[bytes], step: int, dialect: Dialect) -> Iterator[bytes]:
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
