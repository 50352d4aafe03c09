"""Arrays with a number for each node, as they pass between the driver and tasks: only what differs is sent."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.engines.base import Engine, Stored

# Every executor applies all changes since the snapshot. Past these, a new snapshot is the cheaper.
MOST_CHANGED = 0.75
MOST_STEPS = 24
STRETCH = 1 << 20  # so many elements are compared at a time, or their indices would take more memory than they do


class Changes:
    """The elements in which one array differs from another."""

    def __init__(self, old: Array, new: Array) -> None:
        # For each stretch: their indices as uint32, or if that is smaller a bitmap as uint8, and their values.
        self.stretches: list[tuple[Array, Array]] = []
        for start in range(0, len(new), STRETCH):
            differs = old[start : start + STRETCH] != new[start : start + STRETCH]
            places = np.flatnonzero(differs)
            where = np.packbits(differs) if 32 * len(places) > len(differs) else places.astype(np.uint32)
            values = new[start:].take(places)
            if values.dtype.kind == "u":
                values = values.astype(np.min_scalar_type(values.max(initial=0)))
            self.stretches.append((where, values))

    def __len__(self) -> int:
        return sum(len(values) for _, values in self.stretches)

    def apply(self, array: Array) -> None:
        for stretch, places, values in self.within(array):
            stretch[places] = values

    def within(self, array: Array) -> Iterator[tuple[Array, Array, Array]]:
        for number, (where, values) in enumerate(self.stretches):
            places = np.flatnonzero(np.unpackbits(where).view(bool)) if where.dtype == np.uint8 else where
            yield array[number * STRETCH :], places, values


class NodeState:
    """What the driver changes between passes and every task reads.

    Threads share `whole`. Another process gets a snapshot and the changes of each step since, which its machine is
    sent once. Only the `values` at its start are sent, so the rest of such a process's array is its own.
    """

    def __init__(self, whole: Array, engine: Engine, sent: int | None = None) -> None:
        self.whole, self.values, self._engine = whole, whole[:sent], engine
        self._stored: list[Stored[Any]] = []
        self._sent, self._changed = whole[:0], 0

    def shared_with(self, runner: Engine) -> Callable[[], Array]:
        """What gives a task of that engine the array as it is now. This uploads what has changed."""
        if runner is runner.in_process():
            return self.whole.view
        if self._stored and (step := Changes(self._sent, self.values)):
            self._changed += len(step)
            if self._changed > MOST_CHANGED * len(self.values) or len(self._stored) > MOST_STEPS:
                self.drop()
            else:
                self._stored.append(self._engine.store.put(step))
                step.apply(self._sent)
        if not self._stored:
            self._stored, self._sent, self._changed = [self._engine.store.put(self.values)], self.values.copy(), 0
        return partial(self._engine.replayed, self._stored[0], self._stored[1:], len(self.whole))

    def drop(self) -> None:
        self._engine.drop(self._stored)
        self._stored, self._sent = [], self.values[:0]


class TaskArray:
    """A task's array for all nodes, of which it sets the fewer the more tasks there are.

    Threads hand it over whole. Another process sends what differs from `usual`, which is `np.zeros` or `np.arange`.
    """

    def __init__(self, values: Array, usual: Callable[..., Array] = np.zeros) -> None:
        self._values, self._usual = values, usual

    def __reduce__(self) -> tuple[Any, ...]:
        values = self._values
        changes = Changes(self._usual(len(values), dtype=values.dtype), values)
        return _Received, (changes, self._usual, len(values), values.dtype)

    def dense(self) -> Array:
        return self._values

    def add_to(self, totals: Array) -> None:
        totals += self._values


@dataclass
class _Received:
    """A `TaskArray` from another process. The driver unpacks one at a time."""

    changes: Changes
    usual: Callable[..., Array]
    length: int
    dtype: Any

    def dense(self) -> Array:
        values = self.usual(self.length, dtype=self.dtype)
        self.changes.apply(values)
        return values

    def add_to(self, totals: Array) -> None:
        for stretch, places, values in self.changes.within(totals):
            stretch[places] += values
