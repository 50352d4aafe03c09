"""Moving flat arrays between Arrow and numpy. Arrow's own converters import pandas, which costs a small run dearly."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

Array = np.ndarray[Any, Any]


class Csr(NamedTuple):
    """The rows of a block, for kernels. Weights go beside it: numba compiles `is None` away only for arguments."""

    first: int  # the node of the first row
    offsets: Array  # (rows + 1,) uint32
    neighbors: Array  # (entries,) uint32


def one_chunk(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(values, pa.ChunkedArray):
        return values
    if values.num_chunks == 1:
        return values.chunk(0)
    return pa.concat_arrays(values.chunks) if values.num_chunks else pa.nulls(0, values.type)


def to_numpy(values: pa.Array | pa.ChunkedArray) -> Array:
    """View integers or floats without nulls as a numpy array."""
    values = one_chunk(values)
    kind = "f" if pa.types.is_floating(values.type) else "u" if pa.types.is_unsigned_integer(values.type) else "i"
    dtype = np.dtype(f"{kind}{values.type.bit_width // 8}")
    if len(values) == 0:
        return np.empty(0, dtype)
    return np.frombuffer(values.buffers()[1], dtype, len(values), values.offset * dtype.itemsize)


def to_arrow(values: Array, valid: Array | None = None) -> pa.Array:
    """View a numpy array of numbers as an Arrow array, null where `valid` is false."""
    validity = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def table(**columns: Array | pa.Array) -> pa.Table:
    arrays = [to_arrow(column) if isinstance(column, np.ndarray) else column for column in columns.values()]
    return pa.Table.from_arrays(arrays, list(columns))


def text_buffers(values: pa.Array) -> tuple[Array, Array]:
    """The offsets and the bytes of a large_string or large_binary array."""
    _, offsets, data = values.buffers()
    if len(values) == 0:
        return np.zeros(1, np.int64), np.empty(0, np.uint8)
    return np.frombuffer(offsets, np.int64, len(values) + 1, values.offset * 8), np.frombuffer(data or b"", np.uint8)


def text_array(offsets: Array, data: Array | bytes, kind: pa.DataType) -> pa.Array:
    """The reverse of `text_buffers`."""
    return pa.Array.from_buffers(kind, len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(data)])


def offsets_of(lengths: Array, dtype: type = np.int64) -> Array:
    """Where each of the consecutive runs of these lengths starts, and where the last one ends."""
    offsets: Array = np.zeros(len(lengths) + 1, dtype)
    np.cumsum(lengths, dtype=dtype, out=offsets[1:])
    return offsets


def sums_by(labels: Array, values: Array, count: int) -> Array:
    """The sum of the real or complex values under each of `count` labels, in double precision."""
    if not np.iscomplexobj(values):
        return np.bincount(labels, values, count).astype(np.float64, copy=False)
    sums = np.zeros(count, values.dtype)
    np.add.at(sums, labels, values)
    return sums


def stable_order(keys: Array) -> Array:
    """As a stable argsort of 32-bit integers, but many times faster: each key is sorted with its position attached."""
    pairs = keys.astype(np.int64) << 32 | np.arange(len(keys))
    pairs.sort()
    return pairs.astype(np.uint32)


def take(values: pa.Array, positions: Array) -> pa.Array:
    """The values at some positions. Integers go through numpy, which spares importing Arrow's compute module."""
    if pa.types.is_integer(values.type):
        return to_arrow(to_numpy(values).take(positions))
    return values.take(to_arrow(positions))


def take_or_null(values: Array, positions: Array) -> pa.Array:
    """Integers at some positions, and null where the position is -1."""
    return to_arrow(np.append(values, 0).astype(np.int64)[positions], valid=positions >= 0)


def to_mask(truths: pa.Array) -> Array:
    """Booleans as numpy, with False for null."""
    if truths.null_count:
        import pyarrow.compute as pc

        truths = pc.and_kleene(truths, truths.is_valid())
    return to_numpy(truths.cast(pa.uint8())).view(bool)


def strings(values: Sequence[str]) -> pa.Array:
    encoded = [value.encode("utf-8", "replace") for value in values]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    return text_array(offsets, b"".join(encoded), pa.large_string())


def _truths(mask: Array) -> pa.Array:
    return pa.Array.from_buffers(pa.bool_(), len(mask), [None, pa.py_buffer(np.packbits(mask, bitorder="little"))])


def keep(values: pa.Array, good: Array) -> pa.Array:
    return values if good.all() else values.filter(_truths(good))


def blank_out(values: pa.Array, good: Array) -> pa.Array:
    """Put null wherever `good` is False."""
    return values if good.all() else where(good, values, pa.nulls(len(values), values.type))


def where(chosen: Array, values: pa.Array, otherwise: pa.Array) -> pa.Array:
    import pyarrow.compute as pc

    return pc.if_else(_truths(chosen), values, otherwise)


def repeated(value: str, count: int) -> pa.Array:
    return strings([value]).take(to_arrow(np.zeros(count, np.uint8)))
