"""Masks and text between Arrow and numpy, through buffers. pa.array and pa.scalar would import pandas."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import text_array, to_numpy


def to_mask(truths: pa.Array) -> np.ndarray:
    """Booleans as numpy, with False for null."""
    if truths.null_count:
        truths = pc.and_kleene(truths, truths.is_valid())
    return to_numpy(truths.cast(pa.uint8())).view(bool)


def strings(values: Sequence[str]) -> pa.Array:
    encoded = [value.encode("utf-8", "replace") for value in values]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    return text_array(offsets, b"".join(encoded), pa.large_string())


def _truths(mask: np.ndarray) -> pa.Array:
    return pa.Array.from_buffers(pa.bool_(), len(mask), [None, pa.py_buffer(np.packbits(mask, bitorder="little"))])


def keep(values: pa.Array, good: np.ndarray) -> pa.Array:
    return values if good.all() else values.filter(_truths(good))


def blank_out(values: pa.Array, good: np.ndarray) -> pa.Array:
    """Put null wherever `good` is False."""
    return values if good.all() else pc.if_else(_truths(good), values, pa.nulls(len(values), values.type))
