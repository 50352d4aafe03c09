"""Scoring every contestant's membership by one rule, after its clock has stopped."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from benchmarking.edges import Array, Edges, read_edges
from commdet_spark.agreement import nmi
from commdet_spark.errors import InputError

_EDGES_AT_A_TIME = 4_000_000
_NODES_AT_A_TIME = 1_000_000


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
        digest = _digest(labels)
        if digest not in self._scores:
            scores = {"labels": digest, "communities": len(np.unique(labels))}
            scores["modularity"] = modularity(self.edges, labels)
            if self.truth is not None:
                known = self.truth >= 0
                scores["nmi"] = nmi(labels[known], self.truth[known])
            self._scores[digest] = scores
        return self._scores[digest]


class LabelScorer:
    """The digest and the NMI, without the graph. It holds nothing while a contestant runs."""

    def __init__(self, truth: str | None) -> None:
        try:
            if truth and not _has_integers(truth):
                raise ValueError(truth)
        except (OSError, ValueError, pa.ArrowException) as error:
            raise InputError(
                f"{truth}: with --unscored, --truth must be Parquet with the integer columns id and community."
            ) from error
        self._truth = truth
        self._scores: dict[str, dict[str, Any]] = {}

    def score(self, membership: Path) -> dict[str, Any]:
        """Nothing, unless the ids are distinct integers. A truth of other nodes gives no NMI, but loses no trial."""
        if not membership.exists() or not _has_integers(str(membership)):
            return {}
        ids = _sorted_ids(str(membership))
        if not len(ids) or (ids[1:] == ids[:-1]).any():
            return {}
        labels, _ = _look_up(ids, str(membership))
        digest = _digest(labels)
        if digest not in self._scores:
            self._scores[digest] = {"labels": digest}
            if self._truth:
                truth, known = _look_up(ids, self._truth)
                del ids
                if known.any():
                    labels = labels[known]  # one at a time, so that there is never a copy of both
                    truth = truth[known]
                    self._scores[digest]["nmi"] = nmi(labels, truth)
        return self._scores[digest]


def _has_integers(path: str) -> bool:
    return {"id", "community"} <= {field.name for field in ds.dataset(path).schema if pa.types.is_integer(field.type)}


def _batches(path: str) -> Iterator[list[Array]]:
    """The ids and the communities. File by file, as a scan of the dataset would read far ahead."""
    for name in ds.dataset(path).files:
        with pq.ParquetFile(name) as file:
            for batch in file.iter_batches(_NODES_AT_A_TIME, columns=["id", "community"]):
                whole = batch.drop_null()
                yield [whole[column].to_numpy().astype(np.int64) for column in ("id", "community")]


def _sorted_ids(path: str) -> Array:
    ids, filled = np.empty(ds.dataset(path).count_rows(), np.int64), 0
    for batch, _ in _batches(path):
        ids[filled : filled + len(batch)] = batch
        filled += len(batch)
    ids[:filled].sort()
    return ids[:filled]


def _look_up(ids: Array, path: str) -> tuple[Array, Array]:
    """The community that a table gives to each of the sorted `ids`, and whether it gives one."""
    labels, known = np.zeros(len(ids), np.int64), np.zeros(len(ids), bool)
    for batch, communities in _batches(path):
        order = np.argsort(batch)  # a search in order stays in the processor's cache
        batch, communities = batch[order], communities[order]
        places = np.minimum(np.searchsorted(ids, batch), len(ids) - 1)
        found = ids[places] == batch
        labels[places[found]], known[places[found]] = communities[found], True
    return labels, known


def _digest(labels: Array) -> str:
    return hashlib.sha256(np.ascontiguousarray(labels).data).hexdigest()[:8]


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
