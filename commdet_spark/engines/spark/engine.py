"""The Spark engine: a fold is a job, stored values lie on the executors' disks, and a shuffle moves them."""

from __future__ import annotations

import contextlib
import os
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa

from commdet_spark.engines.base import Engine, Store, Stored, apply_to_each, in_order, load
from commdet_spark.engines.local import LocalEngine
from commdet_spark.engines.spark import session
from commdet_spark.engines.spark.checkpoints import Checkpoints
from commdet_spark.engines.spark.executor.cache import CacheMissError, DiskCache
from commdet_spark.engines.spark.executor.values import HOLDERS, Handle, Serialized, SparkStore, deserialize
from commdet_spark.engines.spark.executor.worker import LargeItem, Reply, Work
from commdet_spark.engines.spark.scheduling.stages import Stages
from commdet_spark.progress import Progress
from commdet_spark.storage.location import Location
from commdet_spark.storage.work_folder import WorkFolder

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

T = TypeVar("T")

LARGE_ITEM_BYTES = 1 << 18
MAPPED_REPLY_BYTES = 1 << 20  # under a local master, mapping a larger result beats sending it through the JVM
NO_LIMIT = 1 << 62
PROBES = 8  # so many files, from the first to the last, stand for all


class SparkEngine(Engine):
    name = "spark"
    least_panels = 2  # no process holds all the edges, even of a small graph

    def __init__(
        self, spark: SparkSession, scratch: WorkFolder, progress: Progress, threads: int | None = None
    ) -> None:
        """`scratch` is on the driver's own disk, and is the engine's to close."""
        run = uuid.uuid4().hex
        self.spark = spark
        self.store = self._store = SparkStore(run)
        self.progress = progress
        self._checkpoints: Checkpoints | None = None
        self._scratch = scratch
        self._cache = DiskCache(Path(scratch.location.path, "values"))
        self._stages = Stages(spark, run, self._cache, progress)
        self._driver = LocalEngine(threads, progress)
        self._collect_bytes = session.collect_bytes(spark)
        self._kept: dict[object, Sequence[Handle[Any]]] = {}
        self._is_closed = False
        HOLDERS[run] = self

    def check_executors(self) -> None:
        """Fail now, and with the remedy, if they cannot run this package."""
        if self._stages.placement:
            self._stages.placement.refresh()

    def tasks(self) -> int:
        return session.task_slots(self.spark)

    def fold(self, task: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        self.progress.expect(len(items))
        results = self._fold(task, items, shared, limit_replies=True)
        self.progress.advance(len(items))
        return results

    def _fold(self, task: Callable[..., T], items: Sequence[Any], shared: tuple[Any, ...], limit_replies: bool) -> Any:
        if not items:
            return []
        with self._stages.lock:
            sent, needs = zip(*map(self._prepare, items), strict=True)
            common = Serialized(shared).handles
            uses = Counter(handle for one in needs for handle in one)
            wanted_by_many = common | {handle for handle, count in uses.items() if count > 1}
            broadcast = {handle for handle in wanted_by_many if handle.stage in self._stages.uploads}
            shares = self._stages.deal([(one | common) - broadcast for one in needs], min(self.tasks(), len(items)))
            work = Work(
                task,
                shared,
                [[sent[index] for index in share] for share in shares],
                [frozenset(common.union(*(needs[index] for index in share))) for share in shares],
            )
            limit = self._collect_bytes // len(shares) if self._stages.placement else MAPPED_REPLY_BYTES
            results = self._results(self._stages.run(work, broadcast, limit if limit_replies else NO_LIMIT))
            self.drop(item.handle for item in sent if isinstance(item, LargeItem))
            return results

    def _prepare(self, item: Any) -> tuple[Any, set[Handle[Any]]]:
        """An item as it is sent, and the values that its task needs."""
        serialized = Serialized(item)
        if serialized.size <= LARGE_ITEM_BYTES:
            return item, serialized.handles
        handle = self._stages.upload(serialized)
        return LargeItem(handle), {handle, *serialized.handles}

    def _results(self, replies: Sequence[Reply]) -> list[Any]:
        results = [deserialize(reply.result) for reply in replies]
        stored = {index: results[index] for index, reply in enumerate(replies) if reply.is_stored}
        small = {index: handle for index, handle in stored.items() if handle.size <= self._collect_bytes}
        fetched = dict(zip(small, self.stream(load, list(small.values())), strict=True))
        for index, handle in stored.items():
            results[index] = fetched[index] if index in small else handle.load()
        self.drop(stored.values())
        return results

    def stream(self, task: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        if not self._stages.placement:
            yield from map(task, items)
            return
        batch: list[Any] = []
        total = 0
        for item in items:
            size = sum(handle.size for handle in Serialized(item).handles if handle.stage not in self._stages.uploads)
            if batch and total + size > self._collect_bytes:
                yield from self._collect(task, batch)
                batch, total = [], 0
            batch.append(item)
            total += size
        yield from self._collect(task, batch)

    def _collect(self, task: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        return in_order(self._fold(apply_to_each, list(enumerate(items)), (task,), limit_replies=False))

    def stage(self, frame: DataFrame) -> list[tuple[Stored[pa.Table], int]]:
        """Evaluate a DataFrame, once, into stored tables. Each comes with its number of rows."""
        with self._stages.lock:
            replies = self._stages.run(Work(_store_tables, (self.store,), None, []), (), NO_LIMIT, frame)
        return [table for reply in replies for table in deserialize(reply.result)]

    def read(self, handle: Handle[Any]) -> memoryview:
        if upload := self._stages.uploads.get(handle.stage):
            return upload.content()
        with contextlib.suppress(CacheMissError):
            return self._cache.read(handle)
        content = memoryview(bytearray(handle.size))
        for start in range(0, handle.size, self._collect_bytes):
            stretch = slice(start, start + self._collect_bytes)
            content[stretch] = self._collect(_read_stretch, [(handle, stretch)])[0]
        return content

    def put(self, value: Any, exchanged: bool) -> Handle[Any]:
        return self._stages.upload(Serialized(value))

    def file_of(self, handle: Handle[Any]) -> Path | None:
        """The copy of a value on the driver's disk, if there is one."""
        return self._cache.path(handle.key) if self._cache.has(handle) else None

    def drop(self, stored: Iterable[Any]) -> None:
        with self._stages.lock:
            self._stages.drop([handle for handle in stored if isinstance(handle, Handle)])

    def reaches(self, places: Sequence[Location]) -> bool:
        if any(place.through_spark for place in places):
            return False
        if not self._stages.placement or not places:
            return True
        samples = [places[index * (len(places) - 1) // (PROBES - 1)] for index in range(PROBES)]
        samples = list({place.path: place for place in samples}.values())
        self._stages.placement.refresh()
        here = _look_at(samples)
        return all(there == here for there in self._stages.placement.ask_each(_look_at, samples))

    def in_process(self) -> Engine:
        return self._driver

    def for_light_work(self) -> Engine:
        # From a mapped file only the pages that are touched are read, which takes less time than starting a job.
        return self if self._stages.placement else self._driver

    def save_phases_in(self, work: WorkFolder) -> None:
        self._checkpoints = Checkpoints(self, work, self.file_of)

    def checkpoint(self, name: str, compute: Callable[[], T]) -> T:
        return compute() if self._checkpoints is None else self._checkpoints.restore_or_save(name, compute)

    def keep(self, stored: Sequence[Any]) -> Callable[[], None]:
        token = object()
        self._kept[token] = stored

        def release() -> None:
            del self._kept[token]
            if self._is_closed:
                self.close()

        return release

    def close(self, failed: bool = False) -> None:
        self._is_closed = True
        self._driver.close()
        if self._kept and not failed:
            self._stages.drop_all_but({handle for handles in self._kept.values() for handle in handles})
        elif HOLDERS.pop(self._store.run, None):
            try:
                self._stages.close()
            finally:
                self._scratch.close(failed=False)


def _read_stretch(item: tuple[Handle[Any], slice]) -> bytes:
    handle, stretch = item
    return bytes(HOLDERS[handle.run].read(handle)[stretch])


def _store_tables(tables: Iterator[pa.Table], store: Store) -> list[tuple[Stored[pa.Table], int]]:
    return [(store.put(table.combine_chunks()), len(table)) for table in tables]


def _look_at(places: Sequence[Location]) -> list[Any]:
    """Equal on two machines if they see the same files, and may use them alike."""
    found: list[Any] = []
    for place in places:
        try:
            info = place.info()
            allowed = not place.is_local or os.access(place.path, os.R_OK if info.is_file else os.W_OK)
            found.append((info.size, info.mtime_ns, allowed) if info.is_file else (place.is_folder(), allowed))
        except OSError:
            found.append(None)
    return found
