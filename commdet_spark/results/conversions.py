"""A membership in the forms that a notebook works with."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import offsets_of, to_arrow, to_numpy
from commdet_spark.errors import missing_extra


def as_pandas(membership: pa.Table) -> Any:
    try:
        import pandas
    except ImportError:
        raise missing_extra("to_pandas", "pandas", "pandas") from None
    frame = membership.to_pandas()
    if membership["community"].null_count:  # which would otherwise turn the communities into floats
        frame["community"] = membership["community"].to_pandas(types_mapper={pa.int64(): pandas.Int64Dtype()}.get)
    return frame


def as_sets(membership: pa.Table, communities: pa.Table | None) -> list[set[Any]]:
    membership = membership.select(["id", "community"]).drop_null()
    labels = to_numpy(membership["community"])
    names, sizes = np.unique(labels, return_counts=True)
    ids = membership["id"].take(to_arrow(np.argsort(labels, kind="stable"))).to_pylist()
    sets = [set(ids[start:stop]) for start, stop in pairwise(offsets_of(sizes).tolist())]
    if communities is None:
        return sets
    return list(map(sets.__getitem__, np.searchsorted(names, to_numpy(communities["community"])).tolist()))
