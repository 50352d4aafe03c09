"""An earlier partition, ours or any table of id and community, laid over the nodes of today's graph."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark import reading
from commdet_spark.arrays import Array, one_chunk, to_numpy
from commdet_spark.results import folder
from commdet_spark.results.result import Result, load
from commdet_spark.storage.location import Location, locate

LARGEST_KEPT_ID = 2**62  # leaves room for new ids above it


@dataclass
class Labels:
    ids: pa.Array
    codes: Array  # for each id, the index of its label
    names: Array  # for each label, its id as a community
    summary: dict[str, Any]  # empty unless the labels are a result of ours

    def of(self, ids: pa.Array) -> Array:
        """The index of the label of each of these ids, or -1."""
        if ids.type == self.ids.type and ids.equals(self.ids):
            return self.codes
        return np.append(self.codes, np.int32(-1))[reading.match_ids(ids, self.ids)]


def open_labels(labels: Any, **columns: Any) -> Labels:
    """From a Result, a result folder, or a file or table of ids and labels."""
    summary = {}
    is_path = isinstance(labels, str | os.PathLike | Location) and labels != "-"
    if isinstance(labels, Result) or (is_path and folder.is_result(locate(labels))):
        result = load(labels)
        table, summary = result.arrow(folder.MEMBERSHIP), result.summary
        assert table is not None
        table = table.select(["id", "community"])
        table = table.drop_null() if table["community"].null_count else table
    else:
        if type(labels).__module__.startswith("pyspark."):
            from commdet_spark.engines.spark.frames import collect

            labels = collect(labels)
        table = reading.read_labels(labels, **columns)
    ids, values = one_chunk(table.column(0)), one_chunk(table.column(1))
    encoded = values.dictionary_encode()
    names, order = _community_ids(encoded.dictionary)
    return Labels(ids, np.argsort(order).astype(np.int32).take(to_numpy(encoded.indices)), names, summary)


def _community_ids(distinct: pa.Array) -> tuple[Array, Array]:
    """Whole numbers from 0 up are ids already. Other labels are numbered in their sorted order."""
    import pyarrow.compute as pc

    order = to_numpy(pc.sort_indices(distinct))
    if pa.types.is_integer(distinct.type) and len(distinct):
        values = to_numpy(distinct)[order]
        if values[0] >= 0 and int(values[-1]) < LARGEST_KEPT_ID:
            return values.astype(np.int64), order
    return np.arange(len(distinct)), order


@dataclass
class Earlier:
    of_node: Array  # for each of today's nodes, the index of its earlier community, or -1
    names: Array
    sizes: Array
    next_id: int

    @classmethod
    def over(cls, labels: Labels, ids: pa.Array) -> Earlier:
        next_id = max(int(labels.names.max(initial=-1)) + 1, labels.summary.get("next_community_id", 0))
        return cls(labels.of(ids), labels.names, np.bincount(labels.codes, minlength=len(labels.names)), next_id)
