"""A persisted partition for each core. Spark runs a task where its partition is cached, so this addresses the cores."""

from __future__ import annotations

import contextlib
import pickle
import uuid
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa

from commdet_spark.engines.spark.scheduling import plans

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

T = TypeVar("T")


class RddCores:
    def __init__(self, spark: SparkSession, count: int) -> None:
        from pyspark import StorageLevel

        self.rdd: Any = spark.sparkContext.parallelize(list(range(count)), count).setName("commdet: cores")
        self.rdd.persist(StorageLevel.DISK_ONLY)

    def ask_each(self, question: Callable[..., T], *arguments: Any) -> list[T]:
        return list(self.rdd.map(lambda _: question(*arguments)).collect())

    def release(self) -> None:
        with contextlib.suppress(Exception):  # the session may be gone, and that error is the one to show
            self.rdd.unpersist()


class FrameCores:
    def __init__(self, spark: SparkSession, count: int) -> None:
        # The text keeps Spark from taking this for a range that the caller has cached.
        self._kept = plans.Kept(spark.range(0, count, 1, count).selectExpr("id", f"'{uuid.uuid4()}' as tag"))
        self.ids = self._kept.frame.select("id")

    def ask_each(self, question: Callable[..., T], *arguments: Any) -> list[T]:
        def answer(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                answers = [pickle.dumps(question(*arguments))] * len(batch)
                yield pa.RecordBatch.from_pydict({"id": batch["id"], "answer": pa.array(answers, pa.binary())})

        found = self.ids.mapInArrow(answer, "id long, answer binary").collect()
        return [pickle.loads(row.answer) for row in sorted(found)]

    def release(self) -> None:
        self._kept.release()
