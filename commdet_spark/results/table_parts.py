"""A table as parts that any task can produce, and writing the parts as Parquet."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from commdet_spark import arrays
from commdet_spark.arrays import Array
from commdet_spark.engines.base import Engine, Stored
from commdet_spark.engines.files import write_files
from commdet_spark.engines.local import InMemory
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import Block
from commdet_spark.reading.nodes import Nodes
from commdet_spark.storage import failures
from commdet_spark.storage.location import Location

ROWS_IN_A_PART = 1 << 20
FEW_PARTS = 8  # the driver writes so many in less time than it takes to send them
MOSTLY_DISTINCT = ("id", "src", "dst", "value")  # a dictionary would only cost time


class Part(Protocol):
    def table(self) -> pa.Table: ...


Tables = Mapping[str, Sequence[Part]]  # by folder


@dataclass
class Rows:
    rows: pa.Table

    def table(self) -> pa.Table:
        return self.rows

    def __reduce__(self) -> tuple[Any, ...]:
        # The pickle of a slice would hold the whole table that it was cut from.
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, self.rows.schema) as writer:
            writer.write_table(self.rows)
        return _read_rows, (sink.getvalue(),)


def _read_rows(stream: pa.Buffer) -> Rows:
    return Rows(pa.ipc.open_stream(stream).read_all())


def parts_of(table: pa.Table) -> list[Part]:
    return [Rows(table.slice(start, ROWS_IN_A_PART)) for start in range(0, max(len(table), 1), ROWS_IN_A_PART)]


def _stamp(file: Location) -> tuple[Any, ...]:
    info = file.info()
    return info.size, info.mtime_ns


@dataclass
class ParquetPart:
    file: Location
    stamp: tuple[Any, ...] | None = None  # as it was when the result was opened

    def table(self) -> pa.Table:
        if self.stamp not in (None, _stamp(self.file)):
            raise InputError(f"{self.file}: replaced or removed since the result was opened. Load the result again.")
        try:
            with self.file.open_read() as stream:
                return pq.ParquetFile(stream).read()
        except (OSError, pa.ArrowException) as error:
            if failures.may_pass(error):
                raise
            raise InputError(f"{self.file}: cannot read this part of a result ({error}). Run detect again.") from None


@dataclass
class BlockEdges:
    """The edges of one block of a collapsed graph, each once, with the smaller name first unless `directed`."""

    block: Stored[Block]
    names: Stored[Array]  # of the nodes
    weight_unit: float
    directed: bool

    def table(self) -> pa.Table:
        block, names = self.block.load(), self.names.load()
        src, dst = np.repeat(names[block.first : block.stop], block.degrees), names.take(block.neighbors)
        weights = block.outgoing() if self.directed else block.weights
        assert weights is not None
        kept = np.flatnonzero(weights > 0 if self.directed else src < dst)
        return arrays.table(src=src.take(kept), dst=dst.take(kept), weight=weights.take(kept) * self.weight_unit)


@dataclass
class NamedEdges:
    """The edges of one block of the input graph, each once, under the users' ids and in any direction that it has."""

    block: Stored[Block]
    nodes: Stored[Nodes]
    weight_unit: float

    def table(self) -> pa.Table:
        block, nodes = self.block.load(), self.nodes.load()
        owners = block.owners()
        once = np.flatnonzero(owners < block.neighbors if block.leads_out is None else block.leads_out)
        ends = {"src": nodes.take(owners[once]), "dst": nodes.take(block.neighbors[once])}
        columns = {end: own.ids for end, own in ends.items()}
        if block.weights is not None:
            columns["weight"] = arrays.to_arrow(block.weights[once] * self.weight_unit)
        types = {f"{end}_type": own.qualifiers()["type"] for end, own in ends.items() if own.types is not None}
        return arrays.table(**columns, **types)


def table_of(part: Part) -> pa.Table:
    return part.table()


def concatenated(parts: Sequence[Part]) -> pa.Table:
    return pa.concat_tables([part.table() for part in parts])


def part_name(index: int) -> str:
    return f"part-{index:05}.parquet"


def stored_parts(folder: Location) -> list[Part]:
    files = folder.children() if folder.is_folder() else []
    return [
        ParquetPart(file, _stamp(file))
        for file in files
        if file.name.startswith("part-") and file.name.endswith(".parquet")
    ]


def write_tables(engine: Engine, tables: Tables, folder: Location) -> None:
    """The workers encode the parts whose rows they have, and also those of a large table if they can write them."""
    work: dict[Engine, list[tuple[Part, Location]]] = defaultdict(list)
    for name, parts in tables.items():
        (folder / name).make_folder()
        is_sent = len(parts) > FEW_PARTS and engine.reaches([folder / name])
        for index, part in enumerate(parts):
            is_stored = isinstance(part, BlockEdges | NamedEdges) and not isinstance(part.block, InMemory)
            writer = engine if is_stored or is_sent else engine.in_process()
            work[writer].append((part, folder / name / part_name(index)))
    for writer, pairs in work.items():
        write_files(writer, _as_parquet, *zip(*pairs, strict=True))
    # The draft of a task that was killed, and the work of executors that do not share the folder, would go unnoticed.
    for name, parts in tables.items():
        files = (folder / name).children()
        for draft in (file for file in files if file.name.startswith(".")):
            draft.remove()
        if sum(not file.name.startswith(".") for file in files) != len(parts):
            raise InputError(f"{folder}: only some executors see this folder. Choose an output that all or none see.")


def _as_parquet(part: Part) -> Any:
    table, sink = part.table(), pa.BufferOutputStream()
    pq.write_table(table, sink, use_dictionary=[name for name in table.column_names if name not in MOSTLY_DISTINCT])
    return sink.getvalue()
