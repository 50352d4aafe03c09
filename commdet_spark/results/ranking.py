"""The order in which a result lists and numbers its communities."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.graph.groups import Groups


@dataclass
class Ranking:
    """Groups by falling size. Ties keep their order, that of the smallest member."""

    groups: Groups

    @cached_property
    def sizes(self) -> Array:
        return self.groups.sizes()

    @cached_property
    def largest_first(self) -> Array:
        return np.argsort(-self.sizes, kind="stable")

    @cached_property
    def numbers(self) -> Array:
        """Each group's place in `largest_first`."""
        numbers = np.empty(self.groups.count, np.int64)
        numbers[self.largest_first] = np.arange(self.groups.count)
        return numbers
