"""The local engine: a pool of threads over values in memory. Kernels release the GIL."""

from __future__ import annotations

import contextlib
import contextvars
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, Generic, TypeVar

from commdet_spark import stopping
from commdet_spark.engines.base import Engine, Sender, Stored, in_order
from commdet_spark.engines.machine import usable_cores
from commdet_spark.engines.tuning import return_freed_memory
from commdet_spark.progress import Progress

T = TypeVar("T")


class InMemory(Generic[T]):
    __slots__ = ("value",)

    def __init__(self, value: T) -> None:
        self.value = value

    def load(self) -> T:
        return self.value

    def take(self) -> T:
        value = self.value
        del self.value
        return value


class MemoryStore:
    def put(self, value: T) -> Stored[T]:
        return InMemory(value)


def _inboxes(sent: Iterable[Iterable[tuple[int, Any]]], receivers: int) -> dict[int, list[Any]]:
    inboxes: dict[int, list[Any]] = {receiver: [] for receiver in range(receivers)}
    for pieces in in_order(sent):
        for receiver, piece in pieces:
            inboxes[receiver].append(piece)
    return inboxes


class LocalEngine(Engine):
    name = "local"

    def __init__(self, threads: int | None = None, progress: Progress | None = None) -> None:
        self.threads = threads or usable_cores()
        self.store = MemoryStore()
        self.progress = progress or Progress()
        self._pool: ThreadPoolExecutor | None = None

    def fold(self, task: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        waiting = deque(items)
        self.progress.expect(len(items))

        def next_items() -> Iterator[Any]:
            while True:
                stopping.check()
                try:
                    item = waiting.popleft()
                except IndexError:
                    return
                yield item
                self.progress.advance()

        def work() -> T:
            try:
                return task(next_items(), *shared)
            finally:
                waiting.clear()  # after a failure or an interrupt, the others stop at their next item

        others = min(self.threads, len(items)) - 1
        if others <= 0:
            return [work()] if items else []
        self._pool = self._pool or ThreadPoolExecutor(self.threads - 1, "commdet")
        futures = [self._pool.submit(contextvars.copy_context().run, work) for _ in range(others)]
        try:
            own = work()
        finally:
            wait(futures)
        return [own, *(future.result() for future in futures)]

    def exchange(
        self,
        send: Sender,
        senders: Sequence[Any],
        receive: Callable[[Any, list[Any]], T],
        receivers: Sequence[Any],
        used_up: Iterable[Stored[Any]] = (),
    ) -> list[T]:
        inboxes = _inboxes(self.fold(lambda items: list(send(items)), list(enumerate(senders))), len(receivers))
        self.drop(used_up)
        received = self.map(lambda index: receive(receivers[index], inboxes.pop(index)), range(len(receivers)))
        return_freed_memory()
        return received

    def drop(self, stored: Iterable[Stored[Any]]) -> None:
        for handle in stored:
            with contextlib.suppress(AttributeError):  # already taken
                handle.take()
        return_freed_memory()

    def in_process(self) -> Engine:
        return self

    def close(self, failed: bool = False) -> None:
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None
