"""Running a job, and bringing what its tasks reply to the driver."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

from commdet_spark.engines.spark.executor.task import Reply
from commdet_spark.engines.spark.executor.values import deserialize
from commdet_spark.progress import Progress

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

T = TypeVar("T")


def collect(frame: DataFrame, progress: Progress) -> list[Reply]:
    """In the order of the tasks. The first error among them is raised."""
    stretches: dict[str, list[tuple[int, bytes]]] = defaultdict(list)
    for _, name, start, data in frame.collect():
        stretches[name].append((start, data))
    replies = [deserialize(bytearray().join(data for _, data in sorted(one))) for one in stretches.values()]
    progress.count(jobs=1, collected_bytes=sum(len(data) for one in stretches.values() for _, data in one))
    replies.sort(key=lambda reply: reply.task)
    for reply in replies:
        progress.count(compilations=reply.compilations, shuffled_bytes=reply.shuffled_bytes)
        if reply.error:
            raise reply.error
    return replies


def in_batches(items: Iterable[T], size_of: Callable[[T], int], most_bytes: int) -> Iterator[list[T]]:
    """As many at a time as one job may collect."""
    batch: list[T] = []
    total = 0
    for item in items:
        if batch and total + size_of(item) > most_bytes:
            yield batch
            batch, total = [], 0
        batch.append(item)
        total += size_of(item)
    yield from filter(None, [batch])
