"""Values as the rows of a DataFrame, which is how Spark persists and shuffles them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array, to_arrow

# A row has the bytes of the value `name` from `start` on. In a shuffle, `receiver` is its key.
COLUMNS = ("receiver", "name", "start", "data")
SCHEMA = "`receiver` int, `name` string, `start` long, `data` binary"
HEAD = "#"  # starts the name of a task. Such a row tells a task which work is its own, or holds its reply
BATCH_WORDS = 1 << 18


def to_rows(name: str, content: Any, row_bytes: int, receiver: int = 0, offset: int = 0) -> Iterator[pa.RecordBatch]:
    """`content` is the value's bytes from `offset` on. They are packed, unless they are a reply for the driver."""
    words = np.frombuffer(content, np.uint32)
    for first in range(0, len(words), BATCH_WORDS):
        data = words[first : first + BATCH_WORDS]
        starts = np.arange(0, len(data), row_bytes // 4)
        bounds, count = np.append(starts, len(data)), len(starts)
        if not name.startswith(HEAD):
            data, bounds = _packed(data, row_bytes // 4, count)
        names = _cells(pa.string(), np.arange(count + 1) * len(name), name.encode() * count)
        columns = to_arrow(np.full(count, receiver, np.int32)), names, to_arrow(4 * (starts + first) + offset)
        yield pa.RecordBatch.from_arrays([*columns, _cells(pa.binary(), 4 * bounds, data)], list(COLUMNS))


def _packed(words: Array, row_words: int, rows: int) -> tuple[Array, Array]:
    from commdet_spark.kernels import bit_packing

    out, bounds = np.empty(len(words) + len(words) // 100 + 8 * rows, np.uint32), np.zeros(rows + 1, np.int64)
    bit_packing.pack(words if words.flags.writeable else words.copy(), row_words, out, bounds)
    return out[: bounds[-1]], bounds


def _cells(kind: pa.DataType, bounds: Any, content: Any) -> pa.Array:
    buffers = [None, pa.py_buffer(bounds.astype(np.int32)), pa.py_buffer(content)]
    return pa.Array.from_buffers(kind, len(bounds) - 1, buffers)


def stretches(batches: Iterable[pa.RecordBatch], has: Callable[[str], bool]) -> Iterator[tuple[str, int, Any]]:
    """The name, the start and the bytes of each row, unless the caller `has` its value. A shuffle promises no order."""
    for batch in batches:
        names, starts = batch["name"].to_pylist(), batch["start"].to_pylist()
        for name, start, cell in zip(names, starts, batch["data"], strict=True):
            if name.startswith(HEAD):
                yield name, start, b""
            elif not has(name):
                yield name, start, _unpacked(cell.as_buffer())


def _unpacked(cell: pa.Buffer) -> memoryview:
    from commdet_spark.kernels import bit_packing

    packed = np.frombuffer(cell, np.uint32).copy()  # numba would compile again for an array that is read-only
    bit_packing.unpack(packed, words := np.empty(packed[0], np.uint32))
    return words.view(np.uint8).data
