"""Scoring every contestant's membership by one rule, after its clock has stopped."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarking.edges import Array, Edges, read_edges
from commdet_spark.agreement import nmi
from commdet_spark.errors import InputError

_EDGES_AT_A_TIME = 4_000_000


class Scorer:
    """Unweighted modularity on one graph, and NMI over those of its nodes that the truth labels."""

    def __init__(self, path: str, src: str, dst: str, truth: str | None) -> None:
        try:
            self.edges = read_edges(path, src, dst)
        except (OSError, ValueError, pa.ArrowException) as error:
            raise InputError(
                f"{path}: not a Parquet edge table with the columns {src} and {dst} ({str(error).splitlines()[0]}). "
                "Name them with --src and --dst, or make one with commdet convert."
            ) from error
        try:
            self.truth = _labels_of(self.edges.ids, truth) if truth else None
        except (OSError, ValueError, pa.ArrowException) as error:
            raise InputError(f"{truth}: --truth must be Parquet with the columns id and community.") from error
        if self.truth is not None and (self.truth < 0).all():
            raise InputError(f"{truth}: none of its ids is a node of {path}. Give the truth of that graph.")
        self._scores: dict[str, dict[str, Any]] = {}

    def score(self, membership: Path) -> dict[str, Any]:
        labels = _labels_of(self.edges.ids, str(membership))
        if missing := int((labels < 0).sum()):
            return {"failure": f"left {missing:,} nodes without a community"}
        digest = hashlib.sha256(labels.tobytes()).hexdigest()[:8]
        if digest not in self._scores:
            scores = {"labels": digest, "communities": len(np.unique(labels))}
            scores["modularity"] = modularity(self.edges, labels)
            if self.truth is not None:
                known = self.truth >= 0
                scores["nmi"] = nmi(labels[known], self.truth[known])
            self._scores[digest] = scores
        return self._scores[digest]


def modularity(edges: Edges, labels: Array) -> float:
    labels = np.unique(labels, return_inverse=True)[1].astype(np.int32)
    internal, volumes = 0, np.zeros(labels.max() + 1)
    for start in range(0, len(edges.keys), _EDGES_AT_A_TIME):
        one, other = (labels[end] for end in Edges(edges.ids, edges.keys[start : start + _EDGES_AT_A_TIME]).ends())
        internal += int(np.count_nonzero(one == other))
        volumes += np.bincount(one, minlength=len(volumes)) + np.bincount(other, minlength=len(volumes))
    total = len(edges.keys)
    return float(internal / total - np.square(volumes / (2 * total)).sum()) if total else 0.0


def _labels_of(ids: pa.Array, path: str) -> Array:
    """The community that a table of id and community gives to each of `ids`, or -1."""
    table = pq.read_table(path, columns=["id", "community"])
    community = table["community"].combine_chunks()
    if not pa.types.is_integer(community.type) or pc.any(pc.less(community, 0)).as_py():
        community = community.dictionary_encode().indices
    rows = pc.index_in(ids, table["id"].combine_chunks().cast(ids.type))
    labels: Array = community.cast(pa.int64()).take(rows).fill_null(-1).to_numpy()
    return labels
