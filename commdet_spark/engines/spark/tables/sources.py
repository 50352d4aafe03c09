"""Inputs that only Spark can read: catalog tables, its own formats, and files on its own file systems."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

from commdet_spark.engines.spark.jobs import described
from commdet_spark.errors import CommdetError, InputError
from commdet_spark.storage.location import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


# A cluster may be set to skip damaged or missing files, whose edges would be missed in silence.
_STRICT = {"ignoreCorruptFiles": "false", "ignoreMissingFiles": "false"}


def open_table(spark: SparkSession, name: str) -> DataFrame:
    with _opening(spark, f"table:{name}", "Check its name and the session's catalog."):
        table = spark.read.options(**_STRICT).table(name)
        _ = table.schema  # Connect looks the table up only now
        return table


def open_files(spark: SparkSession, name: str, format: str, paths: Sequence[Location]) -> DataFrame:
    is_delta = format == "delta"
    needs = "the Delta connector, which this table needs" if is_delta else "the jars and settings of its file system"
    with _opening(spark, name, f"Check that Spark has {needs}."):
        reader = spark.read.format(format).options(**_STRICT)
        frame = reader.load(paths[0].spark_uri if is_delta else [path.spark_glob for path in paths])
        _ = frame.schema  # Connect opens the files only now
        if not is_delta and (skipped := len(paths) - len(frame.inputFiles())) > 0:
            raise InputError(
                f"{name}: Spark leaves out {skipped} of these files, as it does names that start with _ or a point. "
                "Rename them."
            )
        return frame


def near_window(frame: DataFrame, column: str, since: int | None, until: int) -> DataFrame:
    """Without rows whose timestamp or date lies days outside these microseconds. Any other kind of time stays."""
    from pyspark.sql import functions, types

    kind, time, margin = frame.schema[column].dataType, frame[column], timedelta(days=2)
    first, last = (datetime.fromtimestamp(max(one or 0, 0) / 1e6, UTC) for one in (since, until))
    ends: list[Any]
    if isinstance(kind, types.StringType):
        is_date, ends = time.rlike(r"^\d{4}-\d\d-\d\d$"), [str((first - margin).date()), str((last + margin).date())]
    elif isinstance(kind, types.DateType | types.TimestampType | types.TimestampNTZType):
        is_date, ends = functions.lit(True), [functions.lit(one).cast(kind) for one in (first - margin, last + margin)]
    else:
        return frame
    is_near = (time <= ends[1]) & (time >= ends[0] if since and since > 0 else functions.lit(True))
    return frame.filter(time.isNull() | ~is_date | is_near)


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
