"""What a run has in Spark: its kept frames and its uploads, and the terms on which its tasks work."""

from __future__ import annotations

import contextlib
import gc
import itertools
import weakref
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from commdet_spark.engines.spark import cluster
from commdet_spark.engines.spark.driver import leftovers, plans
from commdet_spark.engines.spark.driver.uploads import Upload
from commdet_spark.engines.spark.executor.cache import Cache
from commdet_spark.engines.spark.executor.task import Job
from commdet_spark.engines.spark.executor.values import Handle, Serialized
from commdet_spark.progress import Progress
from commdet_spark.storage.location import Location
from commdet_spark.storage.spark import is_connect

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

WORTH_COLLECTING_BYTES = 1 << 29


class Run:
    def __init__(
        self, spark: SparkSession, name: str, scratch: Path, for_parquet: Callable[[], Location], progress: Progress
    ) -> None:
        """`for_parquet` gives a folder that the executors reach, and is called only if Spark will not persist."""
        self.spark, self.name, self.progress = spark, name, progress
        self.kept: dict[int, plans.PersistedFrame] = {}  # these two by step
        self.uploads: dict[int, Upload] = {}
        self._in_lineages: weakref.WeakSet[Upload] = weakref.WeakSet()
        self._inputs: set[int] = set()
        self._steps = itertools.count()
        self._parquet = None if cluster.may_persist(spark) else for_parquet()
        self._row_bytes = cluster.row_bytes(spark, self._parquet is not None)
        self.is_on_this_machine = cluster.is_on_this_machine(spark)
        # The folders of the cache, or None for each executor's own. Spark cannot encrypt files that it does not know.
        self.folders: Sequence[Path] | None = [scratch] if self.is_on_this_machine else None
        if cluster.encrypts(spark) or self._parquet:
            self.folders = ()
        self._presence = leftovers.Presence(spark, name) if is_connect(spark) and not self._parquet else None
        self._has_tasks, self._stored_bytes = False, 0

    def new_step(self) -> int:
        return next(self._steps)

    def upload(self, value: Serialized) -> Handle[Any]:
        handle: Handle[Any] = Handle(self.name, self.new_step(), 0, 0, value.size)
        self.uploads[handle.step] = upload = Upload(self.spark, handle.name, value.to_bytes(), self._row_bytes)
        if self.folders and not upload.is_inline:  # or each worker of a local master would load it, to make this copy
            with contextlib.closing(Cache(self.folders)) as cache:
                cache.write_whole(handle.name, value.pieces)
        self._in_lineages.add(upload)
        return handle

    def keep(self, step: int, frame: DataFrame, sources: Collection[Any], is_input: bool) -> plans.PersistedFrame:
        """The user's DataFrame may not give the same rows twice, so it outlasts its use and the loss of an executor."""
        replicas = 2 if is_input and not self.is_on_this_machine else 1
        self._inputs.update([step] * is_input)
        frame = self._presence.anchored(frame) if self._presence else frame
        self.kept[step] = plans.PersistedFrame(
            frame, sources, replicas, self._parquet and self._parquet / f"step-{step}"
        )
        return self.kept[step]

    def note_stored(self, kept: plans.PersistedFrame, handles: Iterable[Handle[Any]]) -> None:
        kept.live = set(handles)
        self._stored_bytes += sum(handle.size for handle in kept.live)
        if self.is_on_this_machine:  # they are kept against the loss of an executor, and here that ends the run
            plans.quietly(kept.remove_shuffle_files)

    def source_of(self, handle: Handle[Any]) -> Upload | plans.PersistedFrame:
        return self.uploads.get(handle.step) or self.kept[handle.step]

    def is_persisted(self, step: int) -> bool:
        return step in self.kept and not self._parquet

    def job(self, step: int, work: Any, shares: Any, broadcast: Collection[Handle[Any]], **options: Any) -> Job:
        uploads = {handle: self.uploads[handle.step] for handle in broadcast}
        self.progress.count(broadcast_bytes=sum(handle.size for handle, one in uploads.items() if not one.is_sent))
        for upload in uploads.values():
            upload.is_sent = True
        self._has_tasks = True
        carriers = {handle.name: [*one.parts.values()] for handle, one in uploads.items() if not one.is_joined}
        live = frozenset([step, *self.kept, *self.uploads])
        return Job(self.name, step, work, shares, carriers, self.folders, live, self._row_bytes, **options)

    def with_broadcast(self, frame: DataFrame, values: Iterable[Handle[Any]]) -> DataFrame:
        uploads = (self.uploads[handle.step] for handle in values)
        return plans.with_broadcast(frame, [upload.rows for upload in uploads if upload.is_joined])

    def to_preload(self, values: Iterable[Handle[Any]]) -> list[DataFrame]:
        """Through Connect, the rows of those values that the executors' caches have not been given yet."""
        uploads = (self.uploads[handle.step] for handle in values)
        new = [upload for upload in uploads if upload.is_joined and not upload.is_preloaded]
        for upload in new:
            upload.is_preloaded = True
        return [upload.rows for upload in new]

    def drop(self, handles: Collection[Handle[Any]]) -> None:
        for handle in handles:
            self.uploads.pop(handle.step, None)
            if handle.step in self.kept:
                self.kept[handle.step].live.discard(handle)
        unused = [step for step, kept in self.kept.items() if not kept.live and step not in self._inputs]
        for step in unused:
            self.kept.pop(step).release()
        if unused and self._stored_bytes > WORTH_COLLECTING_BYTES:
            gc.collect()  # py4j's objects lie in cycles, and keep the JVM from removing the files of their lineage

    def close(self) -> None:
        while self.kept:
            self.kept.popitem()[1].release()
        for upload in list(self._in_lineages):
            upload.release()
        if self.folders is None and self._has_tasks:
            leftovers.clear_caches(self.spark, [self.name])
        if self._presence:
            self._presence.close()
