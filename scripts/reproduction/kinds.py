"""Directed and bipartite graphs beside leidenalg, and overlapping communities against their truths."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import fmean, median
from typing import Any

import igraph
import leidenalg
import numpy as np
import pyarrow as pa

import commdet_spark
from reproduction.graphs import Sample
from reproduction.study import Row, Study

GRAPHS = {
    "directed": ("labelled", ("email_eu_arcs", "eurosis", "wikispeedia")),
    "bipartite": ("bipartite", ("southern_women", "senate_bills", "walmart")),
}
# The folder and name of each graph, and its truth.
OVERLAPPING = (
    ("graphs", "com_dblp", "graphs/com_dblp/top5000.cmty.txt"),
    ("overlapping", "amazon_sub", "overlapping/amazon_sub/cmty.txt"),
    ("graphs", "facebook_combined", "overlapping/facebook_circles/cmty.txt"),
)


def modularity(study: Study) -> None:
    seeds = study.repeats(5)
    rows = [
        {"graph": name, "kind": kind, **_medians(sample, kind, seeds)}
        for kind, (folder, names) in GRAPHS.items()
        for name, sample in study.graphs(names, folder)
    ]
    study.show("kinds", f"The median modularity of {len(seeds)} seeds", rows)


def _medians(sample: Sample, kind: str, seeds: range) -> Row:
    """For leidenalg, every edge of a bipartite graph is an arc from the first side to the second."""
    src, dst = (sample.edges[end].to_numpy() for end in ("src", "dst"))
    ends = np.column_stack([src, dst + (src.max() + 1 if kind == "bipartite" else 0)])
    graph = igraph.Graph(edges=np.unique(ends, return_inverse=True)[1].reshape(-1, 2), directed=True).simplify()
    found = (leidenalg.find_partition(graph, leidenalg.ModularityVertexPartition, seed=seed) for seed in seeds)
    theirs = median(graph.modularity(partition.membership) for partition in found)
    ours = median(sample.detect("leiden", seed=seed, **{kind: True})["modularity"] for seed in seeds)
    return {"leiden": ours, "leidenalg": theirs, "ratio": ours / theirs}


def overlap(study: Study) -> None:
    rows = []
    for name, graphs in _with_truths(study):
        row: Row = {"graph": name}
        for method in ("mrlp", "auto"):
            for flag in ("", " --overlap"):
                results = ((commdet_spark.detect(edges, method, overlap=bool(flag)), truth) for edges, truth in graphs)
                row[method + flag] = fmean(commdet_spark.evaluate(*pair)["f1"] for pair in results)
        rows.append(row)
    study.show("overlap", "The mean F1 of the true communities", rows)


def _with_truths(study: Study) -> Iterator[tuple[str, list[tuple[pa.Table, Any]]]]:
    yield "planted", [_planted(seed) for seed in study.repeats(5)]
    for folder, name, truth in OVERLAPPING:
        for _, sample in study.graphs([name], folder):
            assert study.data is not None
            yield name, [(sample.edges, study.data / truth)]


def _planted(seed: int, nodes: int = 10_000, communities: int = 200) -> tuple[pa.Table, pa.Table]:
    """30% of the nodes are in two communities. A node draws 8 partners in each of its own, and 2 anywhere."""
    random = np.random.default_rng(seed)
    first, twice = random.integers(communities, size=nodes), random.permutation(nodes)[: nodes * 3 // 10]
    second = (first[twice] + random.integers(1, communities, len(twice))) % communities
    order = np.argsort(labels := np.append(first, second))
    members, labels = np.append(np.arange(nodes), twice)[order], labels[order]
    sizes, drawing = np.bincount(labels), np.repeat(labels, 8)
    partners = members[(np.cumsum(sizes) - sizes)[drawing] + random.integers(sizes[drawing])]
    src = np.append(np.repeat(members, 8), np.repeat(np.arange(nodes), 2))
    dst = np.append(partners, random.integers(nodes, size=2 * nodes))
    return pa.table({"src": src, "dst": dst}), pa.table({"id": members, "community": labels})
