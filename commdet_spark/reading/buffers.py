"""Moving between Arrow and numpy through buffers. pa.array, pa.scalar and to_numpy would import pandas."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def to_arrow(values: np.ndarray) -> pa.Array:
    if values.dtype == bool:
        return pa.Array.from_buffers(
            pa.bool_(), len(values), [None, pa.py_buffer(np.packbits(values, bitorder="little"))]
        )
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def to_numpy(values: pa.Array, dtype: type) -> np.ndarray:
    """View numbers of this `dtype`. What stands at a null is undefined."""
    if not len(values):
        return np.empty(0, dtype)
    return np.frombuffer(values.buffers()[1], dtype, len(values), values.offset * np.dtype(dtype).itemsize)


def to_mask(truths: pa.Array) -> np.ndarray:
    """Booleans as numpy, with False for null."""
    if truths.null_count:
        truths = pc.and_kleene(truths, truths.is_valid())
    return to_numpy(truths.cast(pa.uint8()), np.bool_)


def text_array(offsets: np.ndarray, content: np.ndarray | bytes, kind: pa.DataType) -> pa.Array:
    return pa.Array.from_buffers(kind, len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(content)])


def strings(values: Sequence[str]) -> pa.Array:
    encoded = [value.encode("utf-8", "replace") for value in values]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    return text_array(offsets, b"".join(encoded), pa.large_string())


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(column, pa.Array):
        return column
    if column.num_chunks <= 1:
        return column.chunk(0) if column.num_chunks else pa.nulls(0, column.type)
    return pa.concat_arrays(column.chunks)


def keep(values: pa.Array, good: np.ndarray) -> pa.Array:
    return values if good.all() else values.filter(to_arrow(good))


def blank_out(values: pa.Array, good: np.ndarray) -> pa.Array:
    """Put null wherever `good` is False."""
    return values if good.all() else pc.if_else(to_arrow(good), values, pa.nulls(len(values), values.type))
