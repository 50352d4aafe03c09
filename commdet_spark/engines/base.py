"""The interface that every step and method is written against."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from commdet_spark.progress import Progress

if TYPE_CHECKING:
    from commdet_spark.storage.location import Location

T = TypeVar("T")
Value = TypeVar("Value", covariant=True)


class Stored(Protocol[Value]):
    """A small handle on a large value. Any task can open it; none may change the value."""

    def load(self) -> Value: ...

    def take(self) -> Value:
        """Load for the last time, so that an engine that never retries a task can free the memory at once."""


class Store(Protocol):
    def put(self, value: T) -> Stored[T]: ...

    def put_each(self, values: Sequence[T]) -> list[Stored[T]]:
        """Store the pieces of an exchange, which other tasks will read."""


class Engine(ABC):
    name: str
    store: Store
    progress: Progress
    least_panels = 1  # in how many parts a task takes the graph's rows, when it needs them all
    memory: int | None = None  # the bytes that the calling process may use, if known

    def tasks(self) -> int:
        """Among how many tasks with no memory in common a fold is divided."""
        return 1

    @abstractmethod
    def fold(self, task: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        """Deal the items out to the workers, call `task(its_items, *shared)` once on each, and return the results.

        How the items are dealt differs between runs, so what the caller makes of the results must not depend on it.
        """

    def map(self, task: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        """Return `task(item, *shared)` for every item, in order."""
        return in_order(self.fold(apply_to_each, list(enumerate(items)), task, *shared))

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
