"""What runs on an executor: open the task and its share of the items, run it, and answer with one row."""

from __future__ import annotations

import gc
import pickle
import sys
import zipimport
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import to_numpy
from commdet_spark.engines.spark.store import FileStore, InFile, serialize
from commdet_spark.errors import CommdetError
from commdet_spark.storage import s3

ANSWER_SCHEMA = "answer binary"
INLINE_BYTES = 1 << 20  # a larger answer goes through the work folder, clear of spark.driver.maxResultSize


def open_parcel(parcel: Any) -> Any:
    """The value behind pickled bytes, a work file or a broadcast variable."""
    if isinstance(parcel, bytes):
        return pickle.loads(parcel)
    return parcel.load() if isinstance(parcel, InFile) else parcel.value


@dataclass
class Job:
    call: Any  # a parcel of the task and its shared arguments
    shares: Sequence[Any]  # a parcel of items for each Spark task
    store: FileStore
    clients: list[s3.Client] = field(default_factory=s3.open_clients)  # work files name them, without their keys

    def run(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for index in to_numpy(batch.column(0)):
                answer = pickle.dumps(self._answer(self.shares[index]))
                offsets = pa.py_buffer(np.array([0, len(answer)], np.int32))
                column = pa.Array.from_buffers(pa.binary(), 1, [None, offsets, pa.py_buffer(answer)])
                yield pa.RecordBatch.from_arrays([column], ["answer"])
        _shorten_the_next_start()

    def _answer(self, share: Any) -> Any:
        try:
            task, shared = open_parcel(self.call)
            result = task(iter(open_parcel(share)), *shared)
            parts = serialize(result)
            if sum(part.nbytes for part in parts) > INLINE_BYTES:
                return self.store.write([parts])[0]
            return pickle.dumps(result, protocol=5)
        except CommdetError as error:  # a retry would fail alike, and the driver can show it without a traceback
            return error


def _shorten_the_next_start() -> None:
    """Between tasks Spark's worker collects garbage and refreshes its importers, which takes longer than a light pass.

    The collector would walk all of numba's objects, and each cached zip importer would read its archive's directory
    again. Python makes a new importer when it needs one.
    """
    if not gc.get_freeze_count() and "numba" in sys.modules:
        gc.collect()
        gc.freeze()
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimport.zipimporter):
            del sys.path_importer_cache[path]
