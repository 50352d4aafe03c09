"""An earlier partition, ours or any table of id and community, laid over the nodes of today's graph."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark import reading
from commdet_spark.arrays import Array, one_chunk, to_arrow, to_numpy
from commdet_spark.errors import InputError
from commdet_spark.results import folder
from commdet_spark.results.result import Result, load
from commdet_spark.storage.location import Location, locate
from commdet_spark.storage.publishing.interrupted import as_published

LARGEST_KEPT_ID = 2**62  # leaves room for new ids above it


@dataclass
class Labels:
    ids: pa.Array
    codes: Array  # for each id, the index of its label
    names: Array  # for each label, its id as a community
    renumbered: bool  # whether the labels could not serve as those ids
    summary: dict[str, Any]  # empty unless the labels are a result of ours

    def of(self, ids: pa.Array) -> Array:
        """The index of the label of each of these ids, or -1."""
        if ids.type == self.ids.type and ids.equals(self.ids):
            return self.codes
        return np.append(self.codes, np.int32(-1))[reading.match_ids(ids, self.ids)]


def open_labels(labels: Any, **columns: Any) -> Labels:
    """From a Result, a result folder, or a file or table of ids and labels."""
    import pyarrow.compute as pc

    summary = {}
    is_path = isinstance(labels, str | os.PathLike | Location) and labels != "-"
    chosen = columns.get("id_column") is not None or columns.get("label_column") is not None
    if is_path and not chosen and locate(labels).name == folder.MEMBERSHIP and _is_result(locate(labels).parent):
        labels = locate(labels).parent  # which also knows the ids that have been used up
    if isinstance(labels, Result) or (is_path and _is_result(locate(labels))):
        if chosen:
            raise InputError(f"{labels}: a result's columns are known. Leave out --truth-id and --truth-label.")
        result = load(labels)
        table, summary = result.arrow(folder.MEMBERSHIP), result.summary
        assert table is not None
        table = table.select(["id", "community"])
        table = table.drop_null() if table["community"].null_count else table
    else:
        if type(labels).__module__.startswith("pyspark."):
            from commdet_spark.engines.spark.tables.frames import collect

            labels = collect(labels)
        table = reading.read_labels(labels, **columns)
    ids, values = one_chunk(table.column(0)), one_chunk(table.column(1))
    encoded = values.dictionary_encode()
    order = to_numpy(pc.sort_indices(encoded.dictionary))
    names = _as_ids(encoded.dictionary.take(to_arrow(order)))
    codes = np.argsort(order).astype(np.int32).take(to_numpy(encoded.indices))
    return Labels(ids, codes, np.arange(len(order)) if names is None else names, names is None, summary)


def _is_result(place: Location) -> bool:
    return folder.is_result(as_published(place))


def _as_ids(labels: pa.Array) -> Array | None:
    """Sorted labels as int64, if all are whole numbers from 0 up. pandas turns those into floats beside a null."""
    if not any(is_kind(labels.type) for is_kind in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)):
        return None
    try:
        values = to_numpy(labels.cast(pa.int64()))
    except pa.ArrowException:
        return None
    return values if values.min(initial=0) >= 0 and values.max(initial=0) < LARGEST_KEPT_ID else None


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
