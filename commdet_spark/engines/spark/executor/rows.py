"""Values as the rows of a DataFrame, which is how Spark persists and shuffles them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import to_arrow, to_numpy
from commdet_spark.engines.spark.executor.cache import DiskCache, Key

KEY_COLUMNS = ("stage", "task", "number", "checksum")
COLUMNS = (*KEY_COLUMNS, "start", "data")
SCHEMA = "stage long, task long, number long, checksum long, start long, data binary"
CONTROL = -1  # in place of a stage: into a job, such a row names a partition; out of it, it is part of a reply

BATCH_BYTES = 1 << 23


def to_rows(key: Key, content: Any, row_bytes: int, offset: int = 0) -> Iterator[pa.RecordBatch]:
    """`content` is the value's bytes from `offset` on."""
    buffer = pa.py_buffer(content)
    for first in range(0, buffer.size, BATCH_BYTES):
        data = buffer[first : first + BATCH_BYTES]
        bounds = np.append(np.arange(0, data.size, row_bytes), data.size)
        count = len(bounds) - 1
        columns = [*(np.full(count, part, np.int64) for part in key), bounds[:-1] + first + offset]
        cells = pa.Array.from_buffers(pa.binary(), count, [None, pa.py_buffer(bounds.astype(np.int32)), data])
        yield pa.RecordBatch.from_arrays([*map(to_arrow, columns), cells], list(COLUMNS))


def receive(batches: Iterator[pa.RecordBatch], cache: DiskCache) -> list[int]:
    """Put the values among the rows in the cache, and return the partitions that the other rows name."""
    partitions: list[int] = []

    def of_values() -> Iterator[tuple[Key, int, pa.Buffer]]:
        for batch in batches:
            for key, start, content in _runs(batch):
                if key[0] == CONTROL:
                    partitions.append(key[1])
                else:
                    yield key, start, content

    cache.assemble(of_values())
    return partitions


def _runs(batch: pa.RecordBatch) -> Iterator[tuple[Key, int, pa.Buffer]]:
    """Stretches of rows that follow each other in one value. A shuffle promises no order, but mostly keeps it."""
    if not len(batch):
        return
    *keys, starts = (to_numpy(batch[name]) for name in (*KEY_COLUMNS, "start"))
    cells = batch["data"]
    _, offsets, data = cells.buffers()
    width = np.int64 if pa.types.is_large_binary(cells.type) else np.int32
    bounds = np.frombuffer(offsets, width, cells.offset + len(cells) + 1)[cells.offset :]
    breaks = np.diff(starts) != np.diff(bounds)[:-1]
    for column in keys:
        breaks |= np.diff(column) != 0
    for first, stop in pairwise([0, *(np.flatnonzero(breaks) + 1).tolist(), len(batch)]):
        stage, task, number, checksum = (int(column[first]) for column in keys)
        content = (data or pa.py_buffer(b""))[int(bounds[first]) : int(bounds[stop])]
        yield (stage, task, number, checksum), int(starts[first]), content
