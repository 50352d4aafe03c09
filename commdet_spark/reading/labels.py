"""A table of nodes and their labels: a ground truth, a result of ours, or another tool's partition."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, keep, one_chunk, to_arrow, to_mask, to_numpy
from commdet_spark.errors import InputError
from commdet_spark.options.methods import GraphKind
from commdet_spark.reading.bad_rows import settle, shown
from commdet_spark.reading.files.changes import require_unchanged
from commdet_spark.reading.files.input_file import subfolder
from commdet_spark.reading.files.spool import Spool
from commdet_spark.reading.inputs import Input, is_path, plan_input
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.review import lists_among, note_twin_labels
from commdet_spark.reading.schema.ids import integers_or_text, is_text
from commdet_spark.reading.schema.node_roles import NodeRoles
from commdet_spark.reading.schema.sides import UNKNOWN_SIDE, side_codes
from commdet_spark.reading.schema.spelling import holds_names, split_cells, without_zero_fractions
from commdet_spark.reading.source import Split, again, restored
from commdet_spark.reading.steps import Rules
from commdet_spark.reading.tables.in_memory import python_values

_COLLECTIONS = (Set, list, tuple, range, np.ndarray)
LARGEST_KEPT_ID = 2**62  # leaves room for new ids above it


@dataclass
class Labels:
    nodes: Nodes  # each once
    codes: Array  # for each node, the index of its label; of several, the first
    names: Array  # for each label, its id as a community
    renumbered: bool  # whether the labels could not serve as those ids
    summary: dict[str, Any]  # empty unless the labels are a result of ours
    notes: list[str]
    overlaps: tuple[Array, Array] | None = None  # if a node has several labels: every distinct pair of node and code
    metadata: object = None  # of the table's columns, where a membership of ours has a comment
    values: pa.Array | None = None  # the labels as they were given, by their indices

    @classmethod
    def of_table(cls, table: pa.Table, summary: dict[str, Any] | None = None, overlapping: bool = False) -> Labels:
        """From the ids, their labels and any qualifiers, without nulls. Unless `overlapping`, no node repeats."""
        nodes, encoded = Nodes.of(table), one_chunk(table.column(1)).dictionary_encode()
        order = to_numpy(pc.sort_indices(encoded.dictionary))
        names = _as_ids(values := encoded.dictionary.take(to_arrow(order)))
        codes = np.argsort(order).astype(np.int32).take(to_numpy(encoded.indices))
        notes = note_twin_labels(encoded.dictionary) if is_text(encoded.dictionary.type) else []
        labels = cls(
            nodes, codes, np.arange(len(order)) if names is None else names, names is None, summary or {}, notes
        )
        labels.values = values
        return labels._with_each_node_once() if overlapping else labels

    def _with_each_node_once(self) -> Labels:
        first_rows = self.nodes.places_among(self.nodes)
        is_first = first_rows == np.arange(len(first_rows))
        if is_first.all():
            return self
        pairs = np.unique((np.cumsum(is_first) - 1)[first_rows] << 32 | self.codes)
        overlaps = (pairs >> 32, pairs & 0xFFFFFFFF) if len(pairs) > is_first.sum() else None
        nodes = self.nodes.take(np.flatnonzero(is_first))
        return replace(self, nodes=nodes, codes=self.codes[is_first], overlaps=overlaps)

    @property
    def is_partition(self) -> bool:
        """In a result of ours the first label is the node's own community, whatever others it has."""
        return self.overlaps is None or bool(self.summary)

    @property
    def cover(self) -> tuple[Array, Array]:
        return self.overlaps or (np.arange(len(self.codes)), self.codes)

    @property
    def kind(self) -> GraphKind | None:
        """Of the graph that the labels were made for, if that is known."""
        if self.nodes.sides is not None:
            return "bipartite"
        return self.summary.get("modularity_kind", "undirected" if "modularity" in self.summary else None)

    def places_of(self, nodes: Nodes) -> Array:
        """The place of each of these nodes among the labelled ones, or -1."""
        own = self.nodes
        if nodes.sides is None and nodes.types is None and nodes.ids.type == own.ids.type and nodes.ids.equals(own.ids):
            return np.arange(len(own))
        return nodes.places_among(own)

    def of(self, nodes: Nodes) -> Array:
        """The index of the label of each of these nodes, or -1."""
        return np.append(self.codes, np.int32(-1))[self.places_of(nodes)]


def _as_ids(labels: pa.Array) -> Array | None:
    """Sorted labels as int64, if all are whole numbers from 0 up. pandas turns those into floats beside a null."""
    if not any(is_kind(labels.type) for is_kind in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)):
        return None
    try:
        values = to_numpy(labels.cast(pa.int64()))
    except pa.ArrowException:
        return None
    return values if values.min(initial=0) >= 0 and values.max(initial=0) < LARGEST_KEPT_ID else None


