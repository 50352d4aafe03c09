"""Copies of values on a machine's own disk. The workers of one executor map them, and so share one in memory."""

from __future__ import annotations

import contextlib
import itertools
import mmap
import os
import shutil
import tempfile
import uuid
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from commdet_spark.engines.spark.executor.values import Handle

MAP_FROM_BYTES = 1 << 20  # a mapping holds a file descriptor, so the many small pieces of an exchange are read

Key = tuple[int, int, int, int]


class CacheMissError(Exception):
    """A copy is not here, or not whole."""


@dataclass(frozen=True)
class DiskCache:
    folder: Path

    @classmethod
    def of_executor(cls, run: str) -> DiskCache:
        """Spark names the folders of this executor's blocks, and removes them when the executor ends."""
        scratch = os.environ.get("SPARK_LOCAL_DIRS", "").partition(",")[0] or tempfile.gettempdir()
        return cls(Path(scratch, f"commdet-{run}"))

    def path(self, key: Key) -> Path:
        return self.folder / "{}/{}-{}-{:x}".format(*key)

    def has(self, handle: Handle[Any]) -> bool:
        try:
            return self.path(handle.key).stat().st_size == handle.size
        except FileNotFoundError:
            return False

    def sizes(self) -> dict[Key, int]:
        """Of all the copies that are here."""
        found = {}
        for path in self.folder.glob("*/[0-9]*"):
            task, number, checksum = path.name.split("-")
            with contextlib.suppress(FileNotFoundError):
                found[int(path.parent.name), int(task), int(number), int(checksum, 16)] = path.stat().st_size
        return found

    def read(self, handle: Handle[Any]) -> memoryview:
        with contextlib.suppress(FileNotFoundError), self.path(handle.key).open("rb") as file:
            if os.fstat(file.fileno()).st_size == handle.size:
                if handle.size < MAP_FROM_BYTES:
                    return memoryview(bytearray(file.read()))
                # Copy-on-write keeps the arrays writable in numba's eyes, so kernels are compiled for one type only.
                return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
        raise CacheMissError(handle)

    def draft(self, key: Key) -> Path:
        """A new name to write under. Two tasks may write one value at once, and either may be killed."""
        self.folder.mkdir(0o700, parents=True, exist_ok=True)
        self.path(key).parent.mkdir(exist_ok=True)
        return self.path(key).with_name(f"draft-{uuid.uuid4().hex}")

    def write(self, key: Key, pieces: Iterable[Any]) -> None:
        draft = self.draft(key)
        with draft.open("wb") as file:
            file.writelines(pieces)
        draft.replace(self.path(key))

    def assemble(self, stretches: Iterable[tuple[Key, int, Any]]) -> list[Key]:
        """Write values that come as (key, start, bytes) in any order, and return their keys."""
        drafts: dict[Key, Path] = {}
        for key, run in itertools.groupby(stretches, lambda stretch: stretch[0]):
            is_new = key not in drafts
            if is_new:
                drafts[key] = self.draft(key)
            with drafts[key].open("wb" if is_new else "r+b") as file:
                for _, start, content in run:
                    file.seek(start)
                    file.write(content)
        for key, draft in drafts.items():
            draft.replace(self.path(key))
        return list(drafts)

    def remove(self, stage: int) -> None:
        shutil.rmtree(self.folder / str(stage), ignore_errors=True)

    def remove_all_but(self, live: Collection[int], newest: int) -> None:
        """Spark may run an old task again, which knows nothing of the stages after `newest`."""
        for name in os.listdir(self.folder) if self.folder.exists() else ():
            if int(name) <= newest and int(name) not in live:
                self.remove(int(name))

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
