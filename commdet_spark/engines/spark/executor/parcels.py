"""Values as the records of an RDD's shuffle, on their way from one executor's disk to another's."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from commdet_spark.engines.spark.executor.cache import CacheMissError, Key
from commdet_spark.engines.spark.executor.values import Handle
from commdet_spark.engines.spark.executor.worker import Site, executor_name

PARCEL_BYTES = 1 << 18  # PySpark gathers up to a thousand records before it writes any

Parcel = tuple[Key, int, bytes]  # a value, where these bytes start in it, and the bytes
Order = tuple[Handle[Any], Sequence[int]]  # a value, and the cores that it goes to


def send(site: Site, orders: dict[int, list[Order]], cores: Iterable[int]) -> Iterator[tuple[int, Parcel]]:
    """`orders` are by the core that sends. Yields each parcel with the core that it goes to."""
    with site.opened() as cache:
        for core in cores:
            for handle, receivers in orders.get(core, ()):
                with contextlib.suppress(CacheMissError):  # the task that needs it will say so
                    yield from to_parcels(handle.key, cache.read(handle), receivers)


def to_parcels(key: Key, content: Any, receivers: Sequence[int]) -> Iterator[tuple[int, Parcel]]:
    for start in range(0, len(content), PARCEL_BYTES):
        parcel = key, start, bytes(content[start : start + PARCEL_BYTES])
        yield from ((receiver, parcel) for receiver in receivers)


def receive(site: Site, records: Iterable[Any]) -> Iterator[tuple[str, list[Key]]]:
    """A record is a core, paired with what `send` gave. Yields the executor and the values that it got."""
    with site.opened() as cache:
        yield executor_name(cache), cache.assemble(parcel for _, (_, parcel) in records)
