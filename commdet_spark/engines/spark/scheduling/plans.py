"""The DataFrames of a run: persisting rows of values, and shuffling them to the tasks that need them."""

from __future__ import annotations

import contextlib
import functools
import json
import uuid
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from commdet_spark.engines.spark.executor import rows
from commdet_spark.engines.spark.executor.values import Handle
from commdet_spark.engines.spark.session import is_connect

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame, SparkSession

# A plan shows each cached plan under it twice, as it was before and after adaptive execution, so it doubles in size
# with each level.
DEEPEST_PLAN = 4


class Kept:
    """A DataFrame that later jobs refer to, until it is released."""

    def __init__(self, frame: DataFrame, replicas: int = 1, depth: int = 0) -> None:
        """With 0 `replicas` it is not persisted. `depth` is the number of persisted frames under one another in it."""
        from pyspark import StorageLevel

        spark = frame.sparkSession
        self.depth = depth + 1
        self._view = None
        if is_connect(spark):  # its client would send the whole plan again with each job
            self._view = f"commdet_{uuid.uuid4().hex}"
            frame.createTempView(self._view)
            frame = spark.table(self._view)
        elif self.depth > DEEPEST_PLAN:
            session: Any = spark._jsparkSession
            frame, self.depth = (
                type(frame)(session.createDataFrame(frame._jdf.javaRDD(), frame._jdf.schema()), spark),
                1,
            )
        self.frame = frame.persist(StorageLevel(True, False, False, False, replicas)) if replicas else frame

    def release(self) -> None:
        with contextlib.suppress(Exception):  # the session may be gone, and that error is the one to show
            self.frame.unpersist()
            if self._view:
                self.frame.sparkSession.catalog.dropTempView(self._view)


def union(frames: Sequence[DataFrame]) -> DataFrame:
    """As a balanced tree, since Connect limits the depth of a plan."""
    half = len(frames) // 2
    return union(frames[:half]).union(union(frames[half:])) if half else frames[0]


def control_rows(ids: DataFrame, everywhere: Sequence[DataFrame] = ()) -> DataFrame:
    """For each `id`, a row that names it as a partition, and all rows of `everywhere`. The column `to` repeats it."""
    from pyspark.sql import functions

    blank = [f"{rows.CONTROL}L as stage", "id as task", "0L as number", "0L as checksum", "0L as start", "X'' as data"]
    if not everywhere:
        return ids.selectExpr(*blank, "id as to")
    sent = union([*everywhere, ids.sparkSession.range(0, 1, 1, 1).selectExpr(*blank)])
    task = f"if(stage = {rows.CONTROL}, id, task) as task"
    return ids.crossJoin(functions.broadcast(sent)).selectExpr("stage", task, *rows.COLUMNS[2:], "id as to")


def addressed(frame: DataFrame, receivers: Mapping[Handle[Any], Sequence[int]]) -> DataFrame:
    """The rows of these values, which are of one stage, once for each partition that needs them."""
    from pyspark.sql import functions

    table: list[list[Sequence[int]]] = [[] for _ in range(max(handle.task for handle in receivers) + 1)]
    for handle, partitions in receivers.items():
        table[handle.task] += [[]] * (handle.number + 1 - len(table[handle.task]))
        table[handle.task][handle.number] = partitions
    found = _at(_at(_constant(table, "array<array<array<long>>>"), "task"), "number")
    return frame.where(f"stage != {rows.CONTROL}").withColumn("to", functions.explode(found))


def shuffled(frames: Sequence[DataFrame], partitions: int) -> DataFrame:
    """Each row in the partition that its column `to` names. Adaptive execution keeps a number that is given."""
    keys = _constant(_keys_hashing_to(partitions), "array<int>")
    return union(frames).repartition(partitions, _at(keys, "to")).drop("to")


def _constant(values: Any, kind: str) -> Column:
    """One call to the JVM, however many values. Spark parses the text once, while it plans."""
    from pyspark.sql import functions

    return functions.from_json(functions.lit(json.dumps(values, separators=(",", ":"))), kind)


def _at(array: Column, column: str) -> Column:
    from pyspark.sql import functions

    return functions.get(array, functions.col(column).cast("int"))  # null past the end, also in ANSI mode


@functools.cache
def _keys_hashing_to(partitions: int) -> list[int]:
    """A key for each partition. Spark would deal 0, 1, 2... unevenly. Only the balance depends on this hash."""
    keys: dict[int, int] = {}
    key = 0
    while len(keys) < partitions:
        keys.setdefault(_murmur3(key) % partitions, key)
        key += 1
    return [keys[partition] for partition in range(partitions)]


def _murmur3(number: int) -> int:
    """Spark's `hash` of an int."""
    mask = 0xFFFFFFFF

    def rotated(bits: int, by: int) -> int:
        return (bits << by | bits >> 32 - by) & mask

    state = 42 ^ rotated(number * 0xCC9E2D51 & mask, 15) * 0x1B873593 & mask
    state = (rotated(state, 13) * 5 + 0xE6546B64) & mask ^ 4
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        state = (state ^ state >> shift) * factor & mask
    return state - (state >> 31 << 32)


def rows_from(spark: SparkSession, handle: Handle[Any], content: Any, offset: int, row_bytes: int) -> DataFrame:
    """The rows of a stretch of a value that the driver has. `content` is its bytes, or a broadcast of them."""
    key = handle.key

    def emit(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for _ in batches:
            yield from rows.to_rows(key, getattr(content, "value", content), row_bytes, offset)

    return spark.range(0, 1, 1, 1).mapInArrow(emit, rows.SCHEMA)
