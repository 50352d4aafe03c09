"""What a run is asked for."""

from __future__ import annotations

import dataclasses
import hashlib
from dataclasses import dataclass
from typing import Any

from commdet_spark.algorithms.method import BaseParameters
from commdet_spark.errors import InputError
from commdet_spark.reading.attributes import Attributes
from commdet_spark.reading.labels import Labels
from commdet_spark.results.chain.previous import link_of

OVERLAP_RATIO = 1 / 3


@dataclass
class Request:
    """A method, and all else on which the communities and their ids depend."""

    algorithm: str
    parameters: BaseParameters
    min_size: int | None = None
    previous: Labels | None = None
    warm_start: bool = False
    overlap_ratio: float | None = None  # None without --overlap; no label depends on it
    fixed: Labels | None = None
    seeds: int | None = None  # of --stability; no label depends on this or the next two
    node_metrics: bool = False
    attributes: Attributes | None = None

    def identity(self) -> list[Any]:
        """What a run that resumes this one must share with it."""
        digest = hashlib.sha256()
        for labels in (self.previous, self.fixed):
            for batch in labels.nodes.table(code=labels.codes).to_batches(1 << 20) if labels else ():
                digest.update(batch.serialize())
            digest.update(repr(labels and link_of(labels)).encode())
        return [self.algorithm, dataclasses.asdict(self.parameters), self.min_size, self.warm_start, digest.hexdigest()]


def ratio_for(overlap: bool, ratio: float | None) -> float | None:
    if ratio is not None and not overlap:
        raise InputError("--overlap-ratio is the threshold of --overlap. Give that too, or leave it out.")
    return OVERLAP_RATIO if overlap and ratio is None else ratio
