"""Running a fold as Spark jobs, keeping what it stores, and computing again whatever is lost."""

from __future__ import annotations

import itertools
import threading
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from commdet_spark.engines.spark import session
from commdet_spark.engines.spark.executor import rows
from commdet_spark.engines.spark.executor.cache import DiskCache
from commdet_spark.engines.spark.executor.values import Handle, Serialized, deserialize
from commdet_spark.engines.spark.executor.worker import Job, Reply, Work
from commdet_spark.engines.spark.scheduling import plans
from commdet_spark.engines.spark.scheduling.placement import Placement
from commdet_spark.engines.spark.scheduling.uploads import Upload
from commdet_spark.errors import CommdetError
from commdet_spark.progress import Progress, log

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

CLOSURE_BYTES = 1 << 19  # up to here a fold travels inside the job itself
ATTEMPTS = 5


@dataclass
class Stage:
    """A fold, as it can be run again, and where its values are."""

    number: int
    work: bytes | Handle[Work]
    needs: Sequence[frozenset[Handle[Any]]]  # by task
    broadcast: frozenset[Handle[Any]]  # the driver's values that all tasks get
    stores: bool
    reply_bytes: int
    source: DataFrame | None = None  # whose partitions are the tasks
    reads_input: bool = False
    frames: dict[int, plans.Kept] = field(default_factory=dict)  # by task, the persisted rows of its values
    made: dict[int, list[Handle[Any]]] = field(default_factory=dict)  # by task
    live: set[Handle[Any]] = field(default_factory=set)


