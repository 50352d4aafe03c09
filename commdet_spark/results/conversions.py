"""A membership in the forms that a notebook works with."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import offsets_of, to_numpy
from commdet_spark.errors import missing_extra
from commdet_spark.reading.nodes import Nodes


def as_pandas(membership: pa.Table) -> Any:
    try:
        import pandas
    except ImportError:
        raise missing_extra("to_pandas", "pandas", "pandas") from None
    frame = membership.to_pandas()
    if comment := (membership.field("community").metadata or {}).get(b"comment"):
        frame.attrs["comment"] = comment.decode()
    for name in {"community", "runner_up"} & {*membership.column_names}:
        if membership[name].null_count:  # which would otherwise turn the communities into floats
            frame[name] = membership[name].to_pandas(types_mapper={pa.int64(): pandas.Int64Dtype()}.get)
    return frame


def as_sets(membership: pa.Table, communities: pa.Table | None) -> list[set[Any]]:
    membership = membership.filter(membership["community"].is_valid())
    nodes, labels = Nodes.of(membership), to_numpy(membership["community"])
    names, sizes = np.unique(labels, return_counts=True)
    in_order = nodes.take(np.argsort(labels, kind="stable"))
    ids = in_order.ids.to_pylist()
    if nodes.shares_ids:
        ids = list(zip(*(values.to_pylist() for values in in_order.qualifiers().values()), ids, strict=True))
    sets = [set(ids[start:stop]) for start, stop in pairwise(offsets_of(sizes).tolist())]
    if communities is None:
        return sets
    return list(map(sets.__getitem__, np.searchsorted(names, to_numpy(communities["community"])).tolist()))
