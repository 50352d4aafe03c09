"""`convert`: any graph that we read, as a clean Parquet edge table and a node table."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

from commdet_spark.api.keywords import RunKeywords
from commdet_spark.options.keywords import command
from commdet_spark.pipeline.context import running, start_spark_for
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.results.table_parts import NamedEdges, parts_of, write_tables
from commdet_spark.storage import layout
from commdet_spark.storage.location import PathLike
from commdet_spark.storage.publishing.publish import publishing


@command
def convert(
    edges: Any,
    output: PathLike,
    *,
    overwrite: bool = False,
    **keywords: Unpack[RunKeywords],
) -> dict[str, Any]:
    """Write any graph as a clean Parquet edge table and a node table, and return the counts of what was read.

    The folder gets `edges/`, with `src`, `dst` and any `weight`, and `nodes/`, with `id`. Each edge is
    there once, and every node is listed. The smaller id comes first, unless the graph is directed or bipartite. In the
    second case `nodes/` has `side`, by which the folder is known as bipartite. With types, the edges have
    `src_type` and `dst_type`, and the nodes `type`. The graph is the prepared one: after any window, linking
    and dropping of edges.

    Args:
        edges: The graph, in any form that `detect` takes.

    Example:
        >>> convert([(2, 1), (1, 2), (3, 3)], "clean")["graph"]
        {'nodes': 3, 'edges': 1, 'self_loops': 1, 'duplicate_rows': 1}
    """
    run_options = RunOptions.of(keywords)
    if (threshold := run_options.read.threshold) is not None:
        run_options.read = replace(run_options.read, min_weight=max(threshold, run_options.read.min_weight or 0))
    start_spark_for(run_options, output)
    with publishing(output, overwrite, "graph") as staging, running(edges, run_options, output) as run:
        loaded = run.build()
        with run.engine.progress.phase("write"):
            nodes = run.engine.store.put(loaded.nodes)
            parts = [NamedEdges(block, nodes, loaded.graph.weight_unit) for block in loaded.graph.blocks]
            hubs = {} if loaded.hubs is None else {layout.HUBS: parts_of(loaded.hubs)}
            write_tables(run.engine, {"edges": parts, "nodes": parts_of(loaded.nodes.table()), **hubs}, staging)
        return {
            **run.describe(loaded),
            **run.engine.progress.record(),
            "warnings": loaded.warnings,
            "notes": loaded.notes,
        }
