"""The Spark engine: stored values are persisted DataFrames, a fold is `mapInArrow`, and an exchange is a shuffle."""

from __future__ import annotations

import contextlib
import math
import os
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa

from commdet_spark.engines.base import Engine, Sender, Store, Stored, apply_to_each, in_order, load
from commdet_spark.engines.local import LocalEngine
from commdet_spark.engines.spark import cluster
from commdet_spark.engines.spark.checkpoints import Checkpoints
from commdet_spark.engines.spark.driver import plans
from commdet_spark.engines.spark.driver.replies import collect, in_batches
from commdet_spark.engines.spark.driver.run import Run
from commdet_spark.engines.spark.driver.steps import Shares, Step
from commdet_spark.engines.spark.executor import values
from commdet_spark.engines.spark.executor.cache import Cache, CacheMissError
from commdet_spark.engines.spark.executor.values import HOLDERS, Handle, Serialized, SparkStore, deserialize
from commdet_spark.engines.spark.jobs import described
from commdet_spark.engines.tuning import return_freed_memory
from commdet_spark.errors import InputError
from commdet_spark.progress import Progress
from commdet_spark.storage.location import Location
from commdet_spark.storage.work_folder import WorkFolder

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

T = TypeVar("T")

MAPPED_REPLY_BYTES = 1 << 20  # under a local master, mapping a larger result beats sending it through the JVM
UNMAPPED_BYTES = 1 << 28  # without a cache a task has its values in memory, so there is a task for so many bytes
SPLITS_IN_A_TASK = 8
PROBES = 8  # so many files, from the first to the last, stand for all


