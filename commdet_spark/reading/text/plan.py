"""Planning the reading of delimited text, which may have many parts."""

from __future__ import annotations

import re
from collections.abc import Sequence

from commdet_spark.errors import InputError
from commdet_spark.reading.files.encoding import GUESS_NOTE
from commdet_spark.reading.files.input_file import InputFile, Spool, for_each
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Plan
from commdet_spark.reading.schema.columns import Roles, require_same_columns
from commdet_spark.reading.text.layout import Judgement, judge
from commdet_spark.reading.text.pieces import TextPiece
from commdet_spark.reading.text.sample import PART_SAMPLE_BYTES, SAMPLE_BYTES, take_sample
from commdet_spark.reading.text.stretches import Extent

_TWO_SIDED = re.compile(rb'(?:\A|[\r\n])(?:\xef\xbb\xbf)?[" ]*%[\s,;|"]*bip\b', re.I)  # KONECT's first line


def plan_text(files: Sequence[InputFile], roles: Roles, options: ReadOptions, spool: Spool) -> Plan:
    for at, leader in enumerate(files):  # noqa: B007
        sample = take_sample(leader, options, SAMPLE_BYTES)
        first = judge(sample, roles, options, str(leader))
        if not first.empty or first.layout.named:
            break

    def look(file: InputFile) -> tuple[Judgement, Extent]:
        own, judgement = sample, first
        if file is not leader:
            own = take_sample(file, options, PART_SAMPLE_BYTES, sample.encoding)
            judgement = judge(own, roles, options, str(file), first)
        if not judgement.empty:
            require_same_columns(str(file), judgement.choice, str(leader), first.choice)
        layout = judgement.layout
        # Seeing all of a file, it takes no guess to know whether quoted values hold line breaks.
        multiline = layout.multiline or (own.complete and b'"' in own.content)
        return judgement, Extent.of(file, own, layout.body_start, layout.body_line, judgement.empty, multiline)

    pieces: list[TextPiece] = []
    for judgement, extent in for_each(look, files[at:]):
        _require_ids_in_file(extent.whole.file, judgement, roles)
        if GUESS_NOTE in judgement.choice.notes and GUESS_NOTE not in first.choice.notes:
            first.choice.notes.append(GUESS_NOTE)
        stretches = extent.cut(len(files), judgement.layout.dialect, spool)
        pieces += [TextPiece(stretch, judgement.layout) for stretch in stretches]
    declares_sides = bool(_TWO_SIDED.search(sample.content, 0, 1 << 10))
    return Plan(pieces, first.choice, None, is_delimited=True, declares_sides=declares_sides)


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
