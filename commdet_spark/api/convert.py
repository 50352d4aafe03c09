"""`convert`: any graph that we read, as a clean Parquet edge table and a node table."""

from __future__ import annotations

from typing import Any

from commdet_spark import arrays
from commdet_spark.pipeline.context import running, start_spark_for
from commdet_spark.pipeline.settings import split_options
from commdet_spark.results.table_parts import NamedEdges, parts_of, write_tables
from commdet_spark.storage.location import PathLike
from commdet_spark.storage.publishing.publish import publishing


def convert(edges: Any, output: PathLike, *, overwrite: bool = False, **options: Any) -> dict[str, Any]:
    """Write `edges/` (`src`, `dst`, and `weight` if it is asked for) and `nodes/` (`id`) in the folder `output`.

    Each edge is there once, with the smaller id first, and every node is listed. `edges` and the options are those
    of `detect`. Returns the counts of what was read.
    """
    run_options, _ = split_options(options)
    start_spark_for(run_options, output)
    with publishing(output, overwrite, "graph") as staging, running(edges, run_options, output) as run:
        loaded, engine = run.build(), run.engine
        with engine.progress.phase("write"):
            ids = engine.store.put(loaded.ids)
            parts = [NamedEdges(block, ids, loaded.graph.weight_unit) for block in loaded.graph.blocks]
            write_tables(engine, {"edges": parts, "nodes": parts_of(arrays.table(id=loaded.ids))}, staging)
        return {
            **run.describe(loaded),
            "seconds": engine.progress.rounded(),
            "notes": run.source.notes,
        }
