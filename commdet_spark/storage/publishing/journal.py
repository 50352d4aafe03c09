"""The record of an output that is being replaced file by file, from which it is finished, undone or read."""

from __future__ import annotations

import dataclasses
import json
import posixpath
import re
from collections.abc import Iterable
from dataclasses import dataclass

from commdet_spark.storage.layout import SUMMARY
from commdet_spark.storage.location import Location
from commdet_spark.storage.publishing.manifest import INNER_STAGING_AREA, MARKER

JOURNAL = f"{INNER_STAGING_AREA}/journal"
COMMIT = f"{INNER_STAGING_AREA}/committed"  # from when this exists, the new output is the one that counts

_SEALS = (MARKER, "comparison.json", SUMMARY)  # they say that a folder is complete
_PART = re.compile(r"(.+/part-[^/]*)\.parquet")


@dataclass(frozen=True)
class Journal:
    """Files are named relative to the output, with their sizes."""

    staging: str
    earlier: dict[str, int]
    new: dict[str, int]

    @classmethod
    def read(cls, output: Location) -> Journal | None:
        record = (output / JOURNAL).read_record()
        return cls(**record) if record else None

    def write(self, output: Location) -> None:
        (output / JOURNAL).write_bytes(json.dumps(dataclasses.asdict(self)).encode())

    @property
    def displaced(self) -> list[str]:
        """The earlier files, other than seals, whose names the new output needs."""
        return [name for name in unsealed(self.earlier) if name in self.new]

    def staged(self, name: str) -> str:
        return f"{INNER_STAGING_AREA}/{self.staging}/{name}"

    def spare(self, name: str) -> str:
        """Where an earlier file waits. A part stays in its table, under a name that readers still take for a part."""
        if part := _PART.fullmatch(name):
            return f"{part[1]}.earlier-{self.staging.removeprefix('new-')}.parquet"
        return f"{INNER_STAGING_AREA}/earlier/{name}"


def is_part(name: str) -> bool:
    return _PART.fullmatch(name) is not None


def seals(names: Iterable[str]) -> list[str]:
    """In the order in which they are written, so the output's own run.json comes last."""
    found = (name for name in names if posixpath.basename(name) in _SEALS)
    return sorted(found, key=lambda name: (-name.count("/"), _SEALS.index(posixpath.basename(name))))


def unsealed(names: Iterable[str]) -> list[str]:
    return [name for name in names if posixpath.basename(name) not in _SEALS]
