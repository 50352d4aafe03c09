"""The interface that every step and method is written against."""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.progress import Progress

if TYPE_CHECKING:
    from commdet_spark.storage.location import Location

T = TypeVar("T")
Value = TypeVar("Value", covariant=True)
# Given some items with their indices, it yields each index with that item's pieces, as pairs of a receiver and a value.
Sender = Callable[[Iterable[tuple[int, Any]]], Iterable[tuple[int, Iterable[tuple[int, Any]]]]]

WAVES = 4  # a crowded pass goes in waves of every fourth block. They see the earlier waves' moves, which saves passes


class Stored(Protocol[Value]):
    """A small handle on a large value. Any task can open it; none may change the value."""

    def load(self) -> Value: ...

    def take(self) -> Value:
        """Load for the last time, so that an engine that never retries a task can free the memory at once."""


class Store(Protocol):
    def put(self, value: T) -> Stored[T]: ...


class Engine(ABC):
    name: str
    store: Store
    progress: Progress
    least_panels = 1  # in how many parts a task takes the graph's rows, when it needs them all
    memory: int | None = None  # the bytes that the calling process may use, if known

    def tasks(self) -> int:
        """Among how many tasks with no memory in common the items are divided that need several blocks each."""
        return 1

    @abstractmethod
    def fold(self, task: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        """Deal the items out to the workers, call `task(its_items, *shared)` once on each, and return the results.

        How the items are dealt differs between runs, so what the caller makes of the results must not depend on it.
        """

    def map(self, task: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        """Return `task(item, *shared)` for every item, in order."""
        return in_order(self.fold(apply_to_each, list(enumerate(items)), task, *shared))

    @abstractmethod
    def exchange(
        self,
        send: Sender,
        senders: Sequence[Any],
        receive: Callable[[Any, list[Any]], T],
        receivers: Sequence[Any],
        used_up: Iterable[Stored[Any]] = (),
    ) -> list[T]:
        """A shuffle. Return `receive(item, pieces)` for every receiver, with its pieces in the order of their senders.

        `send` is called as in a fold, and stores nothing. `used_up` is dropped, as early as the engine can.
        """

    @staticmethod
    def replayed(snapshot: Stored[Array], changes: Sequence[Stored[Any]], length: int) -> Array:
        """In a task: an array of this length that starts with the snapshot, after the changes. It may be written."""
        first = snapshot.load()
        values = np.empty(length, first.dtype)
        values[: len(first)] = first
        for change in changes:
            change.load().apply(values)
        return values

    def stream(self, task: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        """As `map`, for results as large as the stored values that they come from. Only a few are held at a time."""
        return map(task, items)

    def reaches(self, places: Sequence[Location]) -> bool:
        """Whether tasks can read these files, and write in these folders."""
        return True

    @abstractmethod
    def drop(self, stored: Iterable[Stored[Any]]) -> None:
        """Free stored values."""

    @abstractmethod
    def in_process(self) -> Engine:
        """The engine for work so small that sending it anywhere costs more than doing it."""

    def for_light_work(self) -> Engine:
        """The engine for a task that touches only a few rows of the stored values."""
        return self

    def checkpoint(self, name: str, compute: Callable[[], T]) -> T:
        """Return `compute()`, or what it gave in the interrupted run that this one resumes."""
        return compute()

    def without_checkpoints(self) -> contextlib.AbstractContextManager[None]:
        """Within it, `checkpoint` only computes."""
        return contextlib.nullcontext()

    def keep(self, stored: Sequence[Stored[Any]]) -> Callable[[], None] | None:
        """Let values outlive `close`. Returns what frees them, unless the garbage collector does."""
        return None

    def close(self, failed: bool = False) -> None:  # noqa: B027 (most engines have something to release, not all)
        """Release the workers and everything stored."""


def load(stored: Stored[T]) -> T:
    return stored.load()


def take(stored: Stored[T]) -> T:
    return stored.take()


def apply_to_each(items: Iterable[tuple[int, Any]], task: Callable[..., T], *shared: Any) -> list[tuple[int, T]]:
    return [(index, task(item, *shared)) for index, item in items]


def in_order(results: Iterable[Iterable[tuple[int, T]]]) -> list[T]:
    """Flatten the workers' lists of (index, value) into the values by index."""
    return [value for _, value in sorted((pair for result in results for pair in result), key=lambda pair: pair[0])]
