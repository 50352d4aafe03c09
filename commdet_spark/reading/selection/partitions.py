"""Applying --window and --where to the folders named key=value, so that the files of the others stay unopened."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import blank_out, strings, to_arrow
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import Findings
from commdet_spark.reading.files.input_file import NULL_PARTITION, InputFile
from commdet_spark.reading.files.spool import Spool
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Piece, Plan, Rows
from commdet_spark.reading.schema.columns import EdgeRoles, Roles, matches
from commdet_spark.reading.selection.rows import FILTERED, OUTSIDE_WINDOW, nothing_is_left, selected, settled


def in_folders(files: Sequence[InputFile], options: ReadOptions) -> dict[str, pa.Array]:
    """By role, each file's value of the selecting columns that are in the names of all the files' folders."""
    keys = [key for key, _ in files[0].partition if all(key in dict(file.partition) for file in files)]
    columns = {}
    for role, name in options.selecting_columns.items():
        for at in matches(keys, str(name))[:1]:
            values = [dict(file.partition)[keys[at]] for file in files]
            columns[role] = blank_out(strings(values), np.array(values) != NULL_PARTITION)
    return columns


def select_files(files: Sequence[InputFile], options: ReadOptions, name: str) -> tuple[list[InputFile], ReadOptions]:
    """Also returns what is left to do to the rows of those files."""
    columns = in_folders(files, options) if files and not files[0].obstacle else {}
    if not columns or (options.lacks_end and "time" not in columns):  # the end of the data may lie in any file
        return list(files), options
    while True:
        found = Findings(name, "file", len(files))
        kept = selected(Rows({**columns, "file": strings(list(map(str, files)))}, found), options)
        if (options := settled(earlier := options, [found])) == earlier:
            break
    if found.bad and not options.skip_bad_rows:
        raise InputError(f"{files[found.first]}: in the name of its folder, {found.cause}. Correct or move it.")
    if not len(kept):
        by_time, by_condition = (found.dropped[step] > 0 for step in (OUTSIDE_WINDOW, FILTERED))
        raise nothing_is_left(name, options, by_time, by_condition, found.latest)
    names, applied = set(kept.columns["file"].to_pylist()), columns.keys() - ({"time"} if options.half_life else set())
    return [file for file in files if str(file) in names], replace(options, applied=tuple(sorted(applied)))


def with_partitions(
    plan_text: Callable[[Sequence[InputFile], Roles, ReadOptions, Spool], Plan],
    files: Sequence[InputFile],
    roles: Roles,
    options: ReadOptions,
    spool: Spool,
) -> Plan:
    """Plan text or JSON Lines, whose readers know only the columns inside the files."""
    if not isinstance(roles, EdgeRoles) or not (columns := in_folders(files, options)):
        return plan_text(files, roles, options, spool)
    plan = plan_text(files, replace(roles, in_folders=frozenset(columns)), options, spool)
    places, lacking = {str(file): at for at, file in enumerate(files)}, columns.keys() - plan.choice.positions.keys()

    def completed(piece: Any) -> Piece:
        place = to_arrow(np.array([places[str(piece.stretch.file)]]))
        return _InFolder(piece, {role: columns[role].take(place) for role in sorted(lacking)})

    return replace(plan, pieces=list(map(completed, plan.pieces)))


@dataclass(frozen=True)
class _InFolder:
    piece: Piece
    constants: dict[str, pa.Array]

    @property
    def estimated_rows(self) -> int:
        return self.piece.estimated_rows

    def read(self) -> Iterator[Rows]:
        for rows in self.piece.read():
            yield rows.with_columns(**{role: pa.repeat(one[0], len(rows)) for role, one in self.constants.items()})
