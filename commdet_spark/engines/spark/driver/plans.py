"""The DataFrames of a run: those that are kept, and the ways in which rows reach the tasks of a job."""

from __future__ import annotations

import contextlib
import functools
import json
import uuid
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from commdet_spark.engines.base import WAVES
from commdet_spark.engines.spark.executor import rows
from commdet_spark.storage.spark import is_connect

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from commdet_spark.storage.location import Location

IS_HEAD = f"`name` like '{rows.HEAD}%'"
# A plan shows each persisted plan under it twice, as it was before and after adaptive execution, so it doubles in size
# with each level.
DEEPEST_PLAN = 4


class PersistedFrame:
    """The rows that a job gave, which later jobs read. Spark rebuilds any that it loses."""

    def __init__(self, frame: DataFrame, sources: Collection[Any], replicas: int, folder: Location | None) -> None:
        """`sources` are what the plan needs in order to run again. With a `folder`, Parquet stands in for `persist`."""
        from pyspark import StorageLevel

        self.sources, spark = sources, frame.sparkSession
        self.depth: int = 1 + max((source.depth for source in sources if isinstance(source, PersistedFrame)), default=0)
        self.live: set[Any] = set()  # the handles of its values that are still wanted
        self.release = (undo := contextlib.ExitStack()).close
        if folder is not None:
            undo.callback(folder.remove)
            frame.write.parquet(folder.spark_uri)
            self.rows = spark.read.schema(rows.SCHEMA).parquet(folder.spark_glob)
            self.heads, self.sources = self.rows.where(IS_HEAD), ()
            return
        if self.depth > DEEPEST_PLAN and not is_connect(spark):
            session: Any = spark._jsparkSession
            hidden = session.createDataFrame(frame._jdf.javaRDD(), frame._jdf.schema())  # Spark keeps its lineage
            frame, self.depth = type(frame)(hidden, spark), 1
        # Rows are seldom read, and then from the page cache. In the heap they would only crowd out the broadcasts.
        self.rows = named(frame, undo).persist(StorageLevel(True, False, False, False, replicas))
        undo.callback(quietly, self.rows.unpersist)
        # Each partition's reply lies beside it. So a job over their names runs where the blocks are, and reads none.
        self.heads = self.rows.where(IS_HEAD).persist(StorageLevel(True, True, False, True, replicas))
        undo.callback(quietly, self.heads.unpersist)
        self.names = self.heads.selectExpr(*head_columns("0", "`name`"))

    def remove_shuffle_files(self) -> None:
        """Of the shuffle that made the rows. Spark can still rebuild them, by running its senders again."""
        cached: Any = self.rows._jdf.queryExecution().withCachedData()
        cached.cacheBuilder().cachedColumnBuffers().cleanShuffleDependencies(False)


def named(frame: DataFrame, undo: contextlib.ExitStack) -> DataFrame:
    """A client of Connect would send the whole plan again with each job, and so makes it a view."""
    if not is_connect(spark := frame.sparkSession):
        return frame
    frame.createTempView(view := f"commdet_{uuid.uuid4().hex}")
    undo.callback(quietly, spark.catalog.dropTempView, view)
    return spark.table(view)


def quietly(release: Callable[..., Any], *arguments: Any) -> None:
    with contextlib.suppress(Exception):  # the session may be gone, and that error is the one to show
        release(*arguments)


def union(frames: Sequence[DataFrame]) -> DataFrame:
    """As a balanced tree, since Connect limits the depth of a plan."""
    half = len(frames) // 2
    return union(frames[:half]).union(union(frames[half:])) if half else frames[0]


def new_tasks(spark: SparkSession, names: Sequence[str]) -> DataFrame:
    """A partition for each, with a row that names it."""
    name = f"element_at({_constant(names, 'array<string>')}, int(`id`) + 1)"
    return spark.range(0, len(names), 1, len(names)).selectExpr(*head_columns("0", name))


def rows_of(kept: PersistedFrame, names: Collection[str]) -> DataFrame:
    """The rows of these tasks and values, in the partitions where they are."""
    return kept.rows.where(f"`name` in ({', '.join(map(repr, names))}) and (`start` = 0 or not {IS_HEAD})")


def addressed(frame: DataFrame, receivers: Mapping[str, Sequence[int]]) -> DataFrame:
    """The rows of these values, once with each of their keys."""
    keys = f"try_element_at({_constant(receivers, 'map<string,array<int>>')}, `name`)"
    return frame.selectExpr(f"explode({keys}) as `receiver`", "`name`", "`start`", "`data`")


def shuffled(spark: SparkSession, key_of_task: Mapping[str, int], frames: Sequence[DataFrame]) -> DataFrame:
    """A partition for each task, with the rows that have its key. Adaptive execution keeps a number that is given."""
    tasks = spark.range(0, 1, 1, 1).selectExpr(f"explode({_constant(key_of_task, 'map<string,int>')})")
    return union([tasks.selectExpr(*head_columns("`value`", "`key`")), *frames]).repartition(
        len(key_of_task), "receiver"
    )


def with_broadcast(frame: DataFrame, values: Sequence[DataFrame]) -> DataFrame:
    """Give every task the rows of `values` too. Connect has no broadcast variables, but a join does their work."""
    from pyspark.sql.functions import expr

    if not values:
        return frame
    itself = frame.sparkSession.range(0, 1, 1, 1).selectExpr(*["null"] * len(rows.COLUMNS))
    sent = union([*values, itself]).toDF(*(f"sent_{name}" for name in rows.COLUMNS))
    joined = frame.join(sent.hint("broadcast"), expr(IS_HEAD), "left")
    return joined.selectExpr(*(f"coalesce(sent_{name}, `{name}`) as `{name}`" for name in rows.COLUMNS))


def head_columns(receiver: str, name: str) -> list[str]:
    return [f"{receiver} as `receiver`", f"{name} as `name`", "0L as `start`", "X'' as `data`"]


def _constant(values: Any, kind: str) -> str:
    """Only numbers and our own names come here. Spark parses the text once, while it plans."""
    return f"from_json('{json.dumps(values, separators=(',', ':'))}', '{kind}')"


@functools.cache
def partition_keys(count: int) -> list[int]:
    """For each of so many tasks, a key that Spark's hash sends to a partition of its own.

    Neighbouring partitions go to different executors, so the blocks of one wave are made neighbours.
    """
    state: Any = np.arange(64 * count, dtype=np.uint32) * np.uint32(0xCC9E2D51)  # Murmur3 of an int, with Spark's seed
    state = (state << 15 | state >> 17) * np.uint32(0x1B873593) ^ 42
    state = (state << 13 | state >> 19) * np.uint32(5) + np.uint32(0xE6546B64) ^ 4
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        state = (state ^ state >> shift) * np.uint32(factor)
    keys, first_keys = np.empty(count, np.int64), np.unique(state.view(np.int32) % count, return_index=True)[1]
    keys[np.argsort(np.arange(count) % WAVES, kind="stable")] = first_keys
    return keys.tolist()
