"""Running a fold as Spark jobs, keeping what it stores, and computing again whatever is lost."""

from __future__ import annotations

import contextlib
import itertools
import threading
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from commdet_spark.engines import machine
from commdet_spark.engines.spark import session
from commdet_spark.engines.spark.executor.cache import DiskCache
from commdet_spark.engines.spark.executor.values import Handle, Serialized
from commdet_spark.engines.spark.executor.worker import Job, Reply, Site, Work
from commdet_spark.engines.spark.scheduling import dealing
from commdet_spark.engines.spark.scheduling.cores import FrameCores, RddCores
from commdet_spark.engines.spark.scheduling.frame_jobs import FrameJobs
from commdet_spark.engines.spark.scheduling.placement import Placement
from commdet_spark.engines.spark.scheduling.rdd_jobs import RddJobs
from commdet_spark.engines.spark.scheduling.stage import Stage
from commdet_spark.engines.spark.scheduling.uploads import Upload
from commdet_spark.errors import CommdetError
from commdet_spark.progress import Progress, log

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

CLOSURE_BYTES = 1 << 19  # up to here a fold travels inside the job itself
ATTEMPTS = 5
ATTEMPTS_WITHOUT_ROWS = 3
COMPUTED_AGAIN = "Some data was lost, and is computed again."