class Stages:
    """A local master's one executor has the driver's disk and nobody to exchange with, so there are no rows."""

    def __init__(self, spark: SparkSession, run: str, cache: DiskCache, progress: Progress) -> None:
        self._spark, self._run, self._cache, self._progress = spark, run, cache, progress
        self.placement = None if session.is_on_this_machine(spark) else Placement(spark, run)
        self.uploads: dict[int, Upload] = {}
        self.lock = threading.RLock()  # the driver's own threads may each find a value gone
        self._stages: dict[int, Stage] = {}
        self._in_use: set[int] = set()  # the stages whose values executors should keep
        self._numbers = itertools.count()
        self._row_bytes = session.row_bytes(spark)

    def upload(self, value: Serialized) -> Handle[Any]:
        handle: Handle[Any] = Handle(self._run, next(self._numbers), 0, 0, value.size)
        self._cache.write(handle.key, value.pieces)
        self.uploads[handle.stage] = Upload(self._spark, self._cache, handle)
        return handle

    def run(
        self, work: Work, broadcast: Iterable[Handle[Any]], reply_bytes: int, source: DataFrame | None = None
    ) -> list[Reply]:
        """Run a fold. A task that stores values must give the same ones whenever it runs, unless the input changes."""
        serialized = Serialized(work)
        sent = serialized.to_bytes() if serialized.size <= CLOSURE_BYTES else self.upload(serialized)
        own = [sent] if isinstance(sent, Handle) else []
        needs = work.needs
        stage = Stage(
            next(self._numbers), sent, needs, frozenset([*broadcast, *own]), serialized.has_store, reply_bytes, source
        )
        stage.reads_input = all(handle.stage in self.uploads for one in needs for handle in one)
        self._stages[stage.number] = stage
        # What comes straight from files mostly stays where it was read. Its rows are made only if it has to move.
        from_files = source is None and not any(needs)
        replies = self._complete(stage, list(range(len(needs))), persist=stage.stores and not from_files)
        stage.made = {reply.task: reply.made for reply in replies}
        stage.live = {handle for reply in replies for handle in reply.made}
        if stage.stores:
            for upload in self._uploads_of(stage):
                upload.is_pinned = True
        self._release_unwanted()
        return replies

    def drop(self, handles: Iterable[Handle[Any]]) -> None:
        for handle in handles:
            if (upload := self.uploads.get(handle.stage)) and not upload.is_pinned:
                self.uploads.pop(handle.stage).release()
            elif stage := self._stages.get(handle.stage):
                stage.live.discard(handle)
        self._release_unwanted()

    def drop_all_but(self, kept: Collection[Handle[Any]]) -> None:
        self.drop([handle for stage in self._stages.values() for handle in stage.live.difference(kept)])

    def close(self) -> None:
        for stage in reversed(self._stages.values()):
            self._release(stage)
        for upload in self.uploads.values():
            upload.release()
        if self.placement:
            self.placement.close()

    def _complete(self, stage: Stage, tasks: list[int], persist: bool) -> list[Reply]:
        """Run tasks until each has found all that it needs: first where its copies are, then with their rows."""
        self._in_use.add(stage.number)
        done: dict[int, Reply] = {}
        for attempt in range(ATTEMPTS):
            needs = [self._unsent(stage, task) for task in tasks]
            cores = self.placement.assign(needs) if self.placement and any(needs) and not attempt else None
            shuffled = self._to_shuffle(needs, trust_copies=not attempt) if cores is None else set()
            if self.placement:
                self._compute_again(handle for handle in shuffled if not self._has_rows(handle))
            replies = self._job(stage, tasks, cores, shuffled, persist)
            done |= {reply.task: reply for reply in replies if not reply.missing}
            if not (missed := [reply for reply in replies if reply.missing]):
                return [done[task] for task in sorted(done)]
            tasks = [reply.task for reply in missed]
            copies = set().union(*needs) - shuffled
            if lost := {handle for reply in missed for handle in reply.missing} - copies:
                log.info("Some data was lost, and is computed again.")
                self._compute_again(lost)
        raise CommdetError(
            f"Data was lost {ATTEMPTS} times in one step ({self._progress.description}). Spark's log says why its "
            "executors end; `commdet estimate` says what they need."
        )

    def _to_shuffle(self, needs: Iterable[Collection[Handle[Any]]], trust_copies: bool) -> set[Handle[Any]]:
        """Spark puts the tasks of a shuffle where it likes, so they can count only on what every executor has."""
        wanted = {handle for one in needs for handle in one}
        return wanted - self.placement.everywhere() if self.placement and trust_copies else wanted

    def _compute_again(self, lost: Iterable[Handle[Any]]) -> None:
        tasks_of: dict[int, set[int]] = defaultdict(set)
        for handle in lost:
            if handle.stage in self.uploads:
                self.uploads[handle.stage].content()  # raises if the driver has lost it too
            else:
                tasks_of[handle.stage].add(handle.task)
        for number, tasks in sorted(tasks_of.items()):
            stage = self._stages[number]
            again = {reply.task: reply.made for reply in self._complete(stage, sorted(tasks), persist=True)}
            if stage.reads_input and any(again.get(task) != stage.made[task] for task in tasks):
                raise CommdetError(
                    "Part of the input had to be read again, after Spark lost it, and was not the same. Run again on "
                    "an input that does not change; write a DataFrame to files first if it may differ each time."
                )

    def _job(
        self, stage: Stage, tasks: list[int], cores: list[int] | None, shuffled: set[Handle[Any]], persist: bool
    ) -> list[Reply]:
        partitions = cores or range(len(tasks))
        tasks_of: dict[int, list[int]] = defaultdict(list)
        for task, partition in zip(tasks, partitions, strict=True):
            tasks_of[partition].append(task)
        persist = persist and self.placement is not None
        with session.described(self._spark, f"commdet: {self._progress.description}"):
            frame, depth = self._plan(stage, dict(tasks_of), cores is not None, shuffled, persist)
            # A DataFrame may not give the same rows twice, so it must outlive the loss of an executor.
            replicas = 1 if stage.source is None else 2
            kept = plans.Kept(frame, replicas, depth) if persist else None
            try:
                replies = _replies(kept.frame if kept else frame)
            except BaseException:
                if kept:
                    kept.release()
                raise
        self._note_frames(stage, kept, [reply.task for reply in replies if not reply.missing])
        core_of = dict(zip(tasks, partitions, strict=True))
        for reply in replies:
            if reply.error:
                raise reply.error
            if self.placement and not reply.missing:
                self.placement.note(reply.executor, [*reply.cached, *self._unsent(stage, reply.task)])
            elif self.placement:
                self.placement.note_miss(reply.executor, reply.missing, core_of[reply.task] if cores else None)
        return replies

    def _plan(
        self, stage: Stage, tasks_of: dict[int, list[int]], placed: bool, shuffled: set[Handle[Any]], persist: bool
    ) -> tuple[DataFrame, int]:
        uploads = {handle: self.uploads[handle.stage] for handle in stage.broadcast} if self.placement else {}
        # Connect has no broadcast variables. A broadcast join does their work.
        is_connect = session.is_connect(self._spark)
        job = Job(
            self._run,
            stage.number,
            stage.work,
            tasks_of,
            broadcasts={} if is_connect else {handle: upload.broadcast() for handle, upload in uploads.items()},
            drivers_cache=None if self.placement else self._cache,
            live=frozenset([*self._in_use, *self.uploads]),
            newest=next(self._numbers),
            reads_input=stage.reads_input,
            row_bytes=self._row_bytes if persist else None,
            reply_bytes=stage.reply_bytes,
        )
        if stage.source is not None:
            return stage.source.mapInArrow(job.on_input, rows.SCHEMA), 0
        everywhere = [upload.frame(self._row_bytes) for upload in uploads.values()] if is_connect else []
        count = len(tasks_of)
        if placed and self.placement:
            ids = self.placement.cores.where(f"id in ({', '.join(map(str, tasks_of))})")
        else:
            ids = self._spark.range(0, count, 1, count)
        control = plans.control_rows(ids, everywhere)
        values, depth = self._addressed(stage, tasks_of, shuffled) if self.placement and not placed else ([], 0)
        arriving = plans.shuffled([control, *values], count) if values else control.drop("to")
        return arriving.mapInArrow(job.on_rows, rows.SCHEMA), depth

    def _addressed(
        self, stage: Stage, tasks_of: dict[int, list[int]], shuffled: set[Handle[Any]]
    ) -> tuple[list[DataFrame], int]:
        """The rows of those values, addressed to the tasks that need them, and how deep their plans are."""
        receivers: dict[plans.Kept | Upload, dict[Handle[Any], list[int]]] = defaultdict(lambda: defaultdict(list))
        for partition, (task,) in tasks_of.items():
            for handle in self._unsent(stage, task) & shuffled:
                origin = self.uploads.get(handle.stage) or self._stages[handle.stage].frames[handle.task]
                receivers[origin][handle].append(partition)
        frames = [
            plans.addressed(origin.frame(self._row_bytes) if isinstance(origin, Upload) else origin.frame, wanted)
            for origin, wanted in receivers.items()
        ]
        return frames, max((origin.depth for origin in receivers if isinstance(origin, plans.Kept)), default=0)

    def _unsent(self, stage: Stage, task: int) -> frozenset[Handle[Any]]:
        return frozenset() if stage.source is not None else stage.needs[task] - stage.broadcast

    def _has_rows(self, handle: Handle[Any]) -> bool:
        return handle.stage in self.uploads or handle.task in self._stages[handle.stage].frames

    def _note_frames(self, stage: Stage, kept: plans.Kept | None, tasks: list[int]) -> None:
        if kept:
            before = {kept, *stage.frames.values()}
            stage.frames |= dict.fromkeys(tasks, kept)
            for unused in before - set(stage.frames.values()):
                unused.release()

    def _uploads_of(self, stage: Stage) -> list[Upload]:
        numbers = {handle.stage for handles in (stage.broadcast, *stage.needs) for handle in handles}
        return [self.uploads[number] for number in numbers & self.uploads.keys()]

    def _release_unwanted(self) -> None:
        for stage in [self._stages[number] for number in self._in_use]:
            if not stage.live and stage.source is None:
                self._release(stage)
                if not stage.stores:
                    self._forget(stage)

    def _release(self, stage: Stage) -> None:
        """Free the values of a stage. It stays known, as what was made from them may be lost."""
        for kept in set(stage.frames.values()):
            kept.release()
        stage.frames = {}
        self._in_use.discard(stage.number)
        self._cache.remove(stage.number)
        if self.placement:
            self.placement.forget(stage.number)

    def _forget(self, stage: Stage) -> None:
        del self._stages[stage.number]
        if isinstance(stage.work, Handle):
            self.uploads.pop(stage.work.stage).release()


def _replies(frame: DataFrame) -> list[Reply]:
    pieces: dict[int, list[bytes]] = defaultdict(list)
    found = frame.where(f"stage = {rows.CONTROL}").select("task", "start", "data").collect()
    for task, _, data in sorted(found, key=lambda row: row[:2]):
        pieces[task].append(data)
    return [deserialize(bytearray().join(content)) for content in pieces.values()]
