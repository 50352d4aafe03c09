"""The real graphs, and generated shapes that are hard for a method that works in blocks."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarking.edges import Array
from commdet_spark.errors import InputError

REAL = ("graphs/com_dblp/edges.tsv.gz", "graphs/cnr_2000/edges.tsv.gz", "large/*/edges.parquet")


def users_by_items(edges: int) -> tuple[Array, Array]:
    """In 50 groups. Popular items have most edges, and each kind has its own range of ids."""
    random, users = np.random.default_rng(0), edges // 7
    user, item = random.integers(users, size=edges), (edges // 50 * random.random(edges) ** 3).astype(np.int64)
    return user, users + np.where(random.random(edges) < 0.6, item - item % 50 + user % 50, item)


def wheel(edges: int) -> tuple[Array, Array]:
    rim = np.arange(1, edges // 2 + 1)
    return np.append(0 * rim, rim), np.append(rim, np.roll(rim, 1))


def hubs_with_leaves(edges: int) -> tuple[Array, Array]:
    return np.arange(edges) % 4, np.arange(edges) // 4 + 4


SHAPES: dict[str, tuple[Callable[[int], tuple[Array, Array]], int]] = {
    "users by items": (users_by_items, 2_000_000),
    "wheel": (wheel, 600_000),
    "four hubs": (hubs_with_leaves, 2_000_000),
}


def graphs(files: list[Path], scale: float) -> Iterator[tuple[str, str, pa.Table]]:
    data = Path(os.environ.get("COMMDET_DATA", ""))
    files = files or [file for pattern in REAL for file in sorted(data.glob(pattern))]
    if not files or not all(file.is_file() for file in files):
        raise InputError("A graph is missing. Set COMMDET_DATA to the folder of public graphs, or give Parquet files.")
    text = pyarrow.csv.ReadOptions(column_names=["src", "dst"]), pyarrow.csv.ParseOptions(delimiter="\t")
    for file in files:
        table = pq.read_table(file) if file.suffix == ".parquet" else pyarrow.csv.read_csv(file, *text)
        yield file.parent.name if file.name.startswith("edges") else file.stem, "real", table
    for name, (make, edges) in SHAPES.items() if scale else ():
        yield name, "shape", pa.table(dict(zip(("src", "dst"), make(int(scale * edges)), strict=True)))
