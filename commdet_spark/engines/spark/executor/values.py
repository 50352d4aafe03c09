"""Handles on stored values, and the bytes that stand for a value on a disk and in Spark."""

from __future__ import annotations

import copyreg
import functools
import io
import pickle
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.engines.base import Stored
from commdet_spark.engines.local import InMemory
from commdet_spark.errors import CommdetError
from commdet_spark.storage.filesystems import s3

T = TypeVar("T")

ALIGNMENT = 64
HOLDERS: dict[str, Any] = {}  # by run, who loads and stores in this process: the engine, or the running task


@dataclass(frozen=True, slots=True)
class Handle(Generic[T]):
    """Says which task stored a value, so a task that runs again stores it under the same name."""

    run: str
    step: int
    task: int
    number: int  # among the values of that task
    size: int
    checksum: int = 0  # where a name may come to mean other bytes: of what is read from the input, and of results

    def __reduce__(self) -> tuple[Any, ...]:
        return Handle, (self.run, self.step, self.task, self.number, self.size, self.checksum)

    @property
    def name(self) -> str:
        """Of its rows and of its file. Every such name starts with the step and ends with the size."""
        return f"{self.step}-{self.task}-{self.number}-{self.checksum}-{self.size}"

    def load(self) -> T:
        if self.run not in HOLDERS:
            raise CommdetError("This run is closed, and its data is gone. Use its result before close().")
        value: T = HOLDERS[self.run].load(self)
        return value

    take = load  # the task may be retried, so the value stays until the driver drops it


@dataclass(frozen=True)
class SparkStore:
    run: str

    def put(self, value: T) -> Stored[T]:
        handle: Handle[T] = HOLDERS[self.run].put(value)
        return handle


def content_of(carrier: Any) -> bytes:
    """Of bytes, or of a broadcast variable. That would keep them in each process, and can read its file again."""
    content: bytes = getattr(carrier, "value", carrier)
    if getattr(carrier, "_path", None):
        vars(carrier).pop("_value", None)
    return content


def replayed(snapshot: Handle[Array], changes: Sequence[Handle[Any]], length: int) -> Array:
    values: Array = HOLDERS[snapshot.run].replayed(snapshot, changes, length)
    return values


class Serialized:
    """A pickle with its arrays out of band and aligned, so that they can be mapped from a file and never decoded."""

    def __init__(self, value: Any, upload: Callable[[InMemory[Any]], Handle[Any]] | None = None) -> None:
        """`upload` stands in a handle for each value of the driver's own engine."""
        self.handles: set[Handle[Any]] = set()  # that the value refers to
        self.has_store = False
        buffers: list[pickle.PickleBuffer] = []
        head = io.BytesIO()
        pickler = pickle.Pickler(head, protocol=5, buffer_callback=buffers.append)
        # These bytes come to lie on disks. S3 keys travel with the job instead.
        reducers: dict[type, Any] = {s3.Client: s3.reduce_without_keys, Handle: self._note_handle}
        reducers[SparkStore] = self._note_store
        if upload:
            reducers[InMemory] = lambda own: self._note_handle(upload(own))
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

    def to_bytes(self) -> bytes:
        return b"".join(self.pieces)


def checksum_of(pieces: Iterable[Any]) -> int:
    return functools.reduce(lambda so_far, piece: zlib.crc32(piece, so_far), pieces, 0)


def deserialize(content: Any) -> Any:
    # numba would compile a kernel a second time for arrays that are read-only.
    view = memoryview(bytearray(content) if isinstance(content, bytes) else content)
    count = int.from_bytes(view[:8], "little")
    parts, position = [], 0
    for size in (8 * (count + 1), *np.frombuffer(view, "<i8", count, 8).tolist()):
        parts.append(view[position : position + size])
        position += size + -size % ALIGNMENT
    return pickle.loads(parts[1], buffers=parts[2:])
