"""Rows read for some roles (src, dst and weight; or id and label), whichever kind of input they came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import pyarrow as pa

from commdet_spark.arrays import Array
from commdet_spark.reading.bad_rows import Findings
from commdet_spark.reading.files.input_file import InputFile
from commdet_spark.reading.schema.columns import Choice
from commdet_spark.reading.schema.ids import IdType

SPLIT_ROWS = 1 << 20
ID_ROLES = ("src", "dst", "id")


@dataclass
class Rows:
    """Good rows: ids in their working form, and weights as float64."""

    columns: dict[str, pa.Array]
    findings: list[Findings]


class Piece(Protocol):
    """A picklable stretch of one file or table."""

    @property
    def estimated_rows(self) -> int: ...

    def read(self, id_type: IdType | None) -> Rows: ...


@dataclass
class Plan:
    """An input that has been looked into but not read."""

    pieces: Sequence[Piece]
    choice: Choice
    id_type: IdType | None  # None for text, whose ids are integers only if all are written as such
    declared_nodes: pa.Array | None = None
    findings: list[Findings] = field(default_factory=list)  # of a file that had to be read at once
    files: Sequence[InputFile] | None = None  # those that were listed, if the input is files
    is_delimited: bool = False  # so --numeric-ids applies
    declares_sides: bool = False  # it says that its two columns are two kinds of node
    declared_sides: Array | None = None  # of `declared_nodes`: whether each is of the second kind


def join_rows(parts: Sequence[Rows]) -> Rows:
    """Put rows together. If integer ids meet names, they are spelled out."""
    columns = {}
    names = any(
        part.columns[role].type == pa.large_string() for part in parts for role in ID_ROLES if role in part.columns
    )
    for role in parts[0].columns:
        arrays = [part.columns[role] for part in parts]
        if names if role in ID_ROLES else len({array.type for array in arrays}) > 1:
            arrays = [array.cast(pa.large_string()) for array in arrays]
        columns[role] = arrays[0] if len(arrays) == 1 else pa.concat_arrays(arrays)
    return Rows(columns, [found for part in parts for found in part.findings])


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
