"""A function with its items, as the plan of a job: which task takes which items, and how it gets their values."""

from __future__ import annotations

import pickle
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from commdet_spark.engines.spark import cluster
from commdet_spark.engines.spark.driver import plans
from commdet_spark.engines.spark.executor import rows
from commdet_spark.engines.spark.executor.task import Job, head_name
from commdet_spark.engines.spark.executor.values import Handle, Serialized

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from commdet_spark.engines.spark.driver.run import Run

LARGE_ITEM_BYTES = 1 << 18
Shares = dict[str, list[int]]  # the items of each task, by its name


class Step:
    def __init__(self, run: Run, function: Callable[..., Any], items: Iterable[Any], shared: Sequence[Any]) -> None:
        self._run, self._title = run, _title(function, shared)
        self._own: dict[Any, Handle[Any]] = {}  # what was uploaded for this step alone
        work = Serialized((function, tuple(shared)), self._upload_once)
        self.stores, self._work = work.has_store, self._upload(work)
        self._items: list[bytes | Handle[Any]] = []
        self.needs: list[set[Handle[Any]]] = []
        for item in (Serialized(item, self._upload_once) for item in items):
            large = [self._upload(item)] if item.size > LARGE_ITEM_BYTES else []
            self._items.append(large[0] if large else item.to_bytes())
            self.needs.append(item.handles.union(large))
        uses = Counter(handle for needs in self.needs for handle in needs if handle.step in run.uploads)
        self._broadcast = {self._work, *work.handles, *(handle for handle, count in uses.items() if count > 1)}
        self.needs = [needs - self._broadcast for needs in self.needs]
        self.sources = {run.source_of(handle) for needs in (self._broadcast, *self.needs) for handle in needs}
        self.number = run.new_step()

    def close(self) -> None:
        self._run.drop(list(self._own.values()))

    def _upload(self, value: Serialized) -> Handle[Any]:
        handle = self._run.upload(value)
        self._own[handle] = handle
        return handle

    def _upload_once(self, value: Any) -> Handle[Any]:
        if value not in self._own:
            self._own[value] = self._run.upload(Serialized(value.load()))
        return self._own[value]

    def home_of(self, item: int) -> tuple[int, int] | None:
        """The step and the task of the one persisted partition that has all of an item's values, if there is one."""
        homes = {(handle.step, handle.task) for handle in self.needs[item]}
        return min(homes) if len(homes) == 1 and self._run.is_persisted(min(homes)[0]) else None

    def shares(self, items: Iterable[int], tasks: Callable[[], int]) -> Shares:
        """An item belongs to the partition that has its values. The others are cut into runs, for so many new tasks."""
        shares: Shares = defaultdict(list)
        others: list[int] = []
        homes = {item: self.home_of(item) for item in items}
        is_mixed = self.stores and not all(homes.values())  # what is kept should have no idle partitions
        for item, home in homes.items():
            (shares[head_name(*home)] if home and not is_mixed else others).append(item)
        runs = np.array_split(others, min(tasks(), len(others))) if others else []
        return shares | self.new_tasks([run.tolist() for run in runs])

    def new_tasks(self, runs: Iterable[list[int]]) -> Shares:
        return {head_name(self.number, task): items for task, items in enumerate(runs)}

    def over_names(self, shares: Shares, **options: Any) -> DataFrame:
        """The tasks get no rows of values, and so depend on their executors' copies."""
        homes, new = self._by_home(shares)
        frames = [kept.names for kept in homes]
        frames += [plans.new_tasks(self._run.spark, new)] if new else []
        job = self.job(shares, has_rows=False, **options)
        if unsent := self._run.to_preload(self._broadcast | {job.shares}):
            # A join would give the values to every block's task. One for each core fills the caches.
            cores = plans.new_tasks(self._run.spark, [rows.HEAD] * cluster.running_cores(self._run.spark))
            self.mapped(plans.with_broadcast(cores, unsent), job.on_values).collect()
        return self.mapped(plans.union(frames), job.on_rows)

    def over_rows(self, shares: Shares, pieces: DataFrame | None = None, **options: Any) -> DataFrame:
        """Persisted partitions are read where they lie. A shuffle brings new tasks their values, and any `pieces`."""
        run, (homes, new) = self._run, self._by_home(shares)
        values = {name: {handle for item in items for handle in self.needs[item]} for name, items in shares.items()}
        frames = [
            plans.rows_of(kept, [*names, *(handle.name for name in names for handle in values[name])])
            for kept, names in homes.items()
        ]
        keys = dict(zip(new, plans.partition_keys(len(new)) if new else (), strict=True))
        receivers: dict[Any, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for name in new:
            for handle in values[name]:
                receivers[run.source_of(handle)][handle.name].append(keys[name])
                run.progress.count(shuffled_bytes=handle.size)
        arriving = [plans.addressed(source.rows, wanted) for source, wanted in receivers.items()]
        if arriving := arriving if pieces is None else [pieces, *arriving]:
            frames.append(plans.shuffled(run.spark, keys, arriving))
        elif new:
            frames.append(plans.new_tasks(run.spark, new))
        job = self.job(shares, **options)
        return self.mapped(run.with_broadcast(plans.union(frames), self._broadcast | {job.shares}), job.on_rows)

    def _by_home(self, shares: Shares) -> tuple[dict[plans.PersistedFrame, list[str]], list[str]]:
        of_step = defaultdict(list)
        for name in shares:
            of_step[int(name.removeprefix(rows.HEAD).partition("-")[0])].append(name)
        new = of_step.pop(self.number, [])
        return {self._run.kept[step]: names for step, names in of_step.items()}, new

    def job(self, shares: Shares, **options: Any) -> Job:
        pickled = {
            name: np.frombuffer(pickle.dumps([self._items[item] for item in items]), np.uint8)
            for name, items in shares.items()
        }
        sent = self._upload(Serialized(pickled))
        self.sources.add(self._run.source_of(sent))
        reads_input = self.stores and all(handle.step in self._run.uploads for one in self.needs for handle in one)
        numbers = {name: number for number, name in enumerate(shares)}
        options = {"tasks": numbers, "stores": self.stores, "reads_input": reads_input, **options}
        return self._run.job(self.number, self._work, sent, self._broadcast | {sent}, **options)

    def mapped(self, frame: DataFrame, task: Callable[..., Any]) -> DataFrame:
        def titled(batches: Any) -> Any:
            return task(batches)

        titled.__name__ = self._title  # which Spark shows in the plan
        return frame.mapInArrow(titled, rows.SCHEMA)


def _title(function: Any, shared: Sequence[Any]) -> str:
    """The name of the step's own function, which an engine's may wrap."""
    own = shared[0] if shared and callable(shared[0]) else function
    return str(getattr(getattr(own, "func", own), "__name__", "step")).strip("_")
