"""Planning the reading of delimited text, which may have many parts."""

from __future__ import annotations

import re
from collections.abc import Sequence

from commdet_spark.errors import InputError
from commdet_spark.reading.files.encoding import GUESS_NOTE
from commdet_spark.reading.files.input_file import InputFile, for_each
from commdet_spark.reading.files.spool import Spool
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Plan
from commdet_spark.reading.schema.columns import Roles, require_same_columns
from commdet_spark.reading.text.layout import Judgement, judge
from commdet_spark.reading.text.parse import TextPiece
from commdet_spark.reading.text.sample import PART_SAMPLE_BYTES, SAMPLE_BYTES, take_sample
from commdet_spark.reading.text.stretches import Stretch, divided, whole_file

_TWO_SIDED = re.compile(rb'(?m)^[" ]*%[\s,;|"]*bip\b', re.I)  # KONECT's first line


def plan_text(files: Sequence[InputFile], roles: Roles, options: ReadOptions, spool: Spool) -> Plan:
    for at, leader in enumerate(files):  # noqa: B007
        sample = take_sample(leader, options, SAMPLE_BYTES)
        first = judge(sample, roles, options, str(leader))
        if not first.empty or first.layout.named:
            break

    def look(file: InputFile) -> tuple[Judgement, Stretch, int]:
        own, judgement = sample, first
        if file is not leader:
            own = take_sample(file, options, PART_SAMPLE_BYTES, sample.encoding)
            judgement = judge(own, roles, options, str(file), first)
        if not judgement.empty:
            require_same_columns(str(file), judgement.choice, str(leader), first.choice)
        _require_ids_in_file(file, judgement, roles)
        layout = judgement.layout
        # Seeing all of a file, it takes no guess to know whether quoted values hold line breaks.
        multiline = layout.multiline or (own.complete and b'"' in own.content)
        line = own.content.count(b"\n") if judgement.empty else layout.body_line
        return judgement, *whole_file(file, own, layout.dialect, line, multiline)

    pieces: list[TextPiece] = []
    for judgement, whole, step in for_each(look, files[at:]):
        if GUESS_NOTE in judgement.choice.notes and GUESS_NOTE not in first.choice.notes:
            first.choice.notes.append(GUESS_NOTE)
        pieces += [TextPiece(stretch, judgement.layout) for stretch in divided(whole, step, len(files), spool)]
    read, declares_sides = [one.stretch.file for one in pieces], bool(_TWO_SIDED.search(sample.content, 0, 1 << 10))
    return Plan(pieces, first.choice, None, files=read, is_delimited=True, declares_sides=declares_sides)


def _require_ids_in_file(file: InputFile, judgement: Judgement, roles: Roles) -> None:
    names = judgement.choice.names
    for key, _ in () if roles.is_sure_of(names) else file.partition:
        if key.lower() in ("src", "dst", "source", "target", "from", "to") and key not in names:
            raise InputError(
                f"{file}: the column {key!r} is only in the names of folders, which is read for Parquet but not for "
                "text. Write the table as Parquet, or without partitioning by an end of the edge."
            )
