"""How well `auto` finds known communities, at its chosen level and at its best, beside two peers."""

from __future__ import annotations

import random
from collections.abc import Iterator
from statistics import fmean
from typing import Any

import igraph
import infomap
import numpy as np
import pyarrow as pa

import commdet_spark
from reproduction.graphs import Sample, da_lfr, generated
from reproduction.study import Row, Study

PEERS = ("igraph's Leiden", "Infomap")
MIXINGS = (0.3, 0.4, 0.5, 0.6)
MADE: dict[str, tuple[str, dict[str, Any]]] = {
    "LFR 5,000, communities of 10 to 50": ("lfr", {"nodes": 5000, "min_community": 10, "max_community": 50}),
    "LFR 10,000, degrees up to 1,000": ("lfr", da_lfr(10_000)),
    "LFR 20,000, mean degree 8": ("lfr", {"nodes": 20_000, "mean_degree": 8, "max_degree": 40, "max_community": 200}),
    "LFR 50,000, shaped like the big graph": ("lfr", {"preset": "big", "nodes": 50_000}),
    "planted 5,000 in 20": ("girvan-newman", {"nodes": 5000, "communities": 20}),
    "planted 50,000 in 1,000": ("girvan-newman", {"nodes": 50_000, "communities": 1000}),
}
GRAPH_SEED = 1
QUICK_NODES = 5000


def run(study: Study) -> None:
    seeds = study.repeats(3)
    for name, samples in (("real", _labelled(study)), ("made", _made(study))):
        rows = [{"graph": graph, **_mean_scores(sample, seeds)} for graph, sample in samples]
        if rows:
            rows.append({"graph": "mean"} | {key: fmean(row[key] for row in rows) for key in list(rows[0])[1:]})
        study.show(f"auto {name}", f"AMI on {name} graphs, the mean of {len(seeds)} seeds", rows)


def _labelled(study: Study) -> Iterator[tuple[str, Sample]]:
    """Each graph once, though it may be stored both with and without direction."""
    if study.data is None:
        study.skip("the labelled graphs", "COMMDET_DATA is not set")
        return
    seen: list[pa.Table] = []
    for folder in sorted(file.parent for file in study.data.glob("*/*/truth.*")):
        for name, sample in study.graphs([folder.name], folder.parent.name):
            sample = _simple(sample, two_sided=folder.parent.name == "bipartite")
            if not any(map(sample.edges.equals, seen)):
                seen.append(sample.edges)
                yield name, sample


def _made(study: Study) -> Iterator[tuple[str, Sample]]:
    for name, (kind, options) in MADE.items():
        if study.quick and options["nodes"] > QUICK_NODES:
            study.skip(name, "--quick leaves out the larger graphs")
            continue
        for mixing in MIXINGS:
            yield f"{name}, mixing {mixing}", _simple(generated(kind, mixing=mixing, seed=GRAPH_SEED, **options))


def _simple(sample: Sample, two_sided: bool = False) -> Sample:
    """One undirected graph for all, with its weights. The labels of a two-sided one are those of `src`."""
    assert sample.truth is not None
    ends = np.column_stack([sample.edges["src"], sample.edges["dst"]])
    if two_sided:
        ends[:, 1] += max(ends[:, 0].max(), np.max(sample.truth["id"])) + 1
    is_edge = ends[:, 0] != ends[:, 1]
    ends, pair = np.unique(np.sort(ends[is_edge], axis=1), axis=0, return_inverse=True)
    edges = {"src": ends[:, 0], "dst": ends[:, 1]}
    if "weight" in sample.edges.column_names:
        edges["weight"] = np.bincount(pair, np.asarray(sample.edges["weight"])[is_edge])
    return Sample(pa.table(edges), truth=sample.truth)


def _mean_scores(sample: Sample, seeds: range) -> Row:
    """All are scored on the nodes that have an edge."""
    results = [commdet_spark.detect(sample.edges, engine="local", seed=seed) for seed in seeds]
    ids, numbers = np.unique([sample.edges["src"], sample.edges["dst"]], return_inverse=True)
    weights = sample.edges["weight"].to_pylist() if "weight" in sample.edges.column_names else [1] * len(sample.edges)

    def ami(labels: Any) -> float:
        return float(commdet_spark.evaluate(labels, sample.truth)["ami"])

    def best_level(result: commdet_spark.Result) -> float:
        return max(ami(result.at_level(level["level"])) for level in result.summary["auto"]["levels"])

    row = {"auto": fmean(map(ami, results)), "best level": fmean(map(best_level, results))}
    for name, peer in zip(PEERS, (_igraph_leiden, _infomap), strict=True):
        found = (peer(numbers.reshape(2, -1).T, weights, seed) for seed in seeds)
        row[name] = fmean(ami(pa.table({"id": ids, "community": labels})) for labels in found)
    return row | {"better peer": max(row[name] for name in PEERS)}


def _igraph_leiden(edges: Any, weights: list[float], seed: int) -> list[int]:
    random.seed(seed)
    return list(igraph.Graph(edges=edges).community_leiden("modularity", weights, n_iterations=2).membership)


def _infomap(edges: Any, weights: list[float], seed: int) -> list[int]:
    search = infomap.Infomap(two_level=True, silent=True, seed=seed + 1)
    search.add_links(list(zip(*edges.T.tolist(), weights, strict=True)))
    search.run()
    return [module for _, module in sorted(search.get_modules().items())]
