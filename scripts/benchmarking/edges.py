"""A Parquet edge table as a simple numbered graph, for the peers and for scoring. It shares no code with commdet."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

Array = np.ndarray[Any, Any]


@dataclass
class Edges:
    ids: pa.Array  # by node number
    keys: Array  # lower end << 32 | higher end; sorted, without repeats or self-loops

    def ends(self) -> tuple[Array, Array]:
        return self.keys >> 32, self.keys & 0xFFFFFFFF


def read_edges(path: str, src: str, dst: str) -> Edges:
    return _simple(*_number(pq.read_table(path, columns=[src, dst])))


def edges_of(table: pa.Table) -> Edges:
    return _simple(*_number(table))


def _simple(ids: pa.Array, one: Array, other: Array) -> Edges:
    """This is on the peers' clock, so it takes the fastest way that we found."""
    pa.default_memory_pool().release_unused()
    keys = np.minimum(one, other).astype(np.int64)
    keys <<= 32
    keys |= np.maximum(one, other)
    if (loops := one == other).any():
        keys = keys[~loops]
    keys.sort()
    if (repeats := keys[1:] == keys[:-1]).any():
        keys = keys[np.concatenate(([True], ~repeats))]
    return Edges(ids, keys)


def _number(table: pa.Table) -> tuple[pa.Array, Array, Array]:
    rows = len(table)
    ends = pa.chunked_array(table[0].chunks + table[1].cast(table[0].type).chunks, table[0].type)
    if not rows or ends.null_count:
        raise ValueError("the benchmark needs at least one edge, and no null ids")
    bounds = pc.min_max(ends).as_py() if pa.types.is_integer(ends.type) else None
    if bounds and bounds["min"] >= 0 and bounds["max"] < min(8 * rows, 2**31):
        # Small integers need no hashing.
        numbers = np.concatenate([chunk.to_numpy() for chunk in ends.chunks], dtype=np.int32, casting="unsafe")
        present = np.zeros(bounds["max"] + 1, bool)
        present[numbers] = True
        if not present.all():
            numbers = (np.cumsum(present, dtype=np.int32) - 1)[numbers]
        return pa.array(np.flatnonzero(present), ends.type), numbers[:rows], numbers[rows:]
    encoded = ends.dictionary_encode().combine_chunks()
    numbers = encoded.indices.to_numpy()
    return encoded.dictionary, numbers[:rows], numbers[rows:]


def write_membership(output: str, ids: pa.Array, labels: Any) -> None:
    folder = Path(output, "membership")
    folder.mkdir(parents=True)
    table = pa.table({"id": ids, "community": np.asarray(labels, np.int64)})
    pq.write_table(table, folder / "part-00000.parquet", use_dictionary=False)
