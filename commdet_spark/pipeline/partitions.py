"""Opening a partition that the user gave, such as --previous or a truth, and scoring one against a truth."""

from __future__ import annotations

import contextlib
import os
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from commdet_spark.agreement import ami, ari, f1, nmi, pairwise
from commdet_spark.engines.spark.tables.frames import collect, is_frame
from commdet_spark.errors import InputError
from commdet_spark.options.methods import GraphKind
from commdet_spark.pipeline.inputs import as_frame
from commdet_spark.reading.attributes import Attributes, read_attributes
from commdet_spark.reading.inputs import is_path
from commdet_spark.reading.labels import Labels, read_labels
from commdet_spark.reading.nodes import QUALIFIERS, Nodes
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.review import note_twins_between
from commdet_spark.results import folder
from commdet_spark.results.chain.link import Link
from commdet_spark.results.result import Result, load
from commdet_spark.storage import layout
from commdet_spark.storage.location import Location, locate
from commdet_spark.storage.publishing.interrupted import as_published

_OF_NODES = (layout.MEMBERSHIP, layout.OVERLAP)
_SHARED_IDS = {
    "side": ("ids on both sides", "--bipartite"),
    "type": ("ids with several types", "--src-type and --dst-type"),
}


def open_labels(labels: Any, overlapping: bool = False, **columns: Any) -> Labels:
    """From a Result, a result folder, a DataFrame, "table:NAME", or whatever `read_labels` takes with these `columns`.

    With `overlapping` a node may have several labels, and a result's further communities are read too.
    """
    labels = as_frame(labels)
    is_named = isinstance(labels, str | os.PathLike | Location) and labels != "-"
    chosen = columns.get("id_column") is not None or columns.get("label_column") is not None
    if is_named and not chosen and locate(labels).name in _OF_NODES and _is_result(locate(labels).parent):
        labels = locate(labels).parent  # which also knows the ids that have been used up
    if not isinstance(labels, Result) and not (is_named and _is_result(locate(labels))):
        rows = collect(labels) if is_frame(labels) else labels
        found = Labels.of_table(read_labels(rows, overlapping=overlapping, **columns), overlapping=overlapping)
        if not is_named or chosen:
            return replace(found, metadata=_metadata(labels))
        place = locate(labels)
        if place.name == layout.MEMBERSHIP_CSV and _is_result(place.parent):  # its rows count, as they may be edited
            summary = load(place.parent).summary
            if folder.is_assignment(summary):
                return replace(found, summary=summary)
            return replace(found, metadata=Link.of_summary(summary).comment)
        return replace(found, metadata=_stored_metadata(place))
    if chosen:
        raise InputError(f"{labels}: a result's columns are known. Leave out --truth-id and --truth-label.")
    result = load(labels)
    overlapping = overlapping and "overlap" in result.summary
    table = result.arrow(layout.OVERLAP if overlapping else layout.MEMBERSHIP)
    assert table is not None
    table = table.select([name for name in ("id", "community", *QUALIFIERS) if name in table.column_names])
    return Labels.of_table(table.drop_null() if table["community"].null_count else table, result.summary, overlapping)


def open_previous(previous: Any) -> Labels:
    labels = open_labels(previous)
    if folder.is_assignment(labels.summary):
        raise InputError(
            f"{previous}: an assignment holds only the new nodes. Give --previous the result that it came from."
        )
    return labels


def open_attributes(table: Any) -> Attributes:
    name, table = str(table) if is_path(table) else "the table of attributes", as_frame(table)
    return read_attributes(collect(table) if is_frame(table) else table, name)


def _metadata(table: Any) -> object:
    if is_frame(table):
        return [field.metadata for field in table.schema]
    if isinstance(schema := getattr(table, "schema", table), pa.Schema):
        return [schema.metadata, *(field.metadata for field in schema)]
    return getattr(table, "attrs", None)  # as pandas has


