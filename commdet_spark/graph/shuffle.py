"""The sending side of an all-to-all shuffle: sorting values by the task that needs them next."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from commdet_spark.arrays import Array, offsets_of
from commdet_spark.kernels.construction import counting_sort as kernels


class Buckets:
    """The bucket of each of some values, and where each bucket starts once the values are grouped."""

    def __init__(self, of_value: Array, count: int) -> None:
        self.of_value = of_value
        sizes = np.zeros(count, np.int64)
        kernels.add_counts(of_value, sizes)
        self.starts = offsets_of(sizes)

    @classmethod
    def by_range(cls, values: Array, cuts: Array) -> Buckets:
        of_value = np.empty(len(values), np.uint16)
        kernels.ranges_of(values, cuts, of_value)
        return cls(of_value, len(cuts) - 1)

    @property
    def slices(self) -> list[slice]:
        return [slice(start, stop) for start, stop in pairwise(self.starts.tolist())]

    def group(self, values: Array) -> Array:
        out = np.empty_like(values)
        kernels.scatter(values, self.of_value, self.starts, out)
        return out

    def ungroup(self, grouped: Array) -> Array:
        out = np.empty_like(grouped)
        kernels.gather(grouped, self.of_value, self.starts, out)
        return out
