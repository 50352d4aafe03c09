"""What a DataFrame reads. Spark lists no files for a cached one, so its plans are searched too."""

from __future__ import annotations

import contextlib
import io
import re
from typing import TYPE_CHECKING
from urllib.parse import unquote

from commdet_spark.engines.spark.jobs import described

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_FIRST_PATH = re.compile(r"(?m)^Location: \w+(?:\(.*?\))? ?\[(.+?)(?:, \.\.\. \d+ entries)?\]$")  # of a scan


def paths_read_by(frame: DataFrame) -> list[str]:
    with described(frame.sparkSession, "commdet: trace the input"):
        return [*_FIRST_PATH.findall(_plan(frame, "formatted")), *map(unquote, frame.inputFiles())]


def reads_table(frame: DataFrame, full_name: str) -> bool:
    """Also behind a view, and in a format whose files Spark does not list."""
    with described(frame.sparkSession, "commdet: trace the input"):
        analysed = _plan(frame, "extended").replace("`", "")
    return re.search(rf"(?<![\w.]){re.escape(full_name)}(?![\w.])", analysed, re.I) is not None


def _plan(frame: DataFrame, mode: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed:  # the one way that classic Spark and Connect share
        frame.explain(mode=mode)
    return printed.getvalue()