class SparkEngine(Engine):
    name = "spark"
    least_panels = 2  # no process holds all the edges, even of a small graph
    replayed = staticmethod(values.replayed)  # type: ignore[assignment]

    def __init__(
        self,
        spark: SparkSession,
        scratch: WorkFolder,
        progress: Progress,
        threads: int | None,
        shared_folder: Callable[[], WorkFolder],
    ) -> None:
        """`scratch` is on the driver's own disk. It is the engine's to close, as is what `shared_folder` gives."""
        self.spark, self.progress = spark, progress
        self._folders = [scratch]

        def for_parquet() -> Location:
            self._folders.append(shared_folder())
            return self._folders[-1].location

        try:
            self._most_tasks, self._collect_bytes = cluster.most_tasks(spark), cluster.collect_bytes(spark)
            self._run = Run(spark, uuid.uuid4().hex, Path(scratch.location.path, "values"), for_parquet, progress)
        except BaseException:
            scratch.close(failed=False)
            raise
        self.store = SparkStore(self._run.name)
        self._own_copies = self._run.folders or ()  # a local master's executor has the driver's disk
        self._checkpoints: Checkpoints | None = None
        self._driver = LocalEngine(threads, progress)
        self._lock = threading.RLock()  # the driver's own threads may each find a copy gone
        self._outliving: dict[object, Sequence[Handle[Any]]] = {}
        self._is_closed = False
        HOLDERS[self._run.name] = self
        if len(self._folders) > 1 and not self.reaches([self._folders[1].location]):
            self.close()
            raise InputError(
                f"{self._folders[1].location.parent.parent}: this Spark cannot persist a DataFrame, and its executors "
                "cannot write in --work-dir. Give a folder or a URI that both they and this process reach."
            )

    def tasks(self) -> int:
        return self._most_tasks or cluster.running_cores(self.spark)

    def fold(self, task: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        return self._fold(task, items, shared, self._collect_bytes)

    def _fold(self, task: Callable[..., T], items: Sequence[Any], shared: Sequence[Any], limit: float) -> list[T]:
        if not items:
            return []
        with self._step(task, items, shared) as step:
            everything = range(len(items))
            if step.stores:
                # What is read from files is no block yet, and each task's count of its nodes takes room for all.
                tasks = len(items) if any(step.needs) else max(self.tasks(), math.ceil(len(items) / SPLITS_IN_A_TASK))
                shares = step.shares(everything, lambda: self._most_tasks or tasks)
                return self._stored(step, step.over_rows(shares, reply_bytes=limit / len(shares)), step.sources)
            results: list[T] = []
            missed = list(everything)
            if self._run.folders != () and all(map(step.home_of, everything)):
                tasks = min(self.tasks(), len(items)) if self._own_copies else 0
                # One executor has every copy. Its tasks take turns, since neighbouring blocks tend to be equally slow.
                shares = step.new_tasks(missed[task::tasks] for task in range(tasks)) or step.shares(missed, self.tasks)
                results, missed = self._results(step.over_names, shares, limit)
            if missed:
                results += self._results(step.over_rows, step.shares(missed, self._tasks_for(step)), limit)[0]
            return results

    def exchange(
        self,
        send: Sender,
        senders: Sequence[Any],
        receive: Callable[[Any, list[Any]], T],
        receivers: Sequence[Any],
        used_up: Iterable[Stored[Any]] = (),
    ) -> list[T]:
        with (
            self._step(send, list(enumerate(senders)), ()) as sending,
            self._step(_receive_each, list(enumerate(receivers)), (receive, self.store)) as step,
        ):
            count = min(self._most_tasks or len(receivers), len(receivers))
            shares = step.new_tasks(list(range(task, len(receivers), count)) for task in range(count))
            keys, pieces = [plans.partition_keys(count)[index % count] for index in range(len(receivers))], None
            if senders:
                pieces = sending.over_rows(
                    sending.shares(range(len(senders)), self._tasks_for(sending)), receivers=keys
                )
            frame = step.over_rows(shares, pieces, reply_bytes=self._collect_bytes / count, reads_input=False)
            received = in_order(self._stored(step, frame, sending.sources | step.sources))
        self.drop(used_up)
        return received

    def stage(self, frame: DataFrame) -> list[tuple[Stored[pa.Table], int]]:
        """Evaluate a DataFrame, once, into stored tables. Each comes with its number of rows."""
        with self._step(_store_tables, (), (self.store,)) as step:
            tables = self._stored(step, step.mapped(frame, step.job({}).on_input), step.sources, is_input=True)
            return [table for of_task in tables for table in of_task]

    @contextlib.contextmanager
    def _step(self, task: Callable[..., Any], items: Sequence[Any], shared: Sequence[Any]) -> Iterator[Step]:
        self.progress.expect(len(items))
        named = described(self.spark, f"commdet: {self.progress.description}")
        with self._lock, named, contextlib.closing(Step(self._run, task, items, shared)) as step:
            yield step
        self.progress.advance(len(items))
        return_freed_memory()

    def _tasks_for(self, step: Step) -> Callable[[], int]:
        size = sum(handle.size for handle in set().union(*step.needs)) if self._run.folders == () else 0
        return lambda: max(self.tasks(), math.ceil(size / UNMAPPED_BYTES))

    def _stored(self, step: Step, frame: DataFrame, sources: set[Any], is_input: bool = False) -> list[Any]:
        """Keep the frame of a step that stores values, and return the results of its tasks."""
        kept = self._run.keep(step.number, frame, sources, is_input)
        replies = collect(kept.heads, self.progress)
        self._run.note_stored(kept, (handle for reply in replies for handle in reply.made))
        large = [reply.result for reply in replies if isinstance(reply.result, Handle)]
        fetched = self.stream(load, large)
        results = [next(fetched) if isinstance(one.result, Handle) else deserialize(one.result) for one in replies]
        self.drop(large)
        return results

    def _results(self, plan: Callable[..., DataFrame], shares: Shares, limit: float) -> tuple[list[Any], list[int]]:
        """The results of the tasks, and the items of those that missed a copy.

        A job may bring only so much to the driver. So a task leaves a large result in its cache, and is asked again.
        """
        results: list[Any] = []
        missed: list[int] = []
        large: dict[str, Handle[Any]] = {}

        def run(frame: DataFrame) -> None:
            for reply in collect(frame, self.progress):
                if reply.missed:
                    missed.extend(shares[reply.name])
                elif isinstance(reply.result, bytes):
                    results.append(deserialize(reply.result))
                else:
                    try:
                        results.append(self._load_copy(reply.result))
                    except CacheMissError:
                        large[reply.name] = reply.result

        run(plan(shares, reply_bytes=MAPPED_REPLY_BYTES if self._own_copies else limit / len(shares)))
        for names in in_batches(large, lambda name: large[name].size, self._collect_bytes):
            run(plan({name: shares[name] for name in names}, large=large))
        return results, missed

    def stream(self, task: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        if self._own_copies:
            yield from map(task, items)
            return
        for batch in in_batches(items, self._stored_bytes, self._collect_bytes):
            yield from in_order(self._fold(apply_to_each, list(enumerate(batch)), (task,), math.inf))

    def _stored_bytes(self, item: Any) -> int:
        return sum(handle.size for handle in Serialized(item).handles if handle.step in self._run.kept)

    def load(self, handle: Handle[T]) -> T:
        with contextlib.suppress(CacheMissError):
            return self._load_copy(handle)
        if upload := self._run.uploads.get(handle.step):
            value: T = deserialize(bytearray().join(map(values.content_of, upload.parts.values())))
            return value
        return in_order(self._fold(apply_to_each, [(0, handle)], (load,), math.inf))[0]

    def _load_copy(self, handle: Handle[T]) -> T:
        with contextlib.closing(Cache(self._own_copies)) as cache:
            value: T = deserialize(cache.read(handle.name))
            return value

    def put(self, value: T) -> Handle[T]:
        with self._lock, described(self.spark, f"commdet: {self.progress.description}"):
            return self._run.upload(Serialized(value))

    def file_of(self, handle: Handle[Any]) -> Path | None:
        """The copy of a value on the driver's disk, if there is one."""
        with contextlib.closing(Cache(self._own_copies)) as cache:
            return cache.path(handle.name) if cache.has(handle.name) else None

    def drop(self, stored: Iterable[Any]) -> None:
        with self._lock:
            self._run.drop([handle for handle in stored if isinstance(handle, Handle)])

    def reaches(self, places: Sequence[Location]) -> bool:
        if any(place.through_spark for place in places):
            return False
        if self._run.is_on_this_machine or not places:
            return True
        samples = [places[index * (len(places) - 1) // (PROBES - 1)] for index in range(PROBES)]
        samples = list({place.path: place for place in samples}.values())
        here = _look_at(samples)
        return all(there == here for there in self.map(_look_at, [samples] * self.tasks()))

    def in_process(self) -> Engine:
        return self._driver

    def for_light_work(self) -> Engine:
        # From a mapped file only the pages that are touched are read, which takes less time than starting a job.
        return self._driver if self._own_copies else self

    def save_phases_in(self, work: WorkFolder) -> None:
        self._checkpoints = Checkpoints(self, work, self.file_of)

    def checkpoint(self, name: str, compute: Callable[[], T]) -> T:
        return compute() if self._checkpoints is None else self._checkpoints.restore_or_save(name, compute)

    @contextlib.contextmanager
    def without_checkpoints(self) -> Iterator[None]:
        checkpoints, self._checkpoints = self._checkpoints, None
        try:
            yield
        finally:
            self._checkpoints = checkpoints

    def keep(self, stored: Sequence[Any]) -> Callable[[], None]:
        token = object()
        self._outliving[token] = stored

        def release() -> None:
            del self._outliving[token]
            if self._is_closed:
                self.close()

        return release

    def close(self, failed: bool = False) -> None:
        self._is_closed = True
        self._driver.close()
        if self._outliving and not failed:
            wanted = {handle for handles in self._outliving.values() for handle in handles}
            self.drop([handle for kept in self._run.kept.values() for handle in kept.live - wanted])
        elif HOLDERS.pop(self._run.name, None):
            with contextlib.ExitStack() as closing:
                for folder in self._folders:
                    closing.callback(folder.close, failed=False)
                self._run.close()


def _receive_each(
    items: Iterable[tuple[int, Any]], receive: Callable[..., T], store: SparkStore
) -> list[tuple[int, T]]:
    return [(index, receive(item, HOLDERS[store.run].pieces(index))) for index, item in items]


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
