"""What the driver remembers of a fold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from commdet_spark.engines.spark.executor.values import Handle
from commdet_spark.engines.spark.executor.worker import Work
from commdet_spark.engines.spark.scheduling import plans

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


@dataclass
class Stage:
    """A fold, as it can be run again, and where its values are."""

    number: int
    work: bytes | Handle[Work]
    needs: Sequence[frozenset[Handle[Any]]]  # by task
    broadcast: frozenset[Handle[Any]]  # the driver's values that all tasks get
    stores: bool
    reply_bytes: int
    source: DataFrame | None = None  # whose partitions are the tasks
    reads_input: bool = False
    frames: dict[int, plans.Kept] = field(default_factory=dict)  # by task, the persisted rows of its values
    made: dict[int, list[Handle[Any]]] = field(default_factory=dict)  # by task
    live: set[Handle[Any]] = field(default_factory=set)

    def unsent(self, task: int) -> frozenset[Handle[Any]]:
        """What a task needs besides what is broadcast."""
        return frozenset() if self.source is not None else self.needs[task] - self.broadcast
