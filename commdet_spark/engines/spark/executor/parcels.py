"""Values as the records of an RDD's shuffle, on their way from one executor's disk to another's."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from commdet_spark.engines.spark.executor.cache import CacheMissError, DiskCache, Key
from commdet_spark.engines.spark.executor.values import Handle
from commdet_spark.engines.spark.executor.worker import executor_name, shorten_the_next_start

PARCEL_BYTES = 1 << 18  # PySpark gathers up to a thousand records before it writes any

Parcel = tuple[Key, int, bytes]  # a value, where these bytes start in it, and the bytes
Order = tuple[Handle[Any], Sequence[int]]  # a value, and the cores that it goes to


@dataclass
class Shipment:
    open_cache: Callable[[], DiskCache]
    orders: dict[int, list[Order]]  # by the core that sends

    def send(self, cores: Iterable[int]) -> Iterator[tuple[int, Parcel]]:
        cache = self.open_cache()
        for core in cores:
            for handle, receivers in self.orders.get(core, ()):
                try:
                    content = cache.read(handle)
                except CacheMissError:
                    continue  # the task that needs it will say so
                yield from to_parcels(handle.key, content, receivers)
        shorten_the_next_start()


def to_parcels(key: Key, content: Any, receivers: Sequence[int]) -> Iterator[tuple[int, Parcel]]:
    for start in range(0, len(content), PARCEL_BYTES):
        parcel = key, start, bytes(content[start : start + PARCEL_BYTES])
        yield from ((receiver, parcel) for receiver in receivers)


def receive(open_cache: Callable[[], DiskCache], records: Iterable[Any]) -> Iterator[tuple[str, list[Key]]]:
    """A record is a core, paired with what `Shipment.send` gave. Yields the executor and the values that it got."""
    cache = open_cache()
    yield executor_name(cache), cache.assemble(parcel for _, (_, parcel) in records)
    shorten_the_next_start()
