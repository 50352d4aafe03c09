"""Which executor has a copy of which value, and running a job's tasks where their copies are."""

from __future__ import annotations

import contextlib
import math
import pickle
import threading
import uuid
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa

from commdet_spark.engines.spark.executor.cache import DiskCache
from commdet_spark.engines.spark.executor.values import Handle
from commdet_spark.engines.spark.executor.worker import executor_name
from commdet_spark.engines.spark.scheduling import plans
from commdet_spark.engines.spark.session import described, running_cores
from commdet_spark.errors import CommdetError
from commdet_spark.version import __version__

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

T = TypeVar("T")

CLEARING_SECONDS = 60


class Placement:
    """Spark runs a task where its partition is cached. So a persisted row for each core lets us address that core.

    That is a preference and no promise: a task that runs elsewhere says what it misses.
    """

    def __init__(self, spark: SparkSession, run: str) -> None:
        self._spark, self._run = spark, run
        self._cores: plans.Kept | None = None
        self._executor_of: list[str] = []  # by core
        self._is_stale = True
        self._copies: dict[str, set[Handle[Any]]] = defaultdict(set)

    @property
    def cores(self) -> DataFrame:
        assert self._cores is not None
        return self._cores.frame.select("id")

    def refresh(self) -> None:
        """Find the executors, if they may have changed. The first time, this also shows whether they can run us."""
        count = running_cores(self._spark)
        if not self._is_stale and count == len(self._executor_of):
            return
        if self._cores is not None:
            self._cores.release()
        with described(self._spark, "commdet: find the executors"):
            # The text keeps Spark from taking this for a range that the caller has cached.
            self._cores = plans.Kept(self._spark.range(0, count, 1, count).selectExpr("id", f"'{uuid.uuid4()}' as tag"))
        found = self.ask_each(_introduce, self._run)
        if others := {version for _, version in found} - {__version__}:
            raise CommdetError(
                f"An executor has commdet-spark {min(others)}, but the driver has {__version__}. Ship the driver's "
                "package as docs/cluster.md describes."
            )
        self._executor_of, self._is_stale = [executor for executor, _ in found], False

    def ask_each(self, question: Callable[..., T], *arguments: Any) -> list[T]:
        """`question(*arguments)` on each core."""

        def answer(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                answers = [pickle.dumps(question(*arguments))] * len(batch)
                yield pa.RecordBatch.from_pydict({"id": batch["id"], "answer": pa.array(answers, pa.binary())})

        with described(self._spark, "commdet: check the executors"):
            found = self.cores.mapInArrow(answer, "id long, answer binary").collect()
        return [pickle.loads(row.answer) for row in sorted(found)]

    def note(self, executor: str, has: Iterable[Handle[Any]]) -> None:
        self._copies[executor].update(has)
        self._is_stale |= executor not in self._executor_of

    def note_miss(self, executor: str, missing: Iterable[Handle[Any]], core: int | None) -> None:
        """`core` is the one that the task was meant for, if any."""
        self._copies[executor].difference_update(missing)
        self._is_stale |= executor not in (self._executor_of if core is None else [self._executor_of[core]])

    def everywhere(self) -> set[Handle[Any]]:
        """The values of which every executor has a copy."""
        copies = [self._copies[executor] for executor in set(self._executor_of)]
        return set.intersection(*copies) if copies else set()

    def forget(self, stage: int) -> None:
        for copies in self._copies.values():
            copies -= {handle for handle in copies if handle.stage == stage}

    def assign(self, needs: Sequence[Collection[Handle[Any]]], harmless: int = 1) -> list[int] | None:
        """For each piece of work a core whose executor has what it needs, or None if it had better be shuffled.

        So many pieces as `harmless` may fall to one core while others are idle.
        """
        self.refresh()
        cores_of: dict[str, list[int]] = defaultdict(list)
        for core, executor in enumerate(self._executor_of):
            cores_of[executor].append(core)
        options = [
            [core for executor, cores in cores_of.items() if self._copies[executor].issuperset(one) for core in cores]
            for one in needs
        ]
        if not all(options):
            return None
        load, chosen = [0] * len(self._executor_of), [0] * len(needs)
        for index in sorted(range(len(needs)), key=lambda index: len(options[index])):
            chosen[index] = min(options[index], key=load.__getitem__)
            load[chosen[index]] += 1
        # Copies that lie on too few executors, as when others have joined since, would slow every later pass.
        return chosen if max(load) <= max(2 * math.ceil(len(needs) / len(load)) - 1, harmless) else None

    def close(self) -> None:
        """Remove the copies. Spark does so too when an executor ends, so this must not wait long for one."""
        if self._executor_of:
            with contextlib.suppress(RuntimeError):  # no thread starts while Python exits
                clearing = threading.Thread(target=self._clear_executors, name="commdet-clear", daemon=True)
                clearing.start()
                clearing.join(CLEARING_SECONDS)
        if self._cores is not None:
            self._cores.release()

    def _clear_executors(self) -> None:
        with contextlib.suppress(Exception):  # the session may be gone
            self.refresh()
            self.ask_each(_clear, self._run)


def _introduce(run: str) -> tuple[str, str]:
    import numba  # noqa: F401 (its absence should show now, and not after the input has been read)

    return executor_name(DiskCache.of_executor(run)), __version__


def _clear(run: str) -> None:
    DiskCache.of_executor(run).clear()
