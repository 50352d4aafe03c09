"""A table of nodes and their labels: a ground truth, a result of ours, or another tool's partition."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import to_arrow
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.buffers import keep, to_mask
from commdet_spark.reading.files.input_file import subfolder
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.planning import is_path, read_whole
from commdet_spark.reading.schema.columns import NodeRoles
from commdet_spark.reading.schema.matching import match_ids


def read_labels(
    labels: Any,
    options: ReadOptions | None = None,
    *,
    id_column: str | int | None = None,
    label_column: str | int | None = None,
    name: str | None = None,
    flags: tuple[str, str] | None = None,
) -> pa.Table:
    """Read the columns `id` and `label`, with each id once. A node with a null or empty label is left out.

    `labels` is a file, a folder, a table, or an output folder with `membership/` or `truth/` in it.
    `flags` are those that set the two columns, for messages.
    """
    name = name or (str(labels) if is_path(labels) else "the table of labels")
    labels = subfolder(labels, "membership") or subfolder(labels, "truth") or labels
    columns = read_whole(labels, NodeRoles(True, id_column, label_column, flags), options or ReadOptions(), name)
    ids, values = columns["id"], columns["label"]
    first_rows = match_ids(ids, ids)
    is_first = first_rows == np.arange(len(ids))
    if not is_first.all():
        differs = to_mask(pc.not_equal(values, values.take(to_arrow(first_rows))))
        if differs.any():
            row = int(np.argmax(differs))
            raise InputError(
                f"{name}: the node {shown(ids[row].as_py())} has two labels, "
                f"{shown(values[int(first_rows[row])].as_py())} and {shown(values[row].as_py())} "
                f"(nodes with several: {len(np.unique(first_rows[differs])):,}). Keep one label for each node."
            )
    return pa.Table.from_arrays([keep(ids, is_first), keep(values, is_first)], ["id", "label"])
