"""DataFrames in and out."""

from __future__ import annotations

import pickle
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from commdet_spark.engines.spark.driver import plans
from commdet_spark.engines.spark.jobs import described
from commdet_spark.storage.location import Location
from commdet_spark.storage.spark import is_connect

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

IN_PLAN_BYTES = 1 << 26  # a task may carry 128 MB
ROWS_IN_A_STREAM = 1 << 17


def is_frame(value: Any) -> bool:
    return any(
        kind.__module__.startswith("pyspark.sql") and kind.__name__ == "DataFrame" for kind in type(value).__mro__
    )


def is_graphframe(value: Any) -> bool:
    return any(kind.__name__ == "GraphFrame" for kind in type(value).__mro__)


def quoted(name: str) -> str:
    """A name that Spark takes as it is, dots and all."""
    return "`" + name.replace("`", "``") + "`"


def arrow_schema(frame: DataFrame) -> pa.Schema:
    from pyspark.sql.pandas.types import to_arrow_schema

    return to_arrow_schema(frame.schema)


def by_position(frame: DataFrame, positions: dict[str, int]) -> DataFrame:
    """Some columns under new names. Their own may hold points, or be the same after a join."""
    numbered = frame.toDF(*(f"c{at}" for at in range(len(frame.columns))))
    return numbered.select(*(numbered[f"c{at}"].alias(name) for name, at in positions.items()))


def numeric_columns(frame: DataFrame) -> set[int]:
    from pyspark.sql.types import NumericType

    return {at for at, field in enumerate(frame.schema) if isinstance(field.dataType, NumericType)}


def collect(frame: DataFrame) -> pa.Table:
    """A DataFrame with a row for each node, as an Arrow table. Spark 3.5 has no `toArrow`."""

    def pack(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield pa.RecordBatch.from_pydict({"batch": [pickle.dumps(batch)]})

    with described(frame.sparkSession, "commdet: read a table of nodes"):
        batches = [pickle.loads(row[0]) for row in frame.mapInArrow(pack, "`batch` binary").collect()]
    return pa.Table.from_batches(batches) if batches else arrow_schema(frame).empty_table()


def read_parquet(spark: SparkSession, files: Sequence[Location]) -> DataFrame:
    with described(spark, "commdet: open a result"):
        return spark.read.parquet(*(file.spark_glob for file in files))


def to_frame(spark: SparkSession, parts: Sequence[Any]) -> DataFrame:
    """A DataFrame that brings its rows along, so that it needs no cache and no file, and outlives its result."""
    from pyspark.sql.pandas.types import from_arrow_schema

    schema = pa.schema([(field.name, _spark_type(field.type)) for field in parts[0].table().schema])

    def unpack(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for content in batch.column(0):
                yield from pa.ipc.open_stream(content.as_buffer())

    def broadcast(contents: list[bytes]) -> DataFrame:
        variable = spark.sparkContext.broadcast(contents)

        def opened(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            return (batch for _ in batches for content in variable.value for batch in pa.ipc.open_stream(content))

        return spark.range(0, 1, 1, 1).mapInArrow(opened, from_arrow_schema(schema))

    def in_plan(contents: list[bytes]) -> DataFrame:
        cells = spark.createDataFrame([(content,) for content in contents], "`part` binary")
        return cells.mapInArrow(unpack, from_arrow_schema(schema))

    waiting: list[bytes] = []
    frames = []
    with described(spark, "commdet: open a result"):
        for content in (content for part in parts for content in _as_streams(part.table().cast(schema))):
            waiting.append(content)
            if sum(map(len, waiting)) < IN_PLAN_BYTES:
                continue
            # Neither stays in the plan, and both spill to disk: Connect uploads so many rows to its block manager, and
            # a broadcast goes with the last DataFrame that uses it.
            frames.append(in_plan(waiting) if is_connect(spark) else broadcast(waiting))
            waiting = []
        return plans.union([*frames, in_plan(waiting)])


def _as_streams(table: pa.Table) -> Iterator[bytes]:
    """Compressed, since the JVM has to hold them. Sorted ids and communities shrink to a fraction."""
    for batch in table.to_batches(ROWS_IN_A_STREAM):
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
            writer.write_batch(batch)
        yield bytes(sink.getvalue())


def _spark_type(kind: pa.DataType) -> pa.DataType:
    """The type that Spark's own Parquet reader gives."""
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pa.list_(pa.field("element", _spark_type(kind.value_type)))
    if pa.types.is_fixed_size_binary(getattr(kind, "storage_type", kind)):  # also a UUID
        return pa.binary()
    unsigned = {
        pa.uint8(): pa.int16(),
        pa.uint16(): pa.int32(),
        pa.uint32(): pa.int64(),
        pa.uint64(): pa.decimal128(20),
    }
    return {pa.large_string(): pa.string(), pa.large_binary(): pa.binary(), **unsigned}.get(kind, kind)
