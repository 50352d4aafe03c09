"""The part of a Delta log that describes the latest version."""

from __future__ import annotations

import json
import os
import posixpath
import re
import shutil
from collections.abc import Sequence
from urllib.parse import unquote

import pyarrow.parquet as pq

from commdet_spark.errors import InputError
from commdet_spark.reading.files.input_file import InputFile, entries, for_each, reading
from commdet_spark.reading.lakes.table import first_gap
from commdet_spark.storage.location import Location

_COMMIT = re.compile(r"(\d{20})\.json")
_CHECKPOINT = re.compile(r"(\d{20})\.checkpoint(?:\.\d{10}\.(\d{10})|\.([0-9a-fA-F-]{36}))?\.(?:parquet|json)")
_SIDECARS = "_sidecars"


def latest_segment(log: Location) -> list[InputFile]:
    """The last whole checkpoint, and the commits from its version on."""
    with reading(log):
        found = entries(log)
    parts: dict[tuple[int, int, str], list[str]] = {}
    for name in sorted(found):
        if (match := _CHECKPOINT.fullmatch(name)) and found[name].size:
            parts.setdefault((int(match[1]), int(match[2] or 1), match[3] or ""), []).append(name)
    last = max((key for key, names in parts.items() if len(names) == key[1]), default=None)
    version, checkpoint = (last[0], parts[last]) if last else (-1, [])
    commits = {int(match[1]): name for name in found if (match := _COMMIT.fullmatch(name)) and int(match[1]) >= version}
    if not checkpoint and not commits:
        raise InputError(
            f"{log}: this Delta log has no commit. Wait for the table's first write to end, or restore the log."
        )
    if (gap := first_gap(commits.keys() - {version}, version + 1)) is not None:
        raise InputError(f"{log}: version {gap} is missing from this Delta log. Restore it, or copy the table again.")
    names = checkpoint + sorted(commits.values())
    return [InputFile(log / name, found[name].size, found[name].mtime_ns or 0) for name in names]


def copy_segment(segment: Sequence[InputFile], folder: str) -> None:
    """The library has clients of its own for stores, which know neither our credentials nor Hadoop's file systems."""
    log = segment[0].location.parent
    _copy(segment, folder)
    sidecars = []
    for file in segment:
        if _CHECKPOINT.fullmatch(file.location.name):
            with reading(file):
                sidecars += _sidecars(os.path.join(folder, file.location.name))
    _copy([InputFile(log / _SIDECARS / name, 0, 0) for name in sidecars], os.path.join(folder, _SIDECARS))


def _copy(files: Sequence[InputFile], folder: str) -> None:
    def copy(file: InputFile) -> None:
        with open(os.path.join(folder, file.location.name), "wb") as target, reading(file):  # noqa: SIM117
            with file.location.open_read() as source:
                shutil.copyfileobj(source, target, 1 << 24)

    os.makedirs(folder)
    for_each(copy, files)


def _sidecars(checkpoint: str) -> list[str]:
    """The files in which a checkpoint of the second kind keeps its actions."""
    if checkpoint.endswith(".json"):
        with open(checkpoint, "rb") as lines:
            try:
                actions = [json.loads(line).get("sidecar") for line in lines if line.strip()]
            except (ValueError, AttributeError) as error:
                raise OSError("this Delta checkpoint is not JSON") from error
    else:
        with pq.ParquetFile(checkpoint) as parquet:
            listed = "sidecar" in parquet.schema_arrow.names
            actions = parquet.read(["sidecar"]).column(0).drop_null().to_pylist() if listed else []
    return [posixpath.basename(unquote(action["path"])) for action in actions if action]
