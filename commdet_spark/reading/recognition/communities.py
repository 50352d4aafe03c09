"""A truth with one community on each line, as SNAP publishes them."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from commdet_spark.arrays import to_arrow, to_mask
from commdet_spark.errors import InputError
from commdet_spark.reading.files.compression import read_start, unpacked_name
from commdet_spark.reading.files.input_file import InputFile
from commdet_spark.reading.formats.adjacency import plain_lists, without_title
from commdet_spark.reading.formats.graph import as_plain_text
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.recognition.opening import HEADER_ROWS, Opening
from commdet_spark.reading.rows import Plan
from commdet_spark.reading.schema.columns import Choice, Roles
from commdet_spark.reading.schema.ids import integers_or_text
from commdet_spark.reading.schema.node_roles import NodeRoles
from commdet_spark.reading.tables.in_memory import plan_columns
from commdet_spark.reading.text.grid import Grid

MOST_MIB = 256


def plan_communities(files: Sequence[InputFile], roles: Roles, options: ReadOptions) -> Plan | None:
    """None unless this is such a file, and is read for its labels."""
    if (
        len(files) > 1
        or not isinstance(roles, NodeRoles)
        or not roles.labelled
        or roles.id_column
        or roles.label_column
    ):
        return None
    file, name = files[0], str(files[0])
    opening = plain_lists(Opening(file, options).content, options)
    if any(roles.is_sure_of(opening.row(at)) for at in range(min(len(opening), HEADER_ROWS))):
        return None
    is_named = re.search(r"(^|[/._-])cmty([._-][^/]*)?$", unpacked_name(file), re.I)
    if not is_named and not _has_the_shape(without_title(opening, options, []), len(opening)):
        return None
    if len(content := read_start(file, (MOST_MIB << 20) + 1)) > MOST_MIB << 20:
        raise InputError(
            f"{name}: a file with one community a line may hold at most {MOST_MIB} MiB. Give a table of id and label."
        )
    every = plain_lists(as_plain_text(content, name, options, []), options)
    grid = without_title(every, options, [])
    if not is_named and not _has_the_shape(grid, len(every)):
        return None
    columns = {"id": integers_or_text(grid.text), "label": to_arrow(grid.places()[0].astype(np.int64))}
    return plan_columns(columns, Choice({"id": 0, "label": 1}, ["id", "line"]), name)


def _has_the_shape(grid: Grid, rows_with_title: int) -> bool:
    """In a table, labels repeat or differ in kind from the ids. Here every value is an id, and few come twice."""
    is_number = to_mask(pc.ascii_is_decimal(grid.text))
    if len(grid) < 2 or grid.counts.max() < 3 or (is_number.any() and not is_number.all()):
        return False
    distinct = len(grid.text.unique())
    if (grid.counts == grid.counts[0]).all():
        return distinct == len(grid.text) and len(grid) == rows_with_title
    second = grid.column(1).drop_null()
    return distinct == len(grid.text) or (
        len(second.unique()) > 0.6 * len(second) and float(np.mean(grid.counts > 2)) > 0.3
    )
