"""What runs in `mapInArrow`: a task takes in its rows, calls a step on its items, and gives out rows."""

from __future__ import annotations

import contextlib
import math
import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa

from commdet_spark.arrays import Array
from commdet_spark.engines import tuning
from commdet_spark.engines.base import Engine
from commdet_spark.engines.spark.executor import rows
from commdet_spark.engines.spark.executor.cache import Cache, CacheMissError, executors_folders
from commdet_spark.engines.spark.executor.process import compilations, serving
from commdet_spark.engines.spark.executor.values import (
    HOLDERS,
    Handle,
    Serialized,
    checksum_of,
    content_of,
    deserialize,
)
from commdet_spark.errors import CommdetError
from commdet_spark.storage.filesystems import s3
from commdet_spark.version import __version__

PIECE = "piece"  # starts the name of what an exchange carries
ROWS_IN_A_TABLE = 1 << 20
Batches = Iterator[pa.RecordBatch]


@dataclass
class Reply:
    name: str  # of the task
    task: int = 0
    result: bytes | Handle[Any] = b""  # serialized, or if it is too large for a reply, stored
    made: list[Handle[Any]] = field(default_factory=list)
    missed: bool = False
    error: CommdetError | None = None
    compilations: int = 0
    shuffled_bytes: int = 0


@dataclass
class Job:
    run: str
    step: int
    work: Handle[tuple[Callable[..., Any], tuple[Any, ...]]]  # a function, and what all its calls share
    shares: Handle[dict[str, Any]]  # by task its serialized items, so that it opens only its own
    broadcasts: dict[str, list[Any]]  # by name the parts of a value, as bytes or as broadcast variables
    folders: Sequence[Path] | None  # of the cache; None for the executor's own
    live: frozenset[int]  # the steps whose values are still wanted
    row_bytes: int
    reply_bytes: float = math.inf
    tasks: dict[str, int] = field(default_factory=dict)  # their numbers, by their names
    has_rows: bool = True  # or else only the names of the tasks come in
    stores: bool = False
    reads_input: bool = False
    receivers: Sequence[int] | None = None  # of an exchange's senders: the key of each receiver
    large: dict[str, Handle[Any]] = field(default_factory=dict)  # results that these tasks left in the cache before
    clients: list[s3.Client] = field(default_factory=s3.open_clients)  # values name them, without their keys
    version: str = field(default_factory=lambda: __version__)
    tune: bool = field(default_factory=tuning.is_tuned)

    def on_rows(self, batches: Batches) -> Batches:
        with self._task() as task:
            for name in task.receive(batches) & self.tasks.keys():  # a partition may sit this job out
                yield from task.run(name, self.tasks[name]) if self.receivers is None else task.send(name)

    def on_values(self, batches: Batches) -> Batches:
        with self._task() as task:
            task.receive(batches)
        yield from ()

    def on_input(self, batches: Batches) -> Batches:
        """The items are tables of the rows of one partition of the user's DataFrame."""
        from pyspark import TaskContext

        context: Any = TaskContext.get()
        with self._task() as task:
            yield from task.run("", context.partitionId(), _tables(batches))

    @contextlib.contextmanager
    def _task(self) -> Iterator[Task]:
        if self.version != __version__:
            raise CommdetError(f"An executor has commdet-spark {__version__}, but the driver has {self.version}")
        folders = executors_folders(self.run) if self.folders is None else self.folders
        with serving(self.tune), contextlib.closing(Cache(folders)) as cache:
            cache.remove_all_but(self.live, self.step)
            HOLDERS[self.run] = Task(self, cache)
            try:
                yield HOLDERS[self.run]
            finally:
                del HOLDERS[self.run]


