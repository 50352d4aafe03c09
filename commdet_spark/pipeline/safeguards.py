"""Keeping a run's output apart from what it reads."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from commdet_spark.engines.spark.tables import lineage
from commdet_spark.engines.spark.tables.frames import is_frame
from commdet_spark.errors import InputError
from commdet_spark.reading.files.input_file import subfolder
from commdet_spark.reading.files.listing import would_list
from commdet_spark.reading.inputs import is_path
from commdet_spark.storage import layout
from commdet_spark.storage.location import PathLike, plain_path


def paths_in(value: Any) -> list[Any]:
    """The files and folders that an input names, or that a DataFrame reads."""
    if is_frame(value):
        return lineage.paths_read_by(value)
    if not is_path(value):
        return []
    return [path for path in (value if isinstance(value, list | tuple) else [value]) if path not in ("-", "")]


def require_not_read(output: PathLike, paths: Iterable[PathLike]) -> None:
    """Refuse an output that is one of these paths, or holds one."""
    folder = plain_path(output)
    for path in paths:
        if f"{plain_path(path)}/".startswith(f"{folder}/"):
            raise InputError(
                f"{output}: this run reads {path}, which writing here would destroy. Choose another output."
            )


def require_outside(output: PathLike, tables: Iterable[PathLike]) -> None:
    """Refuse an output that the next run would take for a part of one of these tables."""
    part = f"{plain_path(output)}/{layout.MEMBERSHIP}/part-00000.parquet"
    for table in tables:
        if would_list(plain_path(table), part) and would_list(plain_path(subfolder(table, "edges") or table), part):
            raise InputError(
                f"{output}: this lies inside the input {table}, whose next reader would take it for more rows. "
                "Choose an output outside the input."
            )
