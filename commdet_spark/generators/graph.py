"""A generated graph: its tables, what it came out like, and how it is written."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from commdet_spark.arrays import Array, table
from commdet_spark.generators.sampling import stream_from
from commdet_spark.kernels.generators.random_graphs import shuffle
from commdet_spark.storage.location import Location

ROW_GROUP_ROWS = 1_000_000
PART_ROWS = 8 * ROW_GROUP_ROWS


@dataclass
class GeneratedGraph:
    """What `generate` returns.

    `edges` has `src`, `dst` and for some graphs `weight`, with each edge once. `truth` has `id` and `community` for
    every node, or is None. `summary` is the content of graph.json.
    """

    edges: pa.Table
    truth: pa.Table | None
    summary: dict[str, Any] = field(default_factory=dict)

    def write_into(self, folder: Location) -> None:
        _write_parts(self.edges, folder / "edges")
        if self.truth is not None:
            _write_parts(self.truth, folder / "truth")
        (folder / "graph.json").write_bytes(json.dumps(self.summary, indent=2).encode() + b"\n")


def shuffled_graph(ends: Array, community: Array, random: np.random.Generator) -> GeneratedGraph:
    """Build the tables from int32 pairs of ends, such that neither ids nor the order of rows betray the communities."""
    shuffle(ends.view(np.int64), stream_from(random))
    ids = random.permutation(len(community))
    src, dst = ids[ends[0::2]], ids[ends[1::2]]
    community_by_id = np.empty(len(ids), np.int64)
    community_by_id[ids] = community
    edges = table(src=src, dst=dst)
    truth = table(id=np.arange(len(ids)), community=community_by_id)
    return GeneratedGraph(edges, truth, measure(src, dst, len(ids), community_by_id))


def measure(src: Array, dst: Array, nodes: int, community: Array | None) -> dict[str, Any]:
    """The figures of the graph as it came out, for nodes numbered from 0."""
    degree = np.bincount(src, minlength=nodes) + np.bincount(dst, minlength=nodes)
    figures = {"nodes": nodes, "edges": len(src), "mean_degree": 2 * len(src) / nodes, "max_degree": int(degree.max())}
    if community is None:
        return figures
    sizes = np.bincount(community)
    compact = community.astype(np.int32)
    return figures | {
        "communities": len(sizes),
        "min_community": int(sizes.min()),
        "max_community": int(sizes.max()),
        "mixing": int(np.count_nonzero(compact[src] != compact[dst])) / max(len(src), 1),
    }


def _write_parts(content: pa.Table, folder: Location) -> None:
    def write_part(part: int) -> None:
        with (folder / f"part-{part:05d}.parquet").open_write() as file:
            rows = content.slice(part * PART_ROWS, PART_ROWS)
            pq.write_table(rows, file, row_group_size=ROW_GROUP_ROWS, use_dictionary=False)

    folder.make_folder()
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        list(pool.map(write_part, range(max(1, -(-len(content) // PART_ROWS)))))
