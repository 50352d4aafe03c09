"""Values that the driver stores, such as node state, on their way to the executors."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, Any

from commdet_spark.engines.spark.executor.cache import CacheMissError, DiskCache
from commdet_spark.engines.spark.executor.values import Handle
from commdet_spark.engines.spark.scheduling import plans
from commdet_spark.engines.spark.session import is_connect
from commdet_spark.errors import CommdetError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

INLINE_BYTES = 1 << 17
MESSAGE_BYTES = 1 << 25  # Connect takes messages of up to 128 MB


class Upload:
    """A value in the driver's cache. Spark gets it when a job first needs it."""

    def __init__(self, spark: SparkSession, cache: DiskCache, handle: Handle[Any]) -> None:
        self._spark, self._cache, self._handle = spark, cache, handle
        self._variable: Any = None
        self._messages: list[plans.Kept] = []
        self.is_pinned = False  # a stage that may have to run again needs it

    def content(self) -> memoryview:
        try:
            return self._cache.read(self._handle)
        except CacheMissError:
            raise CommdetError(
                f"{self._cache.path(self._handle.key)}: this work file is missing or cut short. Run again, with a "
                "--work-dir that nothing else cleans."
            ) from None

    def broadcast(self) -> Any:
        self._variable = self._variable or self._spark.sparkContext.broadcast(bytes(self.content()))
        return self._variable

    def for_closure(self) -> Any:
        """The bytes, or if they are many a broadcast variable of them, or None under Connect."""
        if self._handle.size <= INLINE_BYTES:
            return bytes(self.content())
        return None if is_connect(self._spark) else self.broadcast()

    def frame(self, row_bytes: int) -> DataFrame:
        if not is_connect(self._spark):
            return plans.rows_from(self._spark, self._handle, self.broadcast(), 0, row_bytes)
        if not self._messages:
            content = self.content()
            for start in range(0, len(content), MESSAGE_BYTES):
                stretch = bytes(content[start : start + MESSAGE_BYTES])
                frame = plans.rows_from(self._spark, self._handle, stretch, start, row_bytes)
                self._messages.append(plans.Kept(frame, replicas=0))
        return plans.union([message.frame for message in self._messages])

    def release(self) -> None:
        self._cache.remove(self._handle.stage)
        for message in self._messages:
            message.release()
        self.withdraw()

    def withdraw(self) -> None:
        """Free the broadcast variable, which takes room in every JVM. A later job makes a new one."""
        if self._variable is not None:
            with contextlib.suppress(Exception):  # the JVM may be gone, and that error is the one to show
                self._variable.destroy()
            self._variable = None
