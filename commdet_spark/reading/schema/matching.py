"""Finding the ids of one file among those of another, whatever type each was saved in."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import to_mask, to_numpy
from commdet_spark.reading.schema.ids import IdType, beside, is_number, is_text, passes_int64, unpacked
from commdet_spark.reading.schema.spelling import without_zero_fractions


def match_ids(ids: pa.Array | pa.ChunkedArray, known: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """The index in `known` of each id, or -1. The number 7 matches the text "7", and "7.0", but not "007".

    Binary ids match their hexadecimal after 0x, as CSV has them.
    """
    ids, known = unpacked(ids), unpacked(known)
    ids, known = _to_meet(known.type, ids), _to_meet(ids.type, known)
    kinds = [ids.type, known.type]
    if passes_int64(ids) or passes_int64(known):
        kinds.append(pa.string())  # only text holds both these and negative numbers
    common = IdType.common(kinds)
    found = pc.index_in(common.convert(ids), value_set=common.convert(known), skip_nulls=True)
    return np.where(to_mask(found.is_valid()), to_numpy(found), -1).astype(np.int64)


def _to_meet(kind: pa.DataType, ids: pa.Array) -> pa.Array:
    return without_zero_fractions(ids) if is_number(kind) and is_text(ids.type) else beside(kind, ids)