class Task:
    def __init__(self, job: Job, cache: Cache) -> None:
        self._job, self._cache, self._pieces = job, cache, Cache(())
        self._inboxes: dict[int, set[str]] = defaultdict(set)
        self._reply = Reply("")

    def receive(self, batches: Batches) -> set[str]:
        """Keep the values and the pieces among the rows, and return the names of the tasks."""
        names = set()
        for name, start, content in rows.stretches(batches, self._cache.has):
            if name.startswith(rows.HEAD):
                names.add(name)
            elif name.startswith(PIECE):
                self._inboxes[int(name.split("-")[1])].add(name)
                self._pieces.write(name, start, content)
            else:
                self._cache.write(name, start, content)
        return names

    def pieces(self, receiver: int) -> list[Any]:
        contents = [self._pieces.read(name) for name in sorted(self._inboxes[receiver])]
        self._reply.shuffled_bytes += sum(map(len, contents))
        return list(map(deserialize, contents))

    def _items(self, name: str) -> Iterator[Any]:
        items = pickle.loads(self._job.shares.load()[name])
        return (item.load() if isinstance(item, Handle) else deserialize(item) for item in items)

    def send(self, name: str) -> Batches:
        job, (function, shared) = self._job, self._job.work.load()
        assert job.receivers is not None
        for sender, pieces in function(self._items(name), *shared):
            for number, (receiver, piece) in enumerate(pieces):
                content = bytearray().join(Serialized(piece).pieces)
                title = f"{PIECE}-{receiver}-{sender:09}-{number:06}-{len(content)}"  # these sort by their senders
                yield from rows.to_rows(title, content, job.row_bytes, job.receivers[receiver])

    def run(self, name: str, number: int, tables: Iterator[pa.Table] | None = None) -> Batches:
        job, compiled = self._job, compilations()
        self._reply = reply = Reply(name, number)
        try:
            reply.result = self._result(name, tables or self._items(name))
        except CacheMissError:
            if job.has_rows:
                raise
            reply.missed = True
        except CommdetError as error:  # a retry would fail alike, and the driver can show it without a traceback
            reply.error = error
        reply.compilations = compilations() - compiled
        for handle in reply.made if job.stores else ():
            yield from rows.to_rows(handle.name, self._cache.read(handle.name), job.row_bytes)
        yield from rows.to_rows(head_name(job.step, reply.task), Serialized(reply).to_bytes(), job.row_bytes)

    def _result(self, name: str, items: Iterable[Any]) -> bytes | Handle[Any]:
        job = self._job
        if name in job.large and self._cache.has(job.large[name].name):
            return bytes(self._cache.read(job.large[name].name))
        function, shared = job.work.load()
        result = Serialized(function(items, *shared))
        return result.to_bytes() if result.size <= job.reply_bytes else self._keep(result)

    def load(self, handle: Handle[Any]) -> Any:
        sent = self._job.broadcasts.get(handle.name)
        if sent and isinstance(sent[0], bytes):
            return deserialize(bytearray().join(sent))
        if sent and not self._cache.has(handle.name):
            self._cache.write_whole(handle.name, map(content_of, sent))
        return deserialize(self._cache.read(handle.name))

    def replayed(self, snapshot: Handle[Array], changes: Sequence[Handle[Any]], length: int) -> Array:
        shared = self._cache.replayed(snapshot.step, snapshot.load(), changes, length)
        return Engine.replayed(snapshot, changes, length) if shared is None else shared

    def put(self, value: Any) -> Handle[Any]:
        return self._keep(Serialized(value))

    def _keep(self, value: Serialized) -> Handle[Any]:
        job, made = self._job, self._reply.made
        checksum = checksum_of(value.pieces) if job.reads_input or not job.stores else 0
        handle: Handle[Any] = Handle(job.run, job.step, self._reply.task, len(made), value.size, checksum)
        made.append(handle)
        self._cache.write_whole(handle.name, value.pieces)
        return handle


def head_name(step: int, task: int) -> str:
    return f"{rows.HEAD}{step}-{task}"


def _tables(batches: Batches) -> Iterator[pa.Table]:
    group, count = [], 0
    for batch in batches:
        group.append(batch)
        if (count := count + len(batch)) >= ROWS_IN_A_TABLE:
            yield pa.Table.from_batches(group)
            group, count = [], 0
    if count:
        yield pa.Table.from_batches(group)
