"""The peers that run in one process. Each writes a membership, and returns its seconds by phase."""

from __future__ import annotations

import random
import time
from types import SimpleNamespace
from typing import Any

import numpy as np

from benchmarking.edges import Array, Edges, read_edges, write_membership
from benchmarking.job import Job


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._last = time.perf_counter()

    def lap(self, phase: str) -> None:
        now = time.perf_counter()
        self.seconds[phase], self._last = now - self._last, now


def networkit_plm(job: Job) -> dict[str, Any]:
    return _networkit(job, "PLM")


def networkit_leiden(job: Job) -> dict[str, Any]:
    return _networkit(job, "ParallelLeiden", iterations=job.options["iterations"])


def networkit_graph(edges: Edges) -> Any:
    """The upper triangle as CSR loads about nine times as fast as GraphFromCoo or a text reader does."""
    import networkit

    nodes = len(edges.ids)
    starts = np.searchsorted(edges.keys, np.arange(nodes + 1) << 32)
    edges.keys &= 0xFFFFFFFF
    triangle = SimpleNamespace(indptr=starts, indices=edges.keys, data=np.zeros(len(edges.keys)), shape=(nodes, nodes))
    return networkit.graph.GraphFromCsr(triangle, directed=False)


def _networkit(job: Job, method: str, **options: Any) -> dict[str, Any]:
    import networkit

    networkit.setNumberOfThreads(job.threads)
    networkit.setSeed(job.options["seed"], True)
    watch = Stopwatch()
    edges = read_edges(job.input, job.src, job.dst)
    watch.lap("read")
    ids, graph = edges.ids, networkit_graph(edges)
    del edges
    watch.lap("build")
    search = getattr(networkit.community, method)(graph, **options)
    search.run()
    watch.lap(method)
    write_membership(job.output, ids, search.getPartition().getVector())
    watch.lap("write")
    return {"seconds": watch.seconds}


def igraph_leiden(job: Job) -> dict[str, Any]:
    import igraph

    random.seed(job.options["seed"])
    watch = Stopwatch()
    edges = read_edges(job.input, job.src, job.dst)
    watch.lap("read")
    graph = igraph.Graph(len(edges.ids), np.column_stack(edges.ends()))
    watch.lap("build")
    found = graph.community_leiden("modularity", n_iterations=job.options["iterations"])
    watch.lap("leiden")
    write_membership(job.output, edges.ids, found.membership)
    watch.lap("write")
    return {"seconds": watch.seconds}


def scipy_iscd(job: Job) -> dict[str, Any]:
    """ISCD+ as two sparse-by-dense products an iteration. It runs a fixed number of them."""
    from scipy import sparse

    watch = Stopwatch()
    edges = read_edges(job.input, job.src, job.dst)
    ids, nodes, k = edges.ids, len(edges.ids), job.options["k"]
    watch.lap("read")
    ends = tuple(end.astype(np.int32) for end in edges.ends())
    triangle = sparse.csr_array((np.ones(len(edges.keys)), ends), shape=(nodes, nodes))
    del edges, ends
    adjacency = triangle + triangle.T
    del triangle
    watch.lap("build")
    labels = _first_partition(adjacency, k)
    watch.lap("exemplars")
    objectives = []
    for _ in range(job.options["iterations"]):
        neighbors_in = adjacency @ np.eye(k)[labels]
        shares = neighbors_in / np.maximum(np.bincount(labels, minlength=k), 1)
        totals = shares @ np.ones(k)
        concentration = np.sqrt(np.einsum("ij,ij->i", shares, shares)) / np.where(totals > 0, totals, 1)
        shares *= concentration[:, None]
        objectives.append(float(np.vdot(neighbors_in, shares)))
        labels = (adjacency @ shares).argmax(axis=1)
    watch.lap("iterations")
    write_membership(job.output, ids, labels)
    watch.lap("write")
    return {"seconds": watch.seconds, "algorithm": "iscd", "iscd": {"iterations": len(objectives), "f": objectives}}


def _first_partition(adjacency: Any, k: int) -> Array:
    degree = np.diff(adjacency.indptr)
    labels, most_common = np.zeros(len(degree), np.int64), np.zeros(len(degree))
    exemplars: list[int] = []
    for community in range(k):
        score = degree / (1 + most_common)
        score[exemplars] = -1
        exemplars.append(int(score.argmax()))
        common = (adjacency[exemplars[-1:]] @ adjacency).toarray().ravel()
        labels[common > most_common] = community
        most_common = np.maximum(most_common, common)
    return labels
