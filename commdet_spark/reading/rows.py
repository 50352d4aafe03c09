"""Rows as any reader gives them: a column for each role, such as src, dst and weight, or id and label."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeVar

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array, to_arrow
from commdet_spark.reading.bad_rows import Findings
from commdet_spark.reading.files.input_file import InputFile
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.schema.columns import Choice
from commdet_spark.reading.schema.ids import IdType

SPLIT_ROWS = 1 << 20


@dataclass
class Rows:
    columns: dict[str, pa.Array]
    findings: Findings
    places: Array | None = None  # each row's line or number among those of the findings, unless they simply count up
    decimal: str | None = None  # the mark of weights that are text, if the file has shown it

    @classmethod
    def of_file(cls, stored: dict[str, pa.Array], constants: dict[str, pa.Array], findings: Findings) -> Rows:
        """`constants` has the one value of each other column, such as a partition's."""
        firsts = to_arrow(np.zeros(findings.length if constants else 0, np.int32))
        return cls(stored | {role: value.take(firsts) for role, value in constants.items()}, findings)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def take(self, positions: Array) -> Rows:
        columns = {role: column.take(to_arrow(positions)) for role, column in self.columns.items()}
        return replace(self, columns=columns, places=positions if self.places is None else self.places[positions])

    def only(self, chosen: Array) -> Rows:
        return self if chosen.all() else self.take(np.flatnonzero(chosen))

    def with_columns(self, **columns: pa.Array) -> Rows:
        return replace(self, columns=self.columns | columns)

    def without_bad(self, wrong: Array, describe: Callable[[int], str]) -> Rows:
        self.findings.add(wrong, describe, self.places)
        return self.only(~wrong)


class Piece(Protocol):
    """A picklable stretch of one file or table."""

    @property
    def estimated_rows(self) -> int: ...

    def read(self) -> Iterator[Rows]:
        """At least one batch, with the values as they are stored."""


@dataclass
class Plan:
    """An input that has been looked into but not read."""

    pieces: Sequence[Piece]
    choice: Choice
    id_type: IdType | None  # None for text, whose values decide
    declared: Nodes | None = None  # the nodes that a graph format lists
    findings: list[Findings] = field(default_factory=list)  # of a file that had to be read at once
    files: Sequence[InputFile] = ()  # those that the pieces read
    is_delimited: bool = False  # so ids are integers if all are written as such
    is_verbatim: bool = False  # whether the ids need no tidying, as in our own files
    declares_sides: bool = False  # it says that its two columns are two kinds of node
    until: int | None = None  # the end of the data, if statistics tell it
    unread_rows: dict[str, int] = field(default_factory=dict)  # by file, in row groups outside the window


Item = TypeVar("Item")


def batched(items: Sequence[Item], rows: Sequence[int]) -> list[list[Item]]:
    """Gather neighbours until they have about SPLIT_ROWS rows."""
    batches: list[list[Item]] = []
    total = 0
    for item, count in zip(items, rows, strict=True):
        if not batches or total + count > SPLIT_ROWS * 1.25:
            batches.append([])
            total = 0
        batches[-1].append(item)
        total += count
    return batches
