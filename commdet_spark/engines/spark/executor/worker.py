"""What runs on an executor: the tasks of a job, with the values that came to them as rows or by broadcast."""

from __future__ import annotations

import contextlib
import socket
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from commdet_spark.engines.spark.executor import rows
from commdet_spark.engines.spark.executor.cache import CacheMissError, DiskCache
from commdet_spark.engines.spark.executor.process import compilations, serving
from commdet_spark.engines.spark.executor.values import HOLDERS, Handle, Serialized, deserialize
from commdet_spark.errors import CommdetError
from commdet_spark.storage.filesystems import s3

REPLY_ROW_BYTES = 1 << 20
ROWS_IN_A_TABLE = 1 << 20


@dataclass
class Work:
    """A fold. Without `shares`, the items of each task are tables of the rows of one partition of a DataFrame."""

    function: Callable[..., Any]
    shared: tuple[Any, ...]
    shares: Sequence[Sequence[Any]] | None  # the items of each task
    needs: Sequence[frozenset[Handle[Any]]]  # the values that each task opens


@dataclass(frozen=True)
class LargeItem:
    """Stands for an item that only its own task should be sent."""

    handle: Handle[Any]


@dataclass
class Reply:
    task: int
    executor: str
    result: bytes = b""  # serialized
    is_stored: bool = False  # the result was too large for a reply, and this is its handle
    made: list[Handle[Any]] = field(default_factory=list)
    cached: list[Handle[Any]] = field(default_factory=list)  # those of them that stay on the executor's disk
    missing: list[Handle[Any]] = field(default_factory=list)
    error: CommdetError | None = None
    compilations: int = 0


def executor_name(cache: DiskCache) -> str:
    return f"{socket.gethostname()}:{cache.folder.parent}"


@dataclass
class Site:
    """Where a task finds its run's copies, and which of them are still wanted."""

    run: str
    drivers_cache: DiskCache | None  # under a local master
    live: frozenset[int]  # the stages whose values are still wanted
    newest: int
    tune: bool

    @contextlib.contextmanager
    def opened(self) -> Iterator[DiskCache]:
        """For the length of one Spark task."""
        with serving(self.tune):
            if (cache := self.drivers_cache) is None:
                cache = DiskCache.of_executor(self.run)
                cache.remove_all_but(self.live, self.newest)
            yield cache


@dataclass
class Job:
    site: Site
    stage: int
    work: bytes | Handle[Work]
    tasks_of: dict[int, list[int]]  # by partition
    broadcasts: dict[Handle[Any], Any]  # bytes, or a broadcast variable of them
    reads_input: bool
    row_bytes: int | None  # None if what is stored stays in the cache alone
    reply_bytes: int
    clients: list[s3.Client] = field(default_factory=s3.open_clients)  # values name them, without their keys

    def on_partitions(self, partitions: Iterable[int]) -> Iterator[Reply]:
        with self.site.opened() as cache:
            yield from self._run(partitions, cache)

    def on_rows(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        with self.site.opened() as cache:
            for reply in self._run(rows.receive(batches, cache), cache):
                yield from self._as_rows(reply, cache)

    def on_input(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        from pyspark import TaskContext

        context: Any = TaskContext.get()
        with self.site.opened() as cache:
            self._take_broadcasts(cache)
            yield from self._as_rows(_Task(self, context.partitionId(), cache).run(_tables(batches)), cache)

    def _run(self, partitions: Iterable[int], cache: DiskCache) -> Iterator[Reply]:
        self._take_broadcasts(cache)
        for partition in partitions:
            for task in self.tasks_of.get(partition, ()):
                yield _Task(self, task, cache).run(None)

    def _take_broadcasts(self, cache: DiskCache) -> None:
        for handle, content in self.broadcasts.items():
            if not cache.has(handle):
                cache.write(handle.key, [getattr(content, "value", content)])

    def _as_rows(self, reply: Reply, cache: DiskCache) -> Iterator[pa.RecordBatch]:
        if self.row_bytes and not reply.missing:
            cached = set(reply.cached)
            for handle in reply.made:
                yield from rows.to_rows(handle.key, cache.read(handle), self.row_bytes)
                if handle not in cached:
                    cache.path(handle.key).unlink(missing_ok=True)
        yield from rows.to_rows((rows.CONTROL, reply.task, 0, 0), Serialized(reply).to_bytes(), REPLY_ROW_BYTES)


class _Task:
    def __init__(self, job: Job, task: int, cache: DiskCache) -> None:
        self._job, self._cache = job, cache
        self._reply = Reply(task, executor_name(cache))

    def run(self, tables: Iterator[pa.Table] | None) -> Reply:
        run, reply, compiled = self._job.site.run, self._reply, compilations()
        HOLDERS[run] = self
        try:
            self._compute(tables)
        except CacheMissError as miss:
            reply.missing = list(miss.args)
        except CommdetError as error:  # a retry would fail alike, and the driver can show it without a traceback
            reply.error = error
        finally:
            del HOLDERS[run]
        reply.compilations = compilations() - compiled
        return reply

    def _compute(self, tables: Iterator[pa.Table] | None) -> None:
        job, reply = self._job, self._reply
        work: Work = deserialize(job.work) if isinstance(job.work, bytes) else job.work.load()
        items: Iterator[Any] | None = tables
        if work.shares is not None:
            if missing := [handle for handle in work.needs[reply.task] if not self._cache.has(handle)]:
                raise CacheMissError(*missing)
            items = (item.handle.load() if isinstance(item, LargeItem) else item for item in work.shares[reply.task])
        result = Serialized(work.function(items, *work.shared))
        if result.size > job.reply_bytes:
            result, reply.is_stored = Serialized(self._write(result, exchanged=False)), True
        reply.result = result.to_bytes()

    def read(self, handle: Handle[Any]) -> memoryview:
        return self._cache.read(handle)

    def put(self, value: Any, exchanged: bool) -> Handle[Any]:
        return self._write(Serialized(value), exchanged)

    def _write(self, value: Serialized, exchanged: bool) -> Handle[Any]:
        job, reply = self._job, self._reply
        checksum = value.checksum() if job.reads_input else 0
        handle: Handle[Any] = Handle(job.site.run, job.stage, reply.task, len(reply.made), value.size, checksum)
        self._cache.write(handle.key, value.pieces)
        reply.made.append(handle)
        if not (exchanged and job.row_bytes):  # the rows of a piece are all that its receiver needs
            reply.cached.append(handle)
        return handle


def _tables(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    group, count = [], 0
    for batch in batches:
        group.append(batch)
        if (count := count + len(batch)) >= ROWS_IN_A_TABLE:
            yield pa.Table.from_batches(group)
            group, count = [], 0
    if count:
        yield pa.Table.from_batches(group)
