"""What Spark's own reader must be told about files that ours cannot read."""

from __future__ import annotations

import re
from collections.abc import Sequence

from commdet_spark.errors import InputError
from commdet_spark.reading.files.input_file import InputFile, NeedsSparkReader
from commdet_spark.reading.schema.columns import Roles
from commdet_spark.storage.location import Location


def for_spark(format: str, files: Sequence[InputFile], roles: Roles) -> NeedsSparkReader:
    what = "this is ORC, which only Spark reads" if format == "orc" else "only Spark reads this file system"
    message = f"{files[0]}: {what}. Use --engine spark, or export the table as Parquet."
    paths = [file.location for file in files]
    if not any(file.logged for file in files):
        return NeedsSparkReader(message, format, files, paths, _base(files))

    logged = files[0].logged
    if not logged or any(not file.logged or file.logged.spark_schema != logged.spark_schema for file in files):
        raise InputError(f"{files[0]}: the input has a Delta table beside files with other columns. Name one table.")
    # This reader takes partition values from the names of folders, which Delta does not promise to match its log.
    used = set(roles.by_name(logged.schema.names, str(files[0])).columns.values())
    bases = {str(_above_partitions(file)) for file in files}
    if len(bases) == 1 and all(_folders_tell(file, used) for file in files):
        return NeedsSparkReader(message, format, files, paths, _base(files), logged.spark_schema)
    if needed := sorted(used & dict(logged.partition).keys()):
        raise InputError(
            f"{files[0]}: only the Delta log has the values of the column {needed[0]!r}, and only Spark opens these "
            "files. Give the table as table:NAME, or load it in Spark and pass the DataFrame."
        )
    return NeedsSparkReader(message, format, files, paths, None, logged.spark_schema)


def _above_partitions(file: InputFile) -> Location:
    folder, left = file.location.parent, len(file.partition)
    while left and folder.name:
        folder, left = folder.parent, left - ("=" in folder.name)
    return folder


def _base(files: Sequence[InputFile]) -> Location | None:
    """The deepest folder that has every partition's folder below it."""
    if not any(file.partition for file in files):
        return None
    base = _above_partitions(files[0])
    for file in files:
        path = _above_partitions(file).path
        while base.name and not f"{path}/".startswith(f"{base.path}/"):
            base = base.parent
    return base


def _folders_tell(file: InputFile, used: set[str]) -> bool:
    """Whether Spark finds the partition columns in the file's path, with the log's values for those in use."""
    folders = file.location.path.split("/")[-1 - len(file.partition) : -1]
    # Spark takes each escape for a character, where other writers mean a byte of UTF-8.
    found = [
        re.sub(r"%([0-9A-Fa-f]{2})", lambda escape: chr(int(escape[1], 16)), folder).partition("=")[::2]
        for folder in folders
    ]
    return len(found) == len(file.partition) and all(
        key == name and (key not in used or value == spelled)
        for (key, value), (name, spelled) in zip(file.partition, found, strict=True)
    )
