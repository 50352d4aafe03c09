"""The graphs of the experiments, and running a method on one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as csv
import pyarrow.parquet as pq
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import commdet_spark

# The four LFR settings that the papers of mrlp and nsa share: small (s) or big (b) communities.
LFR_FAMILIES: dict[str, dict[str, Any]] = {
    f"{nodes}{letter}": {"nodes": nodes, "min_community": low, "max_community": high}
    for nodes in (1000, 5000)
    for letter, low, high in (("s", 10, 50), ("b", 20, 100))
}
MIXINGS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)


@dataclass
class Sample:
    edges: pa.Table
    nodes: pa.Table | None = None  # needed where some have no edge
    truth: pa.Table | None = None

    def detect(self, method: str, **options: Any) -> dict[str, Any]:
        """The run's summary, with the community `sizes`, and `nmi`, `ami` and `ari` if the graph has labels."""
        result = commdet_spark.detect(self.edges, method, nodes=self.nodes, engine="local", **options)
        scores = {} if self.truth is None else commdet_spark.evaluate(result, self.truth)
        return result.summary | scores | {"sizes": result.communities["size"].to_numpy()}

    def compare(self, **options: Any) -> dict[str, Any]:
        return commdet_spark.compare(self.edges, nodes=self.nodes, truth=self.truth, engine="local", **options).summary

    def largest_component(self) -> Sample:
        ids, ends = np.unique([self.edges["src"], self.edges["dst"]], return_inverse=True)
        src, dst = ends.reshape(2, -1)
        _, component = connected_components(coo_array((np.ones(len(src)), (src, dst)), (len(ids),) * 2), False)
        return replace(self, edges=self.edges.filter(component[src] == np.bincount(component).argmax()), nodes=None)


def generated(kind: str, **options: Any) -> Sample:
    graph = commdet_spark.generate(kind, **options)
    assert graph.truth is not None
    return Sample(graph.edges, graph.truth.select(["id"]), graph.truth)


def da_lfr(nodes: int, community_exponent: float = 1) -> dict[str, Any]:
    """The LFR setting of the paper of da, whose hubs and communities grow with the graph."""
    return {
        "nodes": nodes,
        "mean_degree": 15,
        "max_degree": nodes // 10,
        "min_community": 10 if nodes <= 1000 else 20,
        "max_community": nodes // 10,
        "community_exponent": community_exponent,
    }


def edge_file(folder: Path) -> Path | None:
    names = ("edges.tsv", "edges.tsv.gz", "arcs.tsv", "arcs.tsv.gz", "edges.parquet")
    return next((path for name in names if (path := folder / name).is_file()), None)


def stored(edges: Path) -> Sample:
    """The graph of an edge file, with the files of nodes and truth beside it."""
    if edges.suffix == ".parquet":
        return Sample(pq.read_table(edges), truth=pq.read_table(edges.with_name("truth.parquet")))

    def read(path: Path, *columns: str) -> pa.Table | None:
        if not path.is_file():
            return None
        try:
            return csv.read_csv(path, csv.ReadOptions(column_names=columns), csv.ParseOptions(delimiter="\t"))
        except (pa.ArrowInvalid, OSError) as error:
            raise commdet_spark.InputError(f"{path}: expected {', '.join(columns)}, with tabs. {error}") from error

    nodes, truth = edges.with_name("nodes.tsv"), edges.with_name("truth.tsv")
    return Sample(read(edges, "src", "dst"), read(nodes, "id"), read(truth, "id", "community"))
