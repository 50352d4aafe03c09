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
from commdet_spark.engines.spark.session import is_connect

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

INLINE_BYTES = 1 << 15  # up to here a value travels inside the job itself
MESSAGE_BYTES = 1 << 25  # Connect takes messages of up to 128 MB


class Upload:
    """Spark keeps the value for as long as the run, or the lineage of a kept frame, refers to this."""

    def __init__(self, spark: SparkSession, name: str, content: bytes, row_bytes: int) -> None:
        self._spark, self._name, self._row_bytes, self._undo = spark, name, row_bytes, contextlib.ExitStack()
        self.release = weakref.finalize(self, self._undo.close)
        self.release.atexit = False
        self.is_sent = self.is_preloaded = False
        self.is_inline = len(content) <= INLINE_BYTES
        self.is_joined = not self.is_inline and is_connect(spark)  # as it cannot be a broadcast variable
        self.carrier: Any = content
        if not self.is_inline and not self.is_joined:
            self.carrier = spark.sparkContext.broadcast(content)
            self._undo.callback(plans.quietly, self.carrier.destroy)

    @functools.cached_property
    def rows(self) -> DataFrame:
        if not self.is_joined:
            return self._emitted(self.carrier, 0)
        starts = range(0, len(self.carrier), MESSAGE_BYTES)
        messages = (self._emitted(self.carrier[start : start + MESSAGE_BYTES], start) for start in starts)
        # A stage for each, or every task of the union would be sent all the messages.
        return plans.union([plans.named(message.repartition(1), self._undo) for message in messages])

    def _emitted(self, carrier: Any, offset: int) -> DataFrame:
        name, row_bytes = self._name, self._row_bytes

        def from_the_driver(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for _ in batches:
                yield from rows.to_rows(name, content_of(carrier), row_bytes, offset=offset)

        return self._spark.range(0, 1, 1, 1).mapInArrow(from_the_driver, rows.SCHEMA)
