"""Values that the driver stores, such as the model of a pass, on their way to the executors."""

from __future__ import annotations

import contextlib
import functools
import weakref
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from commdet_spark.engines.spark.driver import plans
from commdet_spark.engines.spark.executor import rows
from commdet_spark.engines.spark.executor.values import content_of
from commdet_spark.storage.spark import is_connect

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

INLINE_BYTES = 1 << 15  # up to here a value travels inside the job itself
# Connect takes messages of up to 128 MB. And while Spark makes a broadcast variable, it has all of it in the heap.
PART_BYTES = 1 << 25


class Upload:
    """Spark keeps the value for as long as the run, or the lineage of a kept frame, refers to this."""

    def __init__(self, spark: SparkSession, name: str, content: bytes, row_bytes: int) -> None:
        self._spark, self._name, self._row_bytes, self._undo = spark, name, row_bytes, contextlib.ExitStack()
        self.release = weakref.finalize(self, self._undo.close)
        self.release.atexit = False
        self.is_sent = self.is_preloaded = False
        self.is_inline = len(content) <= INLINE_BYTES
        self.is_joined = not self.is_inline and is_connect(spark)  # as it cannot be a broadcast variable
        starts = range(0, len(content), PART_BYTES)
        self.parts = {start: self._carrier(content[start : start + PART_BYTES]) for start in starts}

    def _carrier(self, part: bytes) -> Any:
        if self.is_inline or self.is_joined:
            return part
        variable = self._spark.sparkContext.broadcast(part)
        self._undo.callback(plans.quietly, variable.destroy)
        return variable

    @functools.cached_property
    def rows(self) -> DataFrame:
        frames = [self._emitted(carrier, start) for start, carrier in self.parts.items()]
        if self.is_joined:  # a stage for each, or every task of the union would be sent all the parts
            frames = [plans.named(frame.repartition(1), self._undo) for frame in frames]
        return plans.union(frames)

    def _emitted(self, carrier: Any, offset: int) -> DataFrame:
        name, row_bytes = self._name, self._row_bytes

        def from_the_driver(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for _ in batches:
                yield from rows.to_rows(name, content_of(carrier), row_bytes, offset=offset)

        return self._spark.range(0, 1, 1, 1).mapInArrow(from_the_driver, rows.SCHEMA)
