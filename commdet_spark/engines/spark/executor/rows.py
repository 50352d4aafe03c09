"""Values as the rows of a DataFrame, which is how Spark persists and shuffles them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import to_arrow, to_numpy

# A row has the bytes of the value `name` from `start` on. In a shuffle, `receiver` is its key.
COLUMNS = ("receiver", "name", "start", "data")
SCHEMA = "`receiver` int, `name` string, `start` long, `data` binary"
HEAD = "#"  # starts the name of a task. Such a row tells a task which work is its own, or holds its reply
BATCH_BYTES = 1 << 20


def to_rows(name: str, content: Any, row_bytes: int, receiver: int = 0, offset: int = 0) -> Iterator[pa.RecordBatch]:
    """`content` is the value's bytes from `offset` on."""
    buffer = pa.py_buffer(content)
    for first in range(0, buffer.size, BATCH_BYTES):
        data = buffer[first : first + BATCH_BYTES]
        bounds = np.append(np.arange(0, data.size, row_bytes), data.size)
        count = len(bounds) - 1
        names = _cells(pa.string(), np.arange(count + 1) * len(name), name.encode() * count)
        columns = to_arrow(np.full(count, receiver, np.int32)), names, to_arrow(bounds[:-1] + first + offset)
        yield pa.RecordBatch.from_arrays([*columns, _cells(pa.binary(), bounds, data)], list(COLUMNS))


def _cells(kind: pa.DataType, bounds: Any, content: Any) -> pa.Array:
    buffers = [None, pa.py_buffer(bounds.astype(np.int32)), pa.py_buffer(content)]
    return pa.Array.from_buffers(kind, len(bounds) - 1, buffers)


def stretches(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[str, int, memoryview]]:
    """The name, start and bytes of each run of rows that follow each other. A shuffle promises no order."""
    for batch in filter(len, batches):
        starts, cells = to_numpy(batch["start"]), batch["data"]
        _, offsets, data = cells.buffers()
        width = np.int64 if pa.types.is_large_binary(cells.type) else np.int32
        bounds = np.frombuffer(offsets, width, cells.offset + len(cells) + 1)[cells.offset :]
        content, first = memoryview(data or b"").cast("B"), 0
        for (name, _), run in groupby(zip(batch["name"].to_pylist(), (starts - bounds[:-1]).tolist(), strict=True)):
            stop = first + sum(1 for _ in run)
            yield name, int(starts[first]), content[bounds[first] : bounds[stop]]
            first = stop
