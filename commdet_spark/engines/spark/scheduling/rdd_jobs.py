"""Jobs over RDDs, in which a value lives on executors' disks alone, and moves only to one that lacks it."""

from __future__ import annotations

import contextlib
import functools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from commdet_spark.engines.spark.executor import parcels
from commdet_spark.engines.spark.executor.cache import Key
from commdet_spark.engines.spark.executor.process import serving
from commdet_spark.engines.spark.executor.values import Handle
from commdet_spark.engines.spark.executor.worker import Job, Reply, Site
from commdet_spark.engines.spark.scheduling.placement import Placement
from commdet_spark.engines.spark.scheduling.uploads import Upload
from commdet_spark.progress import Progress

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


class RddJobs:
    def __init__(self, spark: SparkSession, uploads: Mapping[int, Upload], progress: Progress) -> None:
        self._context: Any = spark.sparkContext
        self._uploads, self._progress = uploads, progress
        self._numbered = functools.cache(lambda count: self._context.parallelize(list(range(count)), count))

    def run(self, job: Job, placement: Placement | None) -> list[Reply]:
        """The job's partitions are the cores of `placement`. Without one, Spark puts them where it likes."""
        rdd = placement.cores.rdd if placement else self._numbered(len(job.tasks_of))
        return list(self._context.runJob(rdd, job.on_partitions, list(job.tasks_of)))

    def supply(self, placement: Placement, site: Site, needs: Mapping[int, Collection[Handle[Any]]]) -> None:
        """Bring the executor of each of these cores what it lacks of their needs, in one shuffle."""
        core_of = {executor: core for core, executor in enumerate(placement.executor_of)}
        lacking: dict[str, set[Handle[Any]]] = defaultdict(set)
        for core, values in needs.items():
            executor = placement.executor_of[core]
            lacking[executor] |= set(values) - placement.copies[executor]
        receivers: dict[Handle[Any], list[int]] = defaultdict(list)
        for executor, values in lacking.items():
            for handle in values:
                receivers[handle].append(core_of[executor])
        if not receivers:
            return

        cores, count = placement.cores.rdd, len(placement.executor_of)
        sent = self._context.union(list(self._senders(placement, site, receivers, core_of)))
        shuffled = sent.partitionBy(count, int)
        # Spark places a shuffle's tasks where it likes, but those of a product where its first factor is cached.
        diagonal = [core_of[executor] * (count + 1) for executor, values in lacking.items() if values]
        self._progress.count(jobs=1, shuffled_bytes=sum(value.size * len(to) for value, to in receivers.items()))
        try:
            receive = functools.partial(parcels.receive, site)
            arrived = self._context.runJob(cores.cartesian(shuffled), receive, diagonal)
        finally:
            with contextlib.suppress(Exception):  # else the files stay until the JVM happens to collect garbage
                shuffled.cleanShuffleDependencies()
        by_key = {handle.key: handle for handle in receivers}
        for executor, keys in arrived:
            placement.note(executor, map(by_key.__getitem__, keys))

    def _senders(
        self, placement: Placement, site: Site, receivers: Mapping[Handle[Any], Sequence[int]], core_of: dict[str, int]
    ) -> Iterator[Any]:
        """RDDs of parcels. Of the executors that have a value, the one with the least to do sends it."""
        holders: dict[Handle[Any], list[int]] = defaultdict(list)
        for executor, core in core_of.items():
            for handle in placement.copies[executor].intersection(receivers):
                holders[handle].append(core)
        orders: dict[int, list[parcels.Order]] = defaultdict(list)
        load: Counter[int] = Counter()
        for handle, to in receivers.items():
            if handle in holders:
                sender = min(holders[handle], key=load.__getitem__)
                orders[sender].append((handle, to))
                load[sender] += handle.size * len(to)
            else:
                emit = functools.partial(_emit, handle.key, self._uploads[handle.stage].for_closure(), to)
                self._progress.count(broadcast_bytes=handle.size)
                yield self._numbered(1).flatMap(emit)
        if orders:
            yield placement.cores.rdd.mapPartitions(functools.partial(parcels.send, site, dict(orders)))


def _emit(key: Key, content: Any, receivers: Sequence[int], _: int) -> Iterator[tuple[int, parcels.Parcel]]:
    with serving():
        yield from parcels.to_parcels(key, getattr(content, "value", content), receivers)
