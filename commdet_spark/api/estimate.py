"""`estimate`: the memory that a run needs on each engine, and the Spark settings to match."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.algorithms.method import given_method_options, method, parameters_for
from commdet_spark.arrays import Array, keep, text_buffers, to_numpy
from commdet_spark.engines.machine import usable_memory
from commdet_spark.errors import InputError
from commdet_spark.kernels.construction import hyperloglog
from commdet_spark.options.keywords import command
from commdet_spark.pipeline.context import running
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.reading.options import GraphKind, ReadOptions
from commdet_spark.reading.source import Split
from commdet_spark.sizing import COPIES_ON_A_LOCAL_MASTER, Shape
from commdet_spark.storage.location import PathLike

HEADROOM = 1.3


@command
def estimate(
    edges: Any = None,
    algorithm: str = "auto",
    *,
    node_count: int | None = None,
    edge_count: int | None = None,
    executor_cores: int = 4,
    engine: str = "auto",
    master: str | None = None,
    threads: int | None = None,
    block_edges: int | None = None,
    work_dir: PathLike | None = None,
    max_memory: int | str | None = None,
    progress: bool = False,
    src: str | int | None = None,
    dst: str | int | None = None,
    weight: str | int | bool | None = None,
    directed: bool | None = None,
    bipartite: bool | None = None,
    missing_weight: float | None = None,
    nodes: Any = None,
    nodes_id: str | int | None = None,
    skip_bad_rows: bool = False,
    input_format: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    comments: bool | None = None,
    quotes: bool = True,
    multiline: bool = False,
    numeric_ids: bool = False,
    node_names: str | None = None,
    sheet: str | int | None = None,
    skip_lines: int = 0,
) -> dict[str, Any]:
    """Say how many bytes of memory and disk a run needs on each engine, and suggest settings for Spark.

    Args:
        edges: The graph, in any form that `detect` takes. It is streamed once and never held. Without it, give
            `node_count` and `edge_count`.

    Example:
        >>> estimate(node_count=10**8, edge_count=10**9, max_memory="16g")["fits_locally"]
        False
    """
    arguments = dict(locals())
    run_options, cores = RunOptions.of(arguments), executor_cores
    run_options = run_options.for_methods([parameters_for(algorithm, given_method_options(arguments))])
    if edges is not None and node_count is None and edge_count is None:
        shape, kind = _survey(edges, run_options)
    elif edges is None and node_count is not None and edge_count is not None:
        for_reading = replace(run_options.read, weight=None, declared_weights=True, directed=None, bipartite=None)
        if run_options.nodes is not None or for_reading != ReadOptions():
            raise InputError("With counts there is no file to read. Leave out the flags for reading, or give INPUT.")
        shape = Shape(node_count, edge_count, run_options.read.weight is not None, block_edges=run_options.block_edges)
        kind = "directed" if directed else "bipartite" if bipartite else "undirected"
    else:
        raise InputError("Give either INPUT, or both --node-count and --edge-count.")

    needs = method(algorithm).MEMORY.for_graph(kind)
    available = run_options.max_memory or usable_memory()
    local, driver, worker = shape.local(needs), shape.driver(needs), shape.worker(needs)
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
        "executor_disk_bytes": shape.executor_disks(needs, cores),
        "work_folder_bytes": shape.executor_disks(needs, 1, COPIES_ON_A_LOCAL_MASTER),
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
        found = source.reader(run.engine).map(_survey_split, source.splits)
        source.check([report for *_, report in found])
    registers = _no_registers()
    if source.declared_nodes is not None:
        sides = source.declared_sides
        second = np.zeros(len(source.declared_nodes), bool) if sides is None else sides > 0
        for of_side, chosen in zip(registers, (~second, second), strict=True):
            _add_ids(keep(source.declared_nodes, chosen), of_side)
    registers = np.maximum.reduce([registers, *(of_split for of_split, *_ in found)])
    nodes = sum(map(_distinct, registers)) if source.kind == "bipartite" else _distinct(registers.max(axis=0))
    rows, text = sum(rows for _, rows, _, _ in found), sum(text for _, _, text, _ in found)
    return Shape(nodes, rows, source.weighted, text / max(2 * rows, 1), options.block_edges), source.kind


def _no_registers() -> Array:
    """A sketch for each end of the edges."""
    return np.zeros((2, 1 << hyperloglog.REGISTER_BITS), np.uint8)


def _survey_split(split: Split) -> tuple[Array, int, int, Any]:
    chunk, registers = split.read(), _no_registers()
    text = _add_ids(chunk.src, registers[0]) + _add_ids(chunk.dst, registers[1])
    return registers, len(chunk.src), text, chunk.report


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
