"""Copies of values on an executor's own disks. Its workers map them, and so share one in memory.

Nobody keeps track of the copies, and any may be removed at any time: Spark has the rows.
"""

from __future__ import annotations

import contextlib
import mmap
import os
import tempfile
import uuid
import zlib
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from commdet_spark.arrays import Array


class CacheMissError(Exception):
    """A copy is not here, or not whole."""


def executors_folders(run: str) -> list[Path]:
    """Spark names a folder on each of this executor's disks, and removes them when the executor ends."""
    disks = os.environ.get("SPARK_LOCAL_DIRS") or tempfile.gettempdir()
    return [Path(disk, f"commdet-{run}") for disk in disks.split(",")]


class Cache:
    """As one task sees it. Without folders, what the task is given stays in its memory."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self.folders = folders
        self._held: dict[str, IO[bytes] | Array] = {}  # an open file outlasts its removal
        self._lacking: dict[str, int] = {}  # the bytes still to come

    def path(self, name: str) -> Path:
        return self.folders[zlib.crc32(name.encode()) % len(self.folders)] / name

    def has(self, name: str) -> bool:
        if name not in self._held and self.folders:
            with contextlib.suppress(FileNotFoundError):
                if self.path(name).stat().st_size == _size_in(name):
                    self._held[name] = self.path(name).open("rb")
        return name in self._held and not self._lacking.get(name)

    def read(self, name: str) -> Any:
        if not self.has(name):
            raise CacheMissError(name)
        held = self._held[name]
        # Copy-on-write keeps the arrays writable in numba's eyes, so kernels are compiled for one type only.
        return held if isinstance(held, np.ndarray) else mmap.mmap(held.fileno(), 0, access=mmap.ACCESS_COPY)

    def write(self, name: str, start: int, content: Any) -> None:
        """Add a stretch of a value. Two tasks may write one value at once, and either may be killed."""
        if self.has(name):
            return
        if name not in self._held:
            self._lacking[name] = size = _size_in(name)
            self._held[name] = self._open(f"{name}.{uuid.uuid4().hex}", name) if self.folders else np.empty(size, "B")
        held = self._held[name]
        self._lacking[name] -= len(content)
        if isinstance(held, np.ndarray):
            held.data[start : start + len(content)] = content
            return
        held.seek(start)
        held.write(content)
        if not self._lacking[name]:
            held.flush()
            with contextlib.suppress(FileNotFoundError):
                os.replace(held.name, self.path(name))

    def write_whole(self, name: str, pieces: Iterable[Any]) -> None:
        start = 0
        for piece in pieces:
            self.write(name, start, piece)
            start += len(piece)

    def replayed(self, step: int, snapshot: Array, changes: Sequence[Any], length: int) -> Array | None:
        """The snapshot after the stored changes, in one file that the first task of each pass brings up to date.

        None if there is no such file for this task, or it is already further on.
        """
        from filelock import FileLock

        if not self.folders:
            return None
        name, size = f"{step}-replayed", 8 + length * snapshot.itemsize
        with self._open(name, name) as file, FileLock(f"{file.name}.lock").acquire(poll_interval=0.002):
            if os.fstat(file.fileno()).st_size != size:
                file.truncate(0)
                file.write(bytes(8))
                file.write(snapshot.data)
                file.truncate(size)
            shared = mmap.mmap(file.fileno(), 0)
            applied, values = np.frombuffer(shared, np.int64, 1), np.frombuffer(shared, snapshot.dtype, offset=8)
            if applied[0] > len(changes):
                return None
            for change in changes[applied[0] :]:
                change.load().apply(values)  # doing so twice, after a killed task, changes nothing
                applied += 1
            return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY), snapshot.dtype, offset=8)

    def remove_all_but(self, live: Collection[int], newest: int) -> None:
        """Spark may run an old task again, which knows nothing of the steps after `newest`."""
        for folder in self.folders:
            for name in os.listdir(folder) if folder.exists() else ():
                if (step := int(name.partition("-")[0])) <= newest and step not in live:
                    (folder / name).unlink(missing_ok=True)

    def close(self) -> None:
        for held in self._held.values():
            if not isinstance(held, np.ndarray):
                held.close()
        self._held.clear()

    def _open(self, name: str, beside: str) -> IO[bytes]:
        (folder := self.path(beside).parent).mkdir(0o700, parents=True, exist_ok=True)
        return open(folder / name, "r+b", opener=lambda path, flags: os.open(path, flags | os.O_CREAT, 0o600))


def _size_in(name: str) -> int:
    return int(name.rpartition("-")[2])
