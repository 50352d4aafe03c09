"""DataFrames in and out."""

from __future__ import annotations

import pickle
import uuid
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from commdet_spark.engines.spark.session import described
from commdet_spark.storage.location import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

ROWS_IN_A_GROUP = 1 << 20


def quoted(name: str) -> str:
    """A name that Spark takes as it is, dots and all."""
    return "`" + name.replace("`", "``") + "`"


def stage(frame: DataFrame, columns: Sequence[str], folder: Location) -> list[Location]:
    """Evaluate a DataFrame, once, into Parquet files. Only those of the attempts that Spark accepts are returned."""
    from pyspark.sql.pandas.types import to_arrow_schema

    def write(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        while group := _next_group(batches):
            if not folder.exists():
                raise FileNotFoundError(f"an executor cannot see {folder}. Give a --work-dir that all machines share")
            name = f"{uuid.uuid4().hex}.parquet"
            with (folder / name).open_write() as stream:
                pq.write_table(pa.Table.from_batches(group), stream, use_dictionary=False)
            yield pa.RecordBatch.from_pydict({"name": [name]})

    frame = frame.select(*map(quoted, dict.fromkeys(columns)))
    with described(frame.sparkSession, "commdet: read the input"):
        names = [row[0] for row in frame.mapInArrow(write, "name string").collect()]
    if not names:
        names = [f"{uuid.uuid4().hex}.parquet"]
        with (folder / names[0]).open_write() as stream:
            pq.write_table(to_arrow_schema(frame.schema).empty_table(), stream)
    return [folder / name for name in names]


def _next_group(batches: Iterator[pa.RecordBatch]) -> list[pa.RecordBatch]:
    group, rows = [], 0
    while rows < ROWS_IN_A_GROUP and (batch := next(batches, None)) is not None:
        group.append(batch)
        rows += len(batch)
    return group


def collect(frame: DataFrame) -> pa.Table:
    """A DataFrame with a row for each node, as an Arrow table. Spark 3.5 has no `toArrow`."""
    from pyspark.sql.pandas.types import to_arrow_schema

    def pack(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield pa.RecordBatch.from_pydict({"batch": [pickle.dumps(batch)]})

    with described(frame.sparkSession, "commdet: read a table of nodes"):
        batches = [pickle.loads(row[0]) for row in frame.mapInArrow(pack, "batch binary").collect()]
    return pa.Table.from_batches(batches) if batches else to_arrow_schema(frame.schema).empty_table()


def to_frame(spark: SparkSession, parts: Sequence[Any]) -> DataFrame:
    """A DataFrame that carries its parts in its plan, so that it needs no cache and no work file."""
    from pyspark.sql.pandas.types import from_arrow_schema

    schema = pa.schema([(field.name, _spark_type(field.type)) for field in parts[0].table().schema])

    def unpack(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for part in batch.column(0).to_pylist():
                yield from pickle.loads(part).table().cast(schema).to_batches(1 << 16)

    with described(spark, "commdet: open a result"):
        packed = spark.createDataFrame([(pickle.dumps(part),) for part in parts], "part binary")
        return packed.mapInArrow(unpack, from_arrow_schema(schema))


def _spark_type(kind: pa.DataType) -> pa.DataType:
    """The type that Spark's own Parquet reader gives."""
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pa.list_(pa.field("element", _spark_type(kind.value_type)))
    if pa.types.is_fixed_size_binary(kind):
        return pa.binary()
    unsigned = {
        pa.uint8(): pa.int16(),
        pa.uint16(): pa.int32(),
        pa.uint32(): pa.int64(),
        pa.uint64(): pa.decimal128(20),
    }
    return {pa.large_string(): pa.string(), pa.large_binary(): pa.binary(), **unsigned}.get(kind, kind)
