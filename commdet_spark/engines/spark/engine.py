"""The Spark engine: every fold is one DataFrame job, `range(tasks).mapInArrow(...)`, with its state broadcast."""

from __future__ import annotations

import contextlib
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from commdet_spark.engines.base import Engine
from commdet_spark.engines.local import LocalEngine
from commdet_spark.engines.spark import checkpoints
from commdet_spark.engines.spark.session import described, is_connect, task_slots
from commdet_spark.engines.spark.store import FileStore, InFile, serialize
from commdet_spark.engines.spark.worker import ANSWER_SCHEMA, Job, open_parcel
from commdet_spark.errors import CommdetError
from commdet_spark.progress import Progress, log
from commdet_spark.storage.work_folder import WorkFolder

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

T = TypeVar("T")

CLOSURE_BYTES = 1 << 19  # up to here a value travels inside the job itself
BROADCAST_BYTES = 1 << 25  # past here a mapped file beats a copy in the JVM and in every worker


class SparkEngine(Engine):
    name = "spark"
    least_panels = 2  # no process holds all the edges, even of a small graph
    store: FileStore

    def __init__(
        self,
        spark: SparkSession,
        work: WorkFolder,
        progress: Progress,
        threads: int | None = None,
        resumable: bool = False,
    ) -> None:
        self.spark = spark
        self.store = FileStore(work.location)
        self.progress = progress
        self._work = work
        self._resumable = resumable
        self._driver = LocalEngine(threads, progress)

    def fold(self, task: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        if not items:
            return []
        tasks = min(task_slots(self.spark), len(items))
        self.progress.expect(len(items))
        with self._shared((task, shared)) as call, self._dealt(items, tasks) as shares:
            job = Job(call, shares, self.store)
            with described(self.spark, f"commdet: {self.progress.description}"):
                rows = self.spark.range(0, tasks, 1, tasks).mapInArrow(job.run, ANSWER_SCHEMA).collect()
        self.progress.advance(len(items))
        answers = [pickle.loads(row[0]) for row in rows]
        for answer in answers:
            if isinstance(answer, CommdetError):
                raise answer
        results = [open_parcel(answer) for answer in answers]
        self.drop(answers)
        return results

    @contextlib.contextmanager
    def _shared(self, value: Any) -> Iterator[Any]:
        """Give every task one value. Connect has no broadcast variables, so there a work file stands in."""
        parts = serialize(value)
        size = sum(part.nbytes for part in parts)
        if size <= CLOSURE_BYTES:
            yield pickle.dumps(value, protocol=5)
        elif size <= BROADCAST_BYTES and not is_connect(self.spark):
            variable = self.spark.sparkContext.broadcast(value)
            try:
                yield variable
            finally:
                with contextlib.suppress(Exception):  # the JVM may be gone, and that error is the one to show
                    variable.destroy()
        else:
            files = self.store.write([parts])
            yield files[0]
            self.drop(files)

    @contextlib.contextmanager
    def _dealt(self, items: Sequence[Any], tasks: int) -> Iterator[Sequence[Any]]:
        """Deal the items round, since neighbouring blocks tend to be equally slow."""
        shares = [list(items[task::tasks]) for task in range(tasks)]
        serialized = [serialize(share) for share in shares]
        if sum(part.nbytes for parts in serialized for part in parts) <= CLOSURE_BYTES:
            yield [pickle.dumps(share, protocol=5) for share in shares]
        else:
            files = self.store.write(serialized)
            yield files
            self.drop(files)

    def drop(self, stored: Iterable[Any]) -> None:
        for name in {handle.name for handle in stored if isinstance(handle, InFile)}:
            (self.store.folder / name).remove()

    def in_process(self) -> Engine:
        return self._driver

    def for_light_work(self) -> Engine:
        # From a mapped file only the pages that are touched are read, which takes less time than starting a job.
        return self._driver if self.store.folder.is_local else self

    def checkpoint(self, name: str, compute: Callable[[], T]) -> T:
        if not self._resumable:
            return compute()
        file = self.store.folder / f"phase-{name}"
        if self._work.resumed and (found := checkpoints.restore(file, self)):
            log.info("%s: resumed from the work folder", name)
            value: T = found[0]
            return value
        value = compute()
        checkpoints.save(file, value, self)
        return value

    def close(self, failed: bool = False) -> None:
        self._driver.close()
        self._work.close(failed)
