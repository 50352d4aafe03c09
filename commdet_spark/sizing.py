"""How much memory a run needs. The figures are fitted to measured peaks; docs/performance.md compares the two."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from commdet_spark.checks import in_words
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import LARGEST_DEFAULT_BLOCK, block_size, panel_count
from commdet_spark.options.methods import GraphKind

PROCESS_BYTES = 220_000_000  # Python with numba and Arrow loaded
SPARK_PROCESS_BYTES = 255_000_000  # with pyspark and pandas besides
SURE_SHARE = 0.7  # a run is refused only if even this share of the estimate does not fit
COPIES_ON_A_CLUSTER = 3  # a value is persisted, shuffled and cached
COPIES_ON_A_LOCAL_MASTER = 1.6  # which keeps no shuffle's files
HEAP_BYTES = 2 << 30  # of any JVM, which keeps the blocks on disk
SERVER_HEAP_PER_NODE = 60  # a Connect server holds the models in its plans, and copies them to broadcast them
SCRATCH_PER_ENTRY = 20  # of the blocks that are being worked on


class MemoryUse(NamedTuple):
    """A method's bytes at its peak. Each method states its own."""

    local_per_edge: int = 19  # the defaults are what it takes to read the graph, which every run does
    local_per_node: int = 80
    driver_per_edge: int = 0
    driver_per_node: int = 70
    worker_per_node: int = 20
    files_per_edge: int = 32
    has_panel: bool = False  # whether it counts common neighbours

    def for_graph(self, kind: GraphKind) -> MemoryUse:
        """Direction takes a byte for each entry, and turns each size and total of the null model into a pair."""
        if kind == "undirected":
            return self
        return self._replace(
            local_per_edge=self.local_per_edge + 2,
            local_per_node=self.local_per_node + 32,
            driver_per_node=self.driver_per_node + 40,
            worker_per_node=self.worker_per_node + 36,
            files_per_edge=self.files_per_edge + 2,
        )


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

    def local(self, use: MemoryUse) -> int:
        per_edge = max(use.local_per_edge + 28 * self.weighted, self.numbering_per_edge)
        scratch = SCRATCH_PER_ENTRY * min(self.edges, LARGEST_DEFAULT_BLOCK)
        per_node = use.local_per_node + self.id_bytes
        return round(PROCESS_BYTES + scratch + self.edges * per_edge + self.nodes * per_node)

    def driver(self, use: MemoryUse) -> int:
        nodes = self.nodes * (use.driver_per_node + 2 * self.id_bytes)
        return round(SPARK_PROCESS_BYTES + nodes + self.edges * use.driver_per_edge)

    def worker(self, use: MemoryUse) -> int:
        """One Python worker; an executor has one for each core. At its peak it holds a panel, a partition or labels."""
        panel_entries = 2 * self.edges / panel_count(self.blocks, self.block_entries, least=2)
        panel = panel_entries * (4 + 8 * self.weighted) * use.has_panel
        held = max(
            panel + SCRATCH_PER_ENTRY * self.block_entries,
            40 * self.block_entries,
            self.nodes * use.worker_per_node,
        )
        return round(SPARK_PROCESS_BYTES + held + 8 * self.nodes)

    def connect_server(self) -> int:
        return HEAP_BYTES + SERVER_HEAP_PER_NODE * self.nodes

    def work_files(self, use: MemoryUse) -> int:
        return round(self.edges * max(use.files_per_edge + 32 * self.weighted, 2 * self.numbering_per_edge))

    def executor_disks(self, use: MemoryUse, cores: int, copies: float = COPIES_ON_A_CLUSTER) -> int:
        """All executors together. To count common neighbours, each task is sent the blocks of its tile."""
        tasks = min(cores, self.blocks)
        panels = math.ceil(min(tasks, 2 * math.sqrt(tasks))) * 2 * self.edges * (4 + 8 * self.weighted) * use.has_panel
        return round(copies * self.work_files(use)) + 2 * panels


def check_fits_locally(
    name: str, shape: Shape, kind: GraphKind, methods: Iterable[MemoryUse], memory: int | None
) -> None:
    needed = max(shape.local(use.for_graph(kind)) for use in [*methods, MemoryUse()])
    if memory is not None and SURE_SHARE * needed > memory:
        raise InputError(
            f"{name}: about {shape.edges:,} rows need {needed / 1e9:.3g} GB or more on the local engine, but "
            f"this process may use {in_words(memory)}. Use --engine spark, which spills the edges to disk; `commdet "
            "estimate` suggests its settings. If the limit is wrong, give --max-memory, with a unit as in 8g."
        )
