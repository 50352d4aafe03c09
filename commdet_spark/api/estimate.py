"""`estimate`: the memory that a run needs on each engine, and the Spark settings to match."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from commdet_spark.algorithms.method import given_method_options, method
from commdet_spark.api.keywords import RunKeywords
from commdet_spark.arrays import Array, keep, text_buffers, to_numpy
from commdet_spark.engines.machine import usable_memory
from commdet_spark.errors import InputError
from commdet_spark.kernels.construction import hyperloglog
from commdet_spark.options.keywords import command
from commdet_spark.options.methods import GraphKind
from commdet_spark.pipeline.context import running
from commdet_spark.pipeline.loading import read_edges
from commdet_spark.pipeline.settings import RunOptions, chosen_method
from commdet_spark.reading.options import ReadOptions
from commdet_spark.sizing import COPIES_ON_A_LOCAL_MASTER, Shape

HEADROOM = 1.3


@command
def estimate(
    edges: Any = None,
    algorithm: str = "auto",
    *,
    node_count: int | None = None,
    edge_count: int | None = None,
    executor_cores: int = 4,
    **keywords: Unpack[RunKeywords],
) -> dict[str, Any]:
    """Say how many bytes of memory and disk a run needs on each engine, and suggest settings for Spark.

    Args:
        edges: The graph, in any form that `detect` takes. It is streamed once and never held. Without it, give
            `node_count` and `edge_count`.

    Example:
        >>> estimate(node_count=10**8, edge_count=10**9, max_memory="16g")["fits_locally"]
        False
    """
    run_options, cores = RunOptions.of(keywords), executor_cores
    algorithm, parameters = chosen_method(algorithm, given_method_options(keywords), run_options.read)
    run_options = run_options.for_methods([parameters])
    if edges is not None and node_count is None and edge_count is None:
        shape, kind = _survey(edges, run_options)
    elif edges is None and node_count is not None and edge_count is not None:
        for_reading = replace(run_options.read, weight=None, declared_weights=True, directed=None, bipartite=None)
        if run_options.nodes is not None or for_reading != ReadOptions():
            raise InputError("With counts there is no file to read. Leave out the flags for reading, or give INPUT.")
        shape = Shape(node_count, edge_count, run_options.read.weight is not None, block_edges=run_options.block_edges)
        kind = "directed" if run_options.read.directed else "bipartite" if run_options.read.bipartite else "undirected"
    else:
        raise InputError("Give either INPUT, or both --node-count and --edge-count.")

    use = method(algorithm).MEMORY.for_graph(kind)
    available = run_options.max_memory or usable_memory()
    local, driver, worker = shape.local(use), shape.driver(use), shape.worker(use)
    return {
        "algorithm": algorithm,
        "graph": {"nodes": shape.nodes, "edges": shape.edges},
        "blocks": shape.blocks,
        "local_bytes": local,
        "available_bytes": available,
        "fits_locally": available is None or local <= available,
        "driver_bytes": driver,
        "worker_bytes": worker,
        "executor_bytes": cores * worker,
        "executor_disk_bytes": shape.executor_disks(use, cores),
        "work_folder_bytes": shape.executor_disks(use, 1, COPIES_ON_A_LOCAL_MASTER),
        "connect_server_heap_bytes": shape.connect_server(),
        "spark": {
            "spark.driver.memory": "2g",
            "spark.driver.memoryOverhead": _gibibytes(driver),
            "spark.executor.cores": str(cores),
            "spark.executor.memory": "2g",
            "spark.executor.memoryOverhead": _gibibytes(cores * worker),
            "spark.cores.max": str(max(shape.blocks, cores)),
        },
    }


def _gibibytes(size: int) -> str:
    return f"{math.ceil(HEADROOM * size / 2**30)}g"


def _survey(edges: Any, options: RunOptions) -> tuple[Shape, GraphKind]:
    with running(edges, options) as run, run.engine.progress.phase("read"):
        source = run.source
        found, declared, _ = read_edges(run.engine, source, _survey_batch)
    registers = _no_registers()
    for nodes in declared:
        second = np.zeros(len(nodes), bool) if nodes.sides is None else nodes.sides
        for of_side, chosen in zip(registers, (~second, second), strict=True):
            _add_ids(keep(nodes.ids, chosen), of_side)
    registers = np.maximum.reduce([registers, *(of_split for of_split, *_ in found)])
    count = sum(map(_distinct, registers)) if source.kind == "bipartite" else _distinct(registers.max(axis=0))
    rows, text = sum(rows for _, rows, _ in found), sum(text for *_, text in found)
    return Shape(
        count, rows, source.weighted or bool(options.read.link_by), text / max(2 * rows, 1), options.block_edges
    ), source.kind


def _no_registers() -> Array:
    """A sketch for each end of the edges."""
    return np.zeros((2, 1 << hyperloglog.REGISTER_BITS), np.uint8)


def _survey_batch(batch: pa.RecordBatch) -> tuple[Array, int, int]:
    registers = _no_registers()
    if "dst" not in batch.schema.names:  # each value of --link-by makes about one edge
        values = sum(len(batch) - batch[name].null_count for name in batch.schema.names if name.startswith("link"))
        return registers, values, _add_ids(batch["src"], registers[0])
    return registers, len(batch), _add_ids(batch["src"], registers[0]) + _add_ids(batch["dst"], registers[1])


def _add_ids(ids: pa.Array, registers: Array) -> int:
    """Returns the bytes of text in the ids."""
    if pa.types.is_integer(ids.type):
        hyperloglog.add_to_sketch(to_numpy(ids), registers)
        return 0
    (offsets, data), hashes = text_buffers(ids), np.empty(len(ids), np.int64)
    hyperloglog.hash_names(offsets, data, hashes)
    hyperloglog.add_to_sketch(hashes, registers)
    return int(offsets[-1] - offsets[0])


def _distinct(registers: Array) -> int:
    """Within about 1%. While registers are still empty, their number is the better guide."""
    size, empty = len(registers), np.count_nonzero(registers == 0)
    count = 0.7213 * size * size / np.exp2(-registers.astype(np.float64)).sum()
    return round(size * math.log(size / empty) if empty and count < 2.5 * size else float(count))
