"""A table of nodes and their labels: a ground truth, a result of ours, or another tool's partition."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, keep, one_chunk, to_arrow, to_mask, to_numpy
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.files.input_file import subfolder
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.planning import is_path, read_node_table
from commdet_spark.reading.review import note_twin_labels
from commdet_spark.reading.schema.columns import NodeRoles
from commdet_spark.reading.schema.ids import is_text
from commdet_spark.reading.schema.matching import match_ids

LARGEST_KEPT_ID = 2**62  # leaves room for new ids above it


@dataclass
class Labels:
    ids: pa.Array
    codes: Array  # for each id, the index of its label
    names: Array  # for each label, its id as a community
    renumbered: bool  # whether the labels could not serve as those ids
    summary: dict[str, Any]  # empty unless the labels are a result of ours
    notes: list[str]

    @classmethod
    def of_table(cls, table: pa.Table, summary: dict[str, Any] | None = None) -> Labels:
        """From a table of distinct ids and their labels, neither of them null."""
        ids, encoded = one_chunk(table.column(0)), one_chunk(table.column(1)).dictionary_encode()
        order = to_numpy(pc.sort_indices(encoded.dictionary))
        names = _as_ids(encoded.dictionary.take(to_arrow(order)))
        codes = np.argsort(order).astype(np.int32).take(to_numpy(encoded.indices))
        notes = note_twin_labels(encoded.dictionary) if is_text(encoded.dictionary.type) else []
        return cls(ids, codes, np.arange(len(order)) if names is None else names, names is None, summary or {}, notes)

    def of(self, ids: pa.Array) -> Array:
        """The index of the label of each of these ids, or -1."""
        if ids.type == self.ids.type and ids.equals(self.ids):
            return self.codes
        return np.append(self.codes, np.int32(-1))[match_ids(ids, self.ids)]


def _as_ids(labels: pa.Array) -> Array | None:
    """Sorted labels as int64, if all are whole numbers from 0 up. pandas turns those into floats beside a null."""
    if not any(is_kind(labels.type) for is_kind in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)):
        return None
    try:
        values = to_numpy(labels.cast(pa.int64()))
    except pa.ArrowException:
        return None
    return values if values.min(initial=0) >= 0 and values.max(initial=0) < LARGEST_KEPT_ID else None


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
    columns = read_node_table(labels, NodeRoles(True, id_column, label_column, flags), options or ReadOptions(), name)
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
