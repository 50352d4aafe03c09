"""Which executor has which core, and a copy of which value."""

from __future__ import annotations

import contextlib
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar

from commdet_spark.engines import machine
from commdet_spark.engines.spark.executor.cache import DiskCache, Key
from commdet_spark.engines.spark.executor.process import serving
from commdet_spark.engines.spark.executor.values import Handle
from commdet_spark.engines.spark.executor.worker import executor_name
from commdet_spark.engines.spark.scheduling.cores import FrameCores, RddCores
from commdet_spark.engines.spark.session import described, running_cores
from commdet_spark.errors import CommdetError
from commdet_spark.progress import Progress
from commdet_spark.version import __version__

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

T = TypeVar("T")

CLEARING_SECONDS = 60


class Placement:
    """A task's core is a preference and no promise: a task that runs elsewhere says what it misses."""

    def __init__(self, spark: SparkSession, run: str, progress: Progress, kind: type[RddCores | FrameCores]) -> None:
        self._spark, self._run, self._progress, self._kind = spark, run, progress, kind
        self._is_stale = True
        self.cores: Any = None
        self.executor_of: list[str] = []  # by core
        self.copies: dict[str, set[Handle[Any]]] = defaultdict(set)  # by executor

    def address_by(self, kind: type[RddCores | FrameCores]) -> None:
        self._kind, self._is_stale = kind, True

    def refresh(self) -> None:
        """Find the executors, if they may have changed. The first time, this also shows whether they can run us."""
        count = running_cores(self._spark)
        if not self._is_stale and count == len(self.executor_of):
            return
        if self.cores is not None:
            self.cores.release()
        with described(self._spark, "commdet: find the executors"):
            self.cores = self._kind(self._spark, count)
        found = self.ask_each(_introduce, self._run)
        if others := {version for _, version in found} - {__version__}:
            raise CommdetError(
                f"An executor has commdet-spark {min(others)}, but the driver has {__version__}. Ship the driver's "
                "package as docs/cluster.md describes."
            )
        self.executor_of, self._is_stale = [executor for executor, _ in found], False

    def ask_each(self, question: Callable[..., T], *arguments: Any) -> list[T]:
        """`question(*arguments)` on each core."""
        self._progress.count(jobs=1)
        with described(self._spark, "commdet: check the executors"):
            return list(self.cores.ask_each(_answer, machine.is_tuned(), question, *arguments))

    def take_stock(self) -> None:
        """After a miss: find the executors anew, and keep only the copies that they still have."""
        self._is_stale = True
        self.refresh()
        for executor, sizes in self.ask_each(_stock, self._run):
            self.copies[executor] = {copy for copy in self.copies[executor] if sizes.get(copy.key) == copy.size}

    def note(self, executor: str, has: Iterable[Handle[Any]]) -> None:
        self.copies[executor].update(has)
        self._is_stale |= executor not in self.executor_of

    def note_miss(self, executor: str, missing: Iterable[Handle[Any]], core: int | None) -> None:
        """`core` is the one that the task was meant for, if any."""
        self.copies[executor].difference_update(missing)
        self._is_stale |= executor not in (self.executor_of if core is None else [self.executor_of[core]])

    def everywhere(self) -> set[Handle[Any]]:
        """The values of which every executor has a copy."""
        copies = [self.copies[executor] for executor in set(self.executor_of)]
        return set.intersection(*copies) if copies else set()

    def nowhere(self, values: set[Handle[Any]]) -> set[Handle[Any]]:
        """Those of the values of which no executor within reach has a copy."""
        return values.difference(*(self.copies[executor] for executor in set(self.executor_of)))

    def forget(self, stage: int) -> None:
        for copies in self.copies.values():
            copies -= {handle for handle in copies if handle.stage == stage}

    def close(self) -> None:
        """Remove the copies. Spark does so too when an executor ends, so this must not wait long for one."""
        if self.executor_of:
            with contextlib.suppress(RuntimeError):  # no thread starts while Python exits
                clearing = threading.Thread(target=self._clear_executors, name="commdet-clear", daemon=True)
                clearing.start()
                clearing.join(CLEARING_SECONDS)
        if self.cores is not None:
            self.cores.release()

    def _clear_executors(self) -> None:
        with contextlib.suppress(Exception):  # the session may be gone
            self.refresh()
            self.ask_each(_clear, self._run)


def _answer(tune: bool, question: Callable[..., T], *arguments: Any) -> T:
    with serving(tune):
        return question(*arguments)


def _introduce(run: str) -> tuple[str, str]:
    import numba  # noqa: F401 (its absence should show now, and not after the input has been read)

    return executor_name(DiskCache.of_executor(run)), __version__


def _stock(run: str) -> tuple[str, dict[Key, int]]:
    cache = DiskCache.of_executor(run)
    return executor_name(cache), cache.sizes()


def _clear(run: str) -> None:
    DiskCache.of_executor(run).clear()