def read_node_table(
    what: Any, roles: NodeRoles, options: ReadOptions, name: str, is_verbatim: bool = False
) -> tuple[Nodes, dict[str, pa.Array]]:
    """Read a table of nodes into this process, with ids in their own type. Also returns any `label`, or attributes."""
    given = Input.of(what, name, Spool())
    plan = plan_input(given, roles, options)
    plan.is_verbatim |= is_verbatim
    split = Split(plan.pieces, Rules.of(plan, options))
    rows, report = split.read()
    for corrected in again([split], [report]):
        rows, report = corrected.read()
    require_unchanged(given.files)
    settle(report.findings, len(rows), options.skip_bad_rows or None)
    columns = dict(zip(rows.schema.names, rows.columns, strict=True))
    ids = restored(columns["id"], plan.id_type)
    sides = _sides(side_codes(columns["side"]), ids, given.name) if "side" in columns else None
    others = {name: columns[role] for role, name in plan.choice.columns.items() if role.startswith("attribute")}
    return Nodes(ids, sides, columns.get("type")), others | ({"label": columns["label"]} if roles.labelled else {})


def _sides(codes: Array, ids: pa.Array, name: str) -> Array | None:
    """A column that happens to be named `side`, and holds other values, is none of ours."""
    unknown = np.flatnonzero(codes == UNKNOWN_SIDE)
    if 0 < len(unknown) < len(codes):
        raise InputError(
            f"{name}: the side of the node {shown(ids[int(unknown[0])].as_py())} is neither src nor dst (such rows: "
            f"{len(unknown):,}). Correct it, or rename the column."
        )
    return None if len(unknown) else codes > 0


def _as_labels(nodes: Nodes, text: pa.Array) -> tuple[Nodes, pa.Array]:
    """Integers if all are whole numbers. A cell may have several of those, as in the truth of an LFR benchmark."""
    distinct = text.unique()
    if holds_names(distinct) and (found := lists_among(distinct)):
        lists = split_cells(text, found[0])
        parts = pc.utf8_trim_whitespace(lists.flatten())
        is_there = to_numpy(pc.binary_length(parts)) > 0
        if not holds_names(parts := keep(parts, is_there)):
            nodes, text = nodes.take(to_numpy(pc.list_parent_indices(lists))[is_there]), parts
    return nodes, text if holds_names(text) else integers_or_text(without_zero_fractions(text))


def _as_table(labels: Any, name: str) -> Any:
    """From the forms that networkx and igraph give. Anything else stays as it is."""
    values: Any
    if isinstance(labels, Mapping):
        ids, values = list(labels), list(labels.values())
        if any(issubclass(kind, _COLLECTIONS) for kind in set(map(type, values))):
            raise InputError(f"{name}: a dict gives each id one label. For sets of ids, give a list of them.")
    elif isinstance(labels, list | tuple) and all(issubclass(kind, _COLLECTIONS) for kind in set(map(type, labels))):
        if labels and set(map(type, labels)) <= {tuple} and set(map(len, labels)) == {2}:
            raise InputError(
                f"{name}: these may be pairs of id and label, or communities of two. Give a dict, or sets."
            )
        ids, values = list(chain.from_iterable(labels)), np.repeat(np.arange(len(labels)), list(map(len, labels)))
    else:
        return labels
    return pa.Table.from_arrays([python_values(ids, name), python_values(values, name)], ["id", "label"])


def read_labels(
    labels: Any,
    options: ReadOptions | None = None,
    *,
    id_column: str | int | None = None,
    label_column: str | int | None = None,
    name: str | None = None,
    flags: tuple[str, str] | None = None,
    overlapping: bool = False,
) -> pa.Table:
    """Read the columns `id`, `label` and any `side` and `type`. A node without a label is left out.

    `labels` is a file, a folder, a table, an output folder with `membership/` or `truth/` in it, a dict from id to
    label, or a list of sets of ids.
    `flags` are those that set the two columns, for messages. Unless `overlapping`, each node comes once.
    """
    name = name or (str(labels) if is_path(labels) else "the table of labels")
    labels = subfolder(labels, "membership") or subfolder(labels, "truth") or _as_table(labels, name)
    roles = NodeRoles(True, id_column, label_column, flags)
    nodes, columns = read_node_table(labels, roles, options or ReadOptions(), name)
    values = columns["label"]
    if is_text(values.type):
        nodes, values = _as_labels(nodes, values)
    if overlapping:
        return nodes.table(label=values)
    first_rows = nodes.places_among(nodes)
    is_first = first_rows == np.arange(len(nodes))
    if not is_first.all():
        differs = to_mask(pc.not_equal(values, values.take(to_arrow(first_rows))))
        if differs.any():
            row = int(np.argmax(differs))
            raise InputError(
                f"{name}: the node {nodes.shown(row)} has two labels, "
                f"{shown(values[int(first_rows[row])].as_py())} and {shown(values[row].as_py())} "
                f"(nodes with several: {len(np.unique(first_rows[differs])):,}). Keep one label for each node."
            )
    return nodes.take(np.flatnonzero(is_first)).table(label=keep(values, is_first))
