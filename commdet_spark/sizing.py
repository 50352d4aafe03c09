"""How much memory a run needs. The figures are fitted to measured peaks; docs/performance.md compares the two."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import block_size, panel_count
from commdet_spark.reading.source import EdgeSource

PROCESS_BYTES = 220_000_000  # Python with numba and Arrow loaded
SPARK_CLIENT_BYTES = 90_000_000  # pyspark and pandas besides
SURE_SHARE = 0.7  # a run is refused only if even this share of the estimate does not fit

# Bytes for each edge at the local engine's peak, and for each edge and each node on Spark's driver.
LOCAL_PER_EDGE = {"mrlp": 25, "iscd": 25, "nsa": 70, "da": 36, "leiden": 44}
DRIVER_PER_EDGE = {"mrlp": 0, "iscd": 0, "nsa": 50, "da": 8, "leiden": 0}
DRIVER_PER_NODE = {"mrlp": 75, "iscd": 130, "nsa": 90, "da": 75, "leiden": 130}
LOCAL_PER_NODE = 80
WORKER_PER_NODE = 30
WORKER_PER_BLOCK_ENTRY = 40
WORK_FILES_PER_EDGE = {"mrlp": 32, "iscd": 32, "nsa": 90, "da": 50, "leiden": 60}


@dataclass
class Shape:
    nodes: int
    edges: int  # rows, where there are repeats
    weighted: bool = False
    id_bytes: float = 0.0  # the mean length of an id that is not an integer
    block_edges: int | None = None

    @property
    def block_entries(self) -> int:
        return min(block_size(2 * self.edges, self.block_edges), 2 * self.edges) or 1

    @property
    def blocks(self) -> int:
        return max(math.ceil(2 * self.edges / self.block_entries), 1)

    @property
    def numbering_per_edge(self) -> float:
        """Names are held whole, with their offsets, until they have been numbered."""
        return 2 * (self.id_bytes + 14) if self.id_bytes else 0

    def local(self, method: str) -> int:
        per_edge = max(LOCAL_PER_EDGE[method] + 28 * self.weighted, self.numbering_per_edge)
        return round(PROCESS_BYTES + self.edges * per_edge + self.nodes * (LOCAL_PER_NODE + self.id_bytes))

    def driver(self, method: str) -> int:
        nodes = self.nodes * (DRIVER_PER_NODE[method] + 2 * self.id_bytes)
        return round(PROCESS_BYTES + SPARK_CLIENT_BYTES + nodes + self.edges * DRIVER_PER_EDGE[method])

    def worker(self, method: str) -> int:
        """One Python worker; an executor has one for each core. It holds a panel, or the model, or a node's state."""
        if method in ("mrlp", "nsa", "da"):
            panel_entries = 2 * self.edges / panel_count(self.blocks, self.block_entries, least=2)
            held = 2 * panel_entries * (4 + 8 * self.weighted)  # mapped, and joined
        else:
            held = self.nodes * 70
        block = self.block_entries * WORKER_PER_BLOCK_ENTRY
        return round(PROCESS_BYTES + SPARK_CLIENT_BYTES + held + block + self.nodes * WORKER_PER_NODE)

    def work_files(self, method: str) -> int:
        return round(self.edges * max(WORK_FILES_PER_EDGE[method] + 32 * self.weighted, 2 * self.numbering_per_edge))


def check_fits_locally(source: EdgeSource, methods: Iterable[str], memory: int | None) -> None:
    """Refuse before reading. The nodes are not known yet, so they count for nothing."""
    shape = Shape(0, source.estimated_rows, source.weighted)
    needed = max(map(shape.local, [*methods, "mrlp"]))
    if memory is not None and SURE_SHARE * needed > memory:
        raise InputError(
            f"{source.name}: about {shape.edges:,} rows need {needed / 1e9:.3g} GB or more on the local engine, but "
            f"this process may use {memory / 1e9:.3g} GB. Use --engine spark, which keeps the edges in files; "
            "`commdet estimate` suggests its settings. If the limit is wrong, give --max-memory."
        )
