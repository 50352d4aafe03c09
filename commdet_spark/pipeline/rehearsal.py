"""Tiny runs that between them call the kernels with every set of types that a run of any size does."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from commdet_spark.algorithms.method import method, parameters_for
from commdet_spark.arrays import strings, table
from commdet_spark.engines.spark.executor import rows
from commdet_spark.kernels.propagation.moves import weight_brought_inside
from commdet_spark.options.methods import METHODS
from commdet_spark.pipeline.context import running
from commdet_spark.pipeline.settings import RunOptions

GROUPS, GROUP_SIZE, LINKS = 24, 15, 4
# Several blocks, so that rows are shuffled and fragments are added up.
_ALWAYS = {"engine": "local", "threads": 1, "block_edges": 1024, "src": "src", "dst": "dst"}
# iscd's model is dense up to 8 communities, and its labels are bytes below 256.
_OWN_OPTIONS: dict[str, list[dict[str, Any]]] = {
    "iscd": [{"k": 2}, {"k": 20}, {"k": 256, "max_iterations": 2}],
    "leiden": [{"objective": "cpm"}],
    "mrlp": [{"similarity": "adamic-adar"}],
    "nsa": [{"similarity": "adamic-adar"}],
    "da": [{"similarity": "cosine"}],
}


class Graphs:
    """The files of one graph of small groups, with each kind of id."""

    def __init__(self, folder: Path) -> None:
        random, nodes = np.random.default_rng(0), GROUPS * GROUP_SIZE
        src = np.repeat(np.arange(nodes), LINKS)
        inside = src - src % GROUP_SIZE + random.integers(GROUP_SIZE, size=len(src))
        dst = np.where(random.random(len(src)) < 0.9, inside, random.integers(nodes, size=len(src)))
        weights = 1 + random.random(len(src))

        def write(name: str, **columns: Any) -> Path:
            pq.write_table(table(**columns), folder / f"{name}.parquet")
            return folder / f"{name}.parquet"

        self.plain = write("plain", src=src.astype(np.int32), dst=dst.astype(np.int32))
        self.weighted = write("weighted", src=src, dst=dst, weight=weights)
        self.labels = write("labels", id=np.arange(nodes), community=np.arange(nodes) // GROUP_SIZE)
        self.others = [
            write("gaps", src=3 * src + 1, dst=3 * dst + 1),
            write("sparse", src=src << 20, dst=dst << 20),
            write("wide", src=src << 40, dst=dst << 40),
            write("names", src=strings([f"n{one}" for one in src]), dst=strings([f"n{one}" for one in dst])),
        ]
        for name, line in (("numbers", "{},{},{}\n"), ("names", 'n{},"n{}",{}\n')):
            self.others.append(folder / f"{name}.csv")
            self.others[-1].write_text("src,dst,weight\n" + "".join(map(line.format, src, dst, weights)))


def runs(name: str, graphs: Graphs, *, first: bool) -> Iterator[dict[str, Any]]:
    """The arguments of `detect` for a method. Reading is the same for all, so only the `first` tries every input."""
    takes = METHODS[name]
    plain = {**_ALWAYS, "edges": graphs.plain}
    weightings = [plain, *[{**plain, "edges": graphs.weighted, "weight": "weight"}] * ("weight" in takes)]
    kinds: list[dict[str, Any]] = [{}, {"bipartite": True}, *[{"directed": True}] * ("directed" in takes)]
    for graph in ({**weighting, **kind} for weighting in weightings for kind in kinds):
        yield {**graph, "overlap": True, "node_metrics": True}
        yield {**graph, "min_size": 2 * GROUP_SIZE}
        if "max_size" in takes:
            yield {**graph, "max_size": GROUP_SIZE // 2, "rounds": 1}
        if name == "leiden":
            yield {**graph, "k": GROUPS // 4}
        if "warm_start" in takes and "bipartite" not in graph:
            held = {"stickiness": 0.02} if "stickiness" in takes else {}
            yield {**graph, "previous": graphs.labels, "warm_start": True, **held}
    for options in _OWN_OPTIONS.get(name, ()):
        yield from ({**graph, **options} for graph in weightings[: 1 if "similarity" in options else None])
    for edges in graphs.others if first else ():
        yield from ({**plain, "edges": edges, **kind} for kind in kinds[:2])
    for graph in weightings if first else ():
        yield {**graph, "dst": None, "link_by": "dst"}


def run_rare_paths(name: str, graphs: Graphs) -> None:
    """From 2^30 edges on, sums of edges are held as floats. A graph that claims such strengths takes those paths.

    Only some graphs have a pass checked, with any kind of weights. And only Spark packs values into rows.
    """
    list(rows.stretches(rows.to_rows("value", bytes(64), 64), has=lambda _: False))
    with running(graphs.plain, RunOptions.of(_ALWAYS)) as run:
        graph = run.build().graph
        huge = dataclasses.replace(graph, strengths=graph.strengths * 2**31)
        block, labels = graph.blocks[0].load(), np.zeros(graph.nodes, np.int32)
        for weights in (None, *(np.ones(len(block.neighbors), kind) for kind in (np.int32, np.float32, np.float64))):
            weight_brought_inside(block.csr, weights, labels, labels)
        method(name).run(huge, parameters_for(name, {}, 0, None), None)
