"""Handles on stored values, and the bytes that stand for a value on a disk and in Spark."""

from __future__ import annotations

import copyreg
import io
import pickle
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from commdet_spark.engines.base import Stored
from commdet_spark.errors import CommdetError
from commdet_spark.storage.filesystems import s3

T = TypeVar("T")

ALIGNMENT = 64


class Holder(Protocol):
    """Whoever has a run's values in this process: the driver, or the task that is running."""

    def read(self, handle: Handle[Any]) -> memoryview: ...

    def put(self, value: Any, exchanged: bool) -> Handle[Any]: ...


HOLDERS: dict[str, Holder] = {}  # by run


@dataclass(frozen=True, slots=True)
class Handle(Generic[T]):
    """Says which task stored a value, so a task that runs again stores it under the same name."""

    run: str
    stage: int
    task: int
    number: int  # among the values of that task
    size: int
    checksum: int = 0  # only of what comes straight from the input, which may differ when it is read again

    def __reduce__(self) -> tuple[Any, ...]:
        return Handle, (self.run, self.stage, self.task, self.number, self.size, self.checksum)

    @property
    def key(self) -> tuple[int, int, int, int]:
        return self.stage, self.task, self.number, self.checksum

    def load(self) -> T:
        if self.run not in HOLDERS:
            raise CommdetError("This run is closed, and its data is gone. Use its result before close().")
        value: T = deserialize(HOLDERS[self.run].read(self))
        return value

    take = load  # the task may be retried, so the value stays until the driver drops it


@dataclass(frozen=True)
class SparkStore:
    run: str

    def put(self, value: T) -> Stored[T]:
        return HOLDERS[self.run].put(value, exchanged=False)

    def put_each(self, values: Sequence[T]) -> list[Stored[T]]:
        return [HOLDERS[self.run].put(value, exchanged=True) for value in values]


class Serialized:
    """A pickle with its arrays out of band and aligned, so that they can be mapped from a file and never decoded."""

    def __init__(self, value: Any) -> None:
        self.handles: set[Handle[Any]] = set()  # that the value refers to
        self.has_store = False
        buffers: list[pickle.PickleBuffer] = []
        head = io.BytesIO()
        pickler = pickle.Pickler(head, protocol=5, buffer_callback=buffers.append)
        # These bytes come to lie on disks. S3 keys travel with the job instead.
        reducers = {s3.Client: s3.reduce_without_keys, Handle: self._note_handle, SparkStore: self._note_store}
        pickler.dispatch_table = {**copyreg.dispatch_table, **reducers}
        pickler.dump(value)
        parts = [head.getbuffer(), *(buffer.raw() for buffer in buffers)]
        sizes = np.array([len(parts), *(part.nbytes for part in parts)], "<i8")
        self.pieces = [
            piece for part in (sizes.data.cast("B"), *parts) for piece in (part, bytes(-part.nbytes % ALIGNMENT))
        ]
        self.size = sum(map(len, self.pieces))

    def _note_handle(self, handle: Handle[Any]) -> tuple[Any, ...]:
        self.handles.add(handle)
        return handle.__reduce__()

    def _note_store(self, store: SparkStore) -> tuple[Any, ...]:
        self.has_store = True
        return SparkStore, (store.run,)

    def checksum(self) -> int:
        checksum = 0
        for piece in self.pieces:
            checksum = zlib.crc32(piece, checksum)
        return checksum

    def to_bytes(self) -> bytes:
        return b"".join(self.pieces)


def deserialize(content: bytes | bytearray | memoryview) -> Any:
    # numba would compile a kernel a second time for arrays that are read-only.
    view = memoryview(bytearray(content) if isinstance(content, bytes) else content)
    count = int.from_bytes(view[:8], "little")
    parts, position = [], 0
    for size in (8 * (count + 1), *np.frombuffer(view, "<i8", count, 8).tolist()):
        parts.append(view[position : position + size])
        position += size + -size % ALIGNMENT
    return pickle.loads(parts[1], buffers=parts[2:])