class Stages:
    """A local master's one executor has the driver's disk and nobody to exchange with, so it has no `placement`."""

    def __init__(self, spark: SparkSession, run: str, cache: DiskCache, progress: Progress) -> None:
        self._spark, self._run, self._cache, self._progress = spark, run, cache, progress
        self.uploads: dict[int, Upload] = {}
        self.lock = threading.RLock()  # the driver's own threads may each find a value gone
        self._stages: dict[int, Stage] = {}
        self._in_use: set[int] = set()  # the stages whose values executors should keep
        self._numbers = itertools.count()
        self._frames = FrameJobs(spark, self._stages, self.uploads, progress)
        self._rdds = None if session.is_connect(spark) else RddJobs(spark, self.uploads, progress)
        kind = RddCores if self._rdds else FrameCores
        self.placement = None if session.is_on_this_machine(spark) else Placement(spark, run, progress, kind)

    def upload(self, value: Serialized) -> Handle[Any]:
        handle: Handle[Any] = Handle(self._run, next(self._numbers), 0, 0, value.size)
        self._cache.write(handle.key, value.pieces)
        self.uploads[handle.stage] = Upload(self._spark, self._cache, handle)
        return handle

    def deal(self, needs: Sequence[dealing.Values], tasks: int) -> list[list[int]]:
        """The items of each task, by the values that each item needs."""
        items = range(len(needs))
        places = [index * tasks // len(needs) for index in items]
        if (placement := self.placement) and any(needs):
            placement.refresh()
            where = placement.executor_of, placement.copies
            if self._rdds:
                places = dealing.among_tasks(needs, tasks, *where)
            else:
                places = dealing.without_moving(needs, *where, harmless=dealing.FEW_ITEMS) or places
        elif not placement:  # round, since neighbouring blocks tend to be equally slow
            places = [index % tasks for index in items]
        return list(dealing.grouped(places, items).values())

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
                self._release_upload(handle.stage)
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

    def use_rows(self) -> None:
        """For the rest of the run, persist values as rows, which reach a task wherever Spark puts it."""
        if self._rdds and self.placement:
            log.info("Data now goes through persisted DataFrames, which is slower, as tasks did not find their copies.")
            self._rdds = None
            self.placement.address_by(FrameCores)

    def _complete(self, stage: Stage, tasks: list[int], persist: bool) -> list[Reply]:
        """Run tasks until each has found all that it needs. `persist` asks for rows, where rows are used."""
        self._in_use.add(stage.number)
        done: dict[int, Reply] = {}
        for attempt in range(ATTEMPTS_WITHOUT_ROWS + ATTEMPTS):
            if attempt == ATTEMPTS_WITHOUT_ROWS:
                self.use_rows()
            replies = self._attempt_by_rdd(stage, tasks, attempt == 0) if stage.source is None else None
            if replies is None:
                replies = self._attempt_by_frame(stage, tasks, attempt == 0, persist)
            done |= {reply.task: reply for reply in replies if not reply.missing}
            if not (tasks := [reply.task for reply in replies if reply.missing]):
                return [done[task] for task in sorted(done)]
        raise CommdetError(
            f"Data was lost again and again in one step ({self._progress.description}). Spark's log says why its "
            "executors end; `commdet estimate` says what they need."
        )

    def _attempt_by_rdd(self, stage: Stage, tasks: list[int], is_first: bool) -> list[Reply] | None:
        """Put each task near its values, and send it the rest. None if this run uses rows."""
        needs = [stage.unsent(task) for task in tasks]
        placement = self.placement if any(needs) else None
        if self._rdds and placement:
            self._replace_lost(placement, set().union(*needs))
        if not (rdds := self._rdds):
            return None
        cores = dealing.among_cores(needs, placement.executor_of, placement.copies) if placement else range(len(tasks))
        tasks_of = dealing.grouped(cores, tasks)
        with self._described():
            if placement:
                wanted = {core: set().union(*map(stage.unsent, its)) for core, its in tasks_of.items()}
                rdds.supply(placement, self._site(), wanted)
            job = self._job(stage, tasks_of, is_placed=placement is not None and is_first, persist=False)
            replies = rdds.run(job, placement)
        for upload in self._uploads_of(stage):  # the executors have their copies now
            upload.withdraw()
        self._note(stage, replies, dict(zip(tasks, cores, strict=True)) if placement else {})
        if missing := {handle for reply in replies for handle in reply.missing}:
            if self.placement:
                self.placement.take_stock()
            else:
                log.info(COMPUTED_AGAIN)
                self._compute_again(missing)
        return replies

    def _replace_lost(self, placement: Placement, values: set[Handle[Any]]) -> None:
        """See that some executor has each value that is not the driver's, or else turn to rows."""
        for _ in range(ATTEMPTS_WITHOUT_ROWS):
            placement.refresh()
            lost = {handle for handle in placement.nowhere(values) if handle.stage not in self.uploads}
            if not lost or not self._rdds:
                return
            if any(self._stages[handle.stage].source is not None for handle in lost):
                break  # the rows of a DataFrame must not be computed again
            if any(handle in self._stages[handle.stage].live for handle in lost):
                log.info(COMPUTED_AGAIN)
            self._compute_again(lost)
        self.use_rows()

    def _attempt_by_frame(self, stage: Stage, tasks: list[int], is_first: bool, persist: bool) -> list[Reply]:
        """First run the tasks where their copies are, then with their rows."""
        placement, needs = self.placement, [stage.unsent(task) for task in tasks]
        cores, shuffled = None, set().union(*needs)
        if placement and shuffled and is_first:
            placement.refresh()
            cores = dealing.without_moving(needs, placement.executor_of, placement.copies)
            # Spark puts the tasks of a shuffle where it likes, so they can count only on what every executor has.
            shuffled = set() if cores else shuffled - placement.everywhere()
        self._compute_again(handle for handle in shuffled if not self._frames.has_rows(handle))
        with self._described():
            tasks_of = dealing.grouped(cores or range(len(tasks)), tasks)
            job = self._job(stage, tasks_of, is_placed=False, persist=persist and placement is not None)
            replies = self._frames.run(stage, job, placement if cores else None, shuffled)
        self._note(stage, replies, dict(zip(tasks, cores, strict=True)) if cores else {})
        copies = set().union(*needs) - shuffled
        if lost := {handle for reply in replies for handle in reply.missing} - copies:
            log.info(COMPUTED_AGAIN)
            self._compute_again(lost)
        return replies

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

    def _described(self) -> contextlib.AbstractContextManager[None]:
        return session.described(self._spark, f"commdet: {self._progress.description}")

    def _site(self) -> Site:
        live = frozenset([*self._in_use, *self.uploads])
        drivers_cache = None if self.placement else self._cache
        return Site(self._run, drivers_cache, live, next(self._numbers), machine.is_tuned())

    def _job(self, stage: Stage, tasks_of: dict[int, list[int]], is_placed: bool, persist: bool) -> Job:
        """If the job `is_placed`, what its executors were sent before is not broadcast again."""
        broadcasts = {}
        sent = len(stage.work) if isinstance(stage.work, bytes) else 0
        if placement := self.placement:
            names = placement.executor_of
            executors = {names[core] for core in tasks_of} if is_placed else set(names)
            sent *= len(executors)
            for handle in stage.broadcast:
                if not is_placed or any(handle not in placement.copies[executor] for executor in executors):
                    sent += handle.size * len(executors)
                    if (content := self.uploads[handle.stage].for_closure()) is not None:
                        broadcasts[handle] = content
        self._progress.count(jobs=1, broadcast_bytes=sent)
        row_bytes = self._frames.row_bytes if persist else None
        return Job(
            self._site(),
            stage.number,
            stage.work,
            tasks_of,
            broadcasts,
            stage.reads_input,
            row_bytes,
            stage.reply_bytes,
        )

    def _note(self, stage: Stage, replies: list[Reply], core_of: dict[int, int]) -> None:
        for reply in replies:
            self._progress.count(collected_bytes=len(reply.result), compilations=reply.compilations)
            if reply.error:
                raise reply.error
            if self.placement and not reply.missing:
                self.placement.note(reply.executor, [*reply.cached, *stage.unsent(reply.task), *stage.broadcast])
            elif self.placement:
                self.placement.note_miss(reply.executor, reply.missing, core_of.get(reply.task))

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

    def _release_upload(self, number: int) -> None:
        self.uploads.pop(number).release()
        if self.placement:
            self.placement.forget(number)

    def _forget(self, stage: Stage) -> None:
        del self._stages[stage.number]
        if isinstance(stage.work, Handle):
            self._release_upload(stage.work.stage)
