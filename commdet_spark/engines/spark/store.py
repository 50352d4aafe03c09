"""Work data as files in a folder that the driver and the executors share.

A value is pickled with its arrays out of band. From a mounted folder they are mapped rather than read, so a block
is never decoded, and the workers of one machine share a single copy through the page cache.
"""

from __future__ import annotations

import copyreg
import io
import mmap
import pickle
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from commdet_spark.engines.base import Stored
from commdet_spark.errors import CommdetError
from commdet_spark.storage import s3
from commdet_spark.storage.location import Location

T = TypeVar("T")

ALIGNMENT = 64
MAP_FROM_BYTES = 1 << 20  # a mapping holds a file descriptor, so the many small pieces of an exchange are read


class WorkFileError(CommdetError):
    """A work file is not as it was written."""


def serialize(value: Any) -> list[memoryview]:
    """The pickle of a value, followed by the memory of its arrays."""
    buffers: list[pickle.PickleBuffer] = []
    head = io.BytesIO()
    pickler = pickle.Pickler(head, protocol=5, buffer_callback=buffers.append)
    # Others may be able to read the work folder. S3 keys travel with the job instead.
    pickler.dispatch_table = {**copyreg.dispatch_table, s3.Client: s3.reduce_without_keys}
    pickler.dump(value)
    return [head.getbuffer(), *(buffer.raw() for buffer in buffers)]


def _padded(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


@dataclass(frozen=True, slots=True)
class InFile(Generic[T]):
    folder: Location
    name: str
    start: int
    sizes: tuple[int, ...]

    @property
    def file(self) -> Location:
        return self.folder / self.name

    @property
    def end(self) -> int:
        return self.start + sum(map(_padded, self.sizes))

    def load(self) -> T:
        try:
            content = self._map() if self.folder.is_local and self.end - self.start >= MAP_FROM_BYTES else self._read()
        except FileNotFoundError:
            raise self._damaged("is missing") from None
        parts, position = [], 0
        for size in self.sizes:
            parts.append(content[position : position + size])
            position += _padded(size)
        value: T = pickle.loads(parts[0], buffers=parts[1:])
        return value

    take = load  # the task may be retried, so the file stays until the driver drops it

    def _map(self) -> memoryview:
        page = self.start - self.start % mmap.ALLOCATIONGRANULARITY
        with open(self.file.path, "rb") as file:
            if file.seek(0, 2) < self.end:
                raise self._damaged("is cut short")
            # Copy-on-write keeps the arrays writable in numba's eyes, so kernels are compiled for one type only.
            mapped = mmap.mmap(file.fileno(), self.end - page, access=mmap.ACCESS_COPY, offset=page)
        return memoryview(mapped)[self.start - page :]

    def _read(self) -> memoryview:
        content = bytearray(self.end - self.start)
        with self.file.open_read() as file:
            if file.size() < self.end:
                raise self._damaged("is cut short")
            file.seek(self.start)
            if file.readinto(content) < len(content):
                raise self._damaged("is cut short")
        return memoryview(content)

    def _damaged(self, how: str) -> WorkFileError:
        return WorkFileError(
            f"{self.file}: this work file {how}. Run again, with a --work-dir that the driver and every executor "
            "share and that nothing else cleans."
        )


@dataclass(frozen=True)
class FileStore:
    folder: Location

    def put(self, value: T) -> Stored[T]:
        return self.put_each([value])[0]

    def put_each(self, values: Sequence[T]) -> list[Stored[T]]:
        return list(self.write([serialize(value) for value in values]))

    def write(self, serialized: Sequence[list[memoryview]]) -> list[InFile[Any]]:
        # Every attempt of a task writes under a new name, and only the attempt that Spark accepts is ever heard of.
        name = uuid.uuid4().hex
        handles: list[InFile[Any]] = []
        try:
            stream = (self.folder / name).open_write()
        except FileNotFoundError:
            raise WorkFileError(
                f"{self.folder}: a task cannot see the work folder. Give a --work-dir that the driver and every "
                "executor share, such as a network mount or an s3:// URI."
            ) from None
        with stream:
            for parts in serialized:
                start = handles[-1].end if handles else 0
                handles.append(InFile(self.folder, name, start, tuple(part.nbytes for part in parts)))
                for part in parts:
                    stream.write(part)
                    stream.write(bytes(_padded(part.nbytes) - part.nbytes))
        return handles
