"""Inputs that only Spark can open: catalog tables, and URIs of file systems that Arrow lacks."""

from __future__ import annotations

import contextlib
import dataclasses
import posixpath
import re
import uuid
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pyarrow as pa

from commdet_spark.engines.spark.session import described
from commdet_spark.errors import CommdetError, InputError
from commdet_spark.storage.location import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_PARQUET_NAME = re.compile(r".*\.(parquet|parq|pq)", re.IGNORECASE)


def open_table(spark: SparkSession, name: str) -> DataFrame:
    with _opening(spark, f"table:{name}", "Check its name and the session's catalog."):
        table = spark.table(name)
        _ = table.schema  # Connect looks the table up only now
        return table


def open_uri(spark: SparkSession, uri: str, folder: Location) -> DataFrame | list[Location]:
    """Parquet as a DataFrame. Other files are copied into `folder`, so that they are read as they are anywhere else."""
    with _opening(spark, uri, "Check the URI, and that Spark has the jars and settings of its file system."):
        files = spark.read.format("binaryFile").load(uri)
        names = files.inputFiles()
        if not names:
            raise InputError(f"{uri}: holds no data file. Check the URI.")
        if all(_PARQUET_NAME.fullmatch(name) for name in names):
            return spark.read.parquet(uri)

    def copy(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for path, content in zip(batch["path"].to_pylist(), batch["content"], strict=True):
                name = f"{uuid.uuid4().hex}-{posixpath.basename(path)}"
                with (folder / name).open_write() as stream:
                    stream.write(content.as_buffer())
                yield pa.RecordBatch.from_pydict({"path": [path], "name": [name]})

    with described(spark, "commdet: read the input"):
        copies = files.select("path", "content").mapInArrow(copy, "path string, name string").collect()
    return [dataclasses.replace(folder / name, uri=path) for path, name in sorted(copies)]


@contextlib.contextmanager
def _opening(spark: SparkSession, name: str, remedy: str) -> Iterator[None]:
    try:
        with described(spark, f"commdet: open {name}"):
            yield
    except InputError:
        raise
    except CommdetError as error:
        cause = str(error).partition(f"{name}): ")[2] or str(error)
        raise InputError(f"{name}: Spark cannot open this. {remedy} Spark says: {cause}") from error