def _stored_metadata(place: Location) -> object:
    """That of a Parquet file, or of the first part of a folder."""
    with contextlib.suppress(OSError, pa.ArrowException, StopIteration):  # any other table has none
        if place.is_folder():
            place = next(part for part in place.children() if part.name.startswith("part-"))
        elif not place.info().is_file:  # a pattern, or a pipe
            return None
        with place.open_read() as stream:
            return _metadata(pq.read_schema(stream))
    return None


def _is_result(place: Location) -> bool:
    return folder.is_result(as_published(place))


def require_kind(labels: Labels, kind: GraphKind, name: object) -> None:
    """For a result that a run builds on."""
    if labels.kind not in (None, kind):
        remedy = f"Pass --no-{kind}" if labels.kind == "undirected" else f"Pass --{labels.kind}"
        raise InputError(
            f"{name} was made for a graph that is {labels.kind}, but this one is {kind}. {remedy}, or give a result "
            "of the same kind of graph."
        )


def require_qualifiers(listed: Nodes, nodes: Nodes, name: object) -> None:
    """An id alone cannot tell two nodes apart."""
    if lacking := nodes.lacking_in(listed):
        cause, flag = _SHARED_IDS[lacking]
        raise InputError(
            f"{name} does not say which {lacking} each node has, and this graph has {cause}. Give a result of {flag}, "
            f"or a table with a column {lacking!r}{' of src and dst' * (lacking == 'side')}."
        )
    if lacking := listed.lacking_in(nodes):
        cause, flag = _SHARED_IDS[lacking]
        raise InputError(
            f"{name} has {cause}, but here an id is one node. Give one of the same kind of graph, or keep the nodes "
            f"apart with {flag}."
        )


def check_truth_columns(truth: Any, truth_id: str | int | None, truth_label: str | int | None) -> None:
    if truth is None and (truth_id is not None or truth_label is not None):
        raise InputError("--truth-id and --truth-label name columns of --truth. Give that too, or leave them out.")


def open_truth(
    truth: Any, truth_id: str | int | None, truth_label: str | int | None, read: ReadOptions | None = None
) -> Labels:
    flags = ("--truth-id", "--truth-label")
    return open_labels(truth, overlapping=True, options=read, id_column=truth_id, label_column=truth_label, flags=flags)


def against_truth(found: Labels, truth: Labels, name: Any) -> dict[str, Any]:
    """NMI, AMI and ARI compare two partitions, so they are left out where a node has no one label."""
    name, notes = name if isinstance(name, str | os.PathLike) else "The truth", list(truth.notes)
    if found.nodes.lacking_in(truth.nodes) == "side":
        truth = replace(truth, nodes=truth.nodes.on_side("src"))
        notes.append("the truth was matched with the side src; for the other, give it a column 'side' of src and dst")
    require_qualifiers(truth.nodes, found.nodes, name)
    places = truth.places_of(found.nodes)
    both = places >= 0
    matched = int(both.sum())
    if not matched:
        raise InputError(
            f"{name}: none of its ids is in the result (it has {truth.nodes.ids[:3].to_pylist()}, the result "
            f"{found.nodes.ids[:3].to_pylist()}). Check which column holds the ids, and name it with --truth-id."
        )
    scores = {}
    if matched < len(truth.nodes):
        notes += note_twins_between(truth.nodes.ids, found.nodes.take(np.flatnonzero(~both)).ids)
    if found.is_partition and truth.is_partition:
        labels = found.codes[both], truth.codes[places[both]]
        scores = {"nmi": nmi(*labels), "ami": ami(*labels), "ari": ari(*labels)}
        scores |= dict(zip(("pair_precision", "pair_recall", "pair_f1"), pairwise(*labels), strict=True))
    else:
        notes.append("some nodes have several labels, so NMI, AMI, ARI and the pairwise scores are left out")
    true_nodes, true_codes = truth.cover
    in_result = np.full(len(truth.nodes), len(found.nodes))  # a place of no node, for those that it lacks
    in_result[places[both]] = np.flatnonzero(both)
    return scores | {
        "f1": f1((in_result[true_nodes], true_codes), found.cover),
        "truth_communities": len(truth.names),
        "matched": matched,
        "only_in_result": len(found.nodes) - matched,
        "only_in_truth": len(truth.nodes) - matched,
        "notes": notes,
    }
