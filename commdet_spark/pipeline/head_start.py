"""A first run's later kernels, compiled by a second process while the run compiles its earlier ones.

That process takes a tiny graph through the steps of the method, the dearest first, and leaves any step whose kernel the
run has reached.
"""

from __future__ import annotations

import contextlib
import dataclasses
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from commdet_spark.algorithms.method import method, parameters_for
from commdet_spark.arrays import Array
from commdet_spark.engines.local import LocalEngine
from commdet_spark.engines.machine import reuse_freed_memory, usable_cores, usable_memory
from commdet_spark.graph.blocks import Block, Graph
from commdet_spark.graph.collapse import collapse
from commdet_spark.graph.groups import Groups, connected_pieces
from commdet_spark.graph.propagation import propagate, refine
from commdet_spark.graph.similarity import edge_similarity
from commdet_spark.graph.subgraph import inside
from commdet_spark.kernels.propagation.gain import NullModel
from commdet_spark.kernels.propagation.union_find import top_members
from commdet_spark.kernels.support import cache, sharing
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.reading.source import EdgeSource
from commdet_spark.storage.spark import under_spark_submit

LEAST_MEMORY = 2 << 30  # the second process takes some 300 MB
_PROGRAM = f"import gc, sys; gc.disable(); from {__name__} import assist; assist(*sys.argv[1:])"
_had_one: set[tuple[str, ...]] = set()


@contextlib.contextmanager
def head_start(algorithm: str, options: RunOptions, source: EdgeSource) -> Iterator[None]:
    """Around a run. No process starts unless a kernel is missing."""
    plan = algorithm, "weighted" if source.weighted else "", "" if source.kind == "undirected" else "arcs"
    is_first = plan not in _had_one
    _had_one.add(plan)
    if is_first and _has_room(options) and cache.VERSION and cache.place():
        with sharing.assisted_by("-c", _PROGRAM, *plan):
            yield
    else:
        yield


def _has_room(options: RunOptions) -> bool:
    """Near Spark, the other cores belong to its tasks."""
    is_near_spark = options.engine == "spark" or options.master or "pyspark" in sys.modules or under_spark_submit()
    memory = options.max_memory or usable_memory() or LEAST_MEMORY
    return not is_near_spark and options.threads != 1 and usable_cores() > 1 and memory >= LEAST_MEMORY


def assist(algorithm: str, weighted: str, arcs: str, locks: str) -> None:
    """The second process."""
    partner = sharing.assist(locks)
    reuse_freed_memory()
    for step in steps(algorithm, bool(weighted), bool(arcs)):
        with contextlib.suppress(sharing.Claimed):
            step()
        partner.release()
    os._exit(0)


def steps(algorithm: str, weighted: bool, arcs: bool) -> Iterator[Callable[[], Any]]:
    """Each needs no kernel of another, so that any can be left out."""
    graph = _ring(np.float64 if weighted else None, arcs)
    level = dataclasses.replace(_ring(np.float64 if weighted else np.int32, arcs), loops=np.ones(graph.nodes))
    labels = np.arange(graph.nodes, dtype=np.int32) // 2
    pairs, model = Groups(labels, graph.nodes // 2), NullModel(graph.null_sizes, 0.01)
    votes = _ring(np.float32, arcs).blocks
    has_leiden, has_mrlp = algorithm in ("leiden", "auto"), algorithm == "mrlp"
    if has_leiden:
        yield lambda: propagate(graph, 0, 1, model=model)
        yield lambda: propagate(level, 0, 1, model=model)
    if has_mrlp:
        yield lambda: propagate(graph, 0, 1, votes=votes)
        yield lambda: propagate(level, 0, 1, hold=level.loops)
    if has_leiden:
        yield lambda: refine(level, labels, model, 0)
    if has_leiden or has_mrlp:
        yield lambda: collapse(level, pairs)
    yield lambda: top_members(labels, graph.strengths, np.arange(pairs.count + 1))
    if algorithm != "nsa":
        yield lambda: collapse(graph, pairs)
    if has_leiden or has_mrlp:
        yield lambda: connected_pieces(graph, labels)
    if algorithm == "auto":
        yield lambda: inside(graph, labels)
    if has_mrlp:
        yield lambda: edge_similarity(graph, "cosine", np.float32)
    yield lambda: method(algorithm).run(graph, parameters_for(algorithm, {}), None)


def _ring(weight_type: type | None, arcs: bool, nodes: int = 12) -> Graph:
    """Made without a kernel, as the run compiles those that build a graph."""
    engine, degrees = LocalEngine(1), np.full(nodes, 4, np.int32)
    neighbors: Array = np.sort((np.arange(nodes)[:, None] + [-2, -1, 1, 2]) % nodes).astype(np.uint32).ravel()
    weights: Array | None = None if weight_type is None else np.ones(len(neighbors), weight_type)
    block = Block(0, 4 * np.arange(nodes + 1, dtype=np.uint32), neighbors, weights)
    return Graph(
        *(engine, len(neighbors), np.array([0, nodes]), [engine.store.put(block)], degrees, degrees.astype(np.float64)),
        weighted=weight_type is np.float64,
        out_volumes=degrees / 2 if arcs else None,
        kind="directed" if arcs else "undirected",
    )
