"""Jobs over DataFrames, in which a value is also persisted as rows, and so reaches a task wherever it runs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from commdet_spark.engines.spark import session
from commdet_spark.engines.spark.executor import rows
from commdet_spark.engines.spark.executor.values import Handle, deserialize
from commdet_spark.engines.spark.executor.worker import Job, Reply
from commdet_spark.engines.spark.scheduling import plans
from commdet_spark.engines.spark.scheduling.placement import Placement
from commdet_spark.engines.spark.scheduling.stage import Stage
from commdet_spark.engines.spark.scheduling.uploads import Upload
from commdet_spark.progress import Progress

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


class FrameJobs:
    def __init__(
        self, spark: SparkSession, stages: Mapping[int, Stage], uploads: Mapping[int, Upload], progress: Progress
    ) -> None:
        self._spark, self._stages, self._uploads, self._progress = spark, stages, uploads, progress
        self.row_bytes = session.row_bytes(spark)

    def run(self, stage: Stage, job: Job, placement: Placement | None, shuffled: set[Handle[Any]]) -> list[Reply]:
        """The job's partitions are the cores of `placement`. Without one, they get the rows of `shuffled`."""
        frame, depth = self._plan(stage, job, placement, shuffled)
        # A DataFrame may not give the same rows twice, so it must outlive the loss of an executor.
        replicas = 1 if stage.source is None else 2
        kept = plans.Kept(frame, replicas, depth) if job.row_bytes else None
        try:
            replies = _replies(kept.frame if kept else frame)
        except BaseException:
            if kept:
                kept.release()
            raise
        if kept:
            before = {kept, *stage.frames.values()}
            stage.frames |= {reply.task: kept for reply in replies if not reply.missing}
            for unused in before - set(stage.frames.values()):
                unused.release()
        return replies

    def has_rows(self, handle: Handle[Any]) -> bool:
        return handle.stage in self._uploads or handle.task in self._stages[handle.stage].frames

    def _plan(
        self, stage: Stage, job: Job, placement: Placement | None, shuffled: set[Handle[Any]]
    ) -> tuple[DataFrame, int]:
        if stage.source is not None:
            return stage.source.mapInArrow(job.on_input, rows.SCHEMA), 0
        count = len(job.tasks_of)
        if placement:
            ids = placement.cores.ids.where(f"id in ({', '.join(map(str, job.tasks_of))})")
        else:
            ids = self._spark.range(0, count, 1, count)
        # Connect has no broadcast variables. A broadcast join does their work.
        joined = stage.broadcast - job.broadcasts.keys() if session.is_connect(self._spark) else ()
        control = plans.control_rows(ids, [self._uploads[handle.stage].frame(self.row_bytes) for handle in joined])
        values, depth = ([], 0) if placement else self._addressed(stage, job.tasks_of, shuffled)
        arriving = plans.shuffled([control, *values], count) if values else control.drop("to")
        return arriving.mapInArrow(job.on_rows, rows.SCHEMA), depth

    def _addressed(
        self, stage: Stage, tasks_of: dict[int, list[int]], shuffled: set[Handle[Any]]
    ) -> tuple[list[DataFrame], int]:
        """The rows of those values, addressed to the tasks that need them, and how deep their plans are."""
        receivers: dict[plans.Kept | Upload, dict[Handle[Any], list[int]]] = defaultdict(lambda: defaultdict(list))
        for partition, (task,) in tasks_of.items():
            values = stage.unsent(task) & shuffled
            self._progress.count(shuffled_bytes=sum(handle.size for handle in values))
            for handle in values:
                origin = self._uploads.get(handle.stage) or self._stages[handle.stage].frames[handle.task]
                receivers[origin][handle].append(partition)
        frames = [
            plans.addressed(origin.frame(self.row_bytes) if isinstance(origin, Upload) else origin.frame, wanted)
            for origin, wanted in receivers.items()
        ]
        return frames, max((origin.depth for origin in receivers if isinstance(origin, plans.Kept)), default=0)


def _replies(frame: DataFrame) -> list[Reply]:
    pieces: dict[int, list[bytes]] = defaultdict(list)
    found = frame.where(f"stage = {rows.CONTROL}").select("task", "start", "data").collect()
    for task, _, data in sorted(found, key=lambda row: row[:2]):
        pieces[task].append(data)
    return [deserialize(bytearray().join(content)) for content in pieces.values()]
