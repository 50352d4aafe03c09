"""Folders in which Hive or Databricks leave dead files beside the live ones, with no log of the table."""

from __future__ import annotations

import posixpath
import re

from pyarrow import fs

from commdet_spark.errors import InputError
from commdet_spark.storage.location import Location

_OF_HIVE = re.compile(r"(?:^|/)(base|(?:delete_)?delta)_(\d+)(?:_v?\d+)*(?=/|$)")
_MARKER = re.compile(r"_(started|committed)_(\w+)")


def without_dead_files(folder: Location, found: dict[str, fs.FileInfo]) -> dict[str, fs.FileInfo]:
    """`found` is what the folder holds, by path."""
    steps = {step for path in found for step in _OF_HIVE.findall(path)}
    if len({kind for kind, _ in steps}) > 1 or any(re.fullmatch(r"0\d{6}", number) for _, number in steps):
        raise InputError(
            f"{folder}: this holds a transactional table of Hive, whose folders base_N and delta_N include replaced "
            "and aborted rows. Give it as table:NAME on a Spark that reads such tables, or export it as Parquet."
        )
    markers = {path: match for path in found if (match := _MARKER.fullmatch(posixpath.basename(path)))}
    dead = set()
    for path, match in markers.items():
        inside = posixpath.dirname(path)
        if match[1] == "committed":
            dead |= {posixpath.join(inside, name) for name in (folder / path).read_record().get("removed", ())}
        elif posixpath.join(inside, f"_committed_{match[2]}") not in markers:
            dead |= {one for one in found if posixpath.dirname(one) == inside and f"-tid-{match[2]}-" in one}
    return {path: info for path, info in found.items() if path not in dead}
