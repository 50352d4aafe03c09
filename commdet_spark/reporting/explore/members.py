"""The nodes that a page holds, and what is known of each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark import arrays
from commdet_spark.arrays import Array, offsets_of, stable_order, to_arrow, to_numpy
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.schema.ids import as_text
from commdet_spark.reporting.columns import suffixes
from commdet_spark.reporting.explore.packing import exact, ids, percents
from commdet_spark.reporting.networks import places
from commdet_spark.results.display import UNSTEADY_BELOW

_BYTES_PER_VALUE = 5
_BYTES_PER_OVERLAP = 15
_TOP = {"id": "top_members", "side": "top_sides", "type": "top_types"}


@dataclass
class Members:
    """The arrays have an element for each row of `table`."""

    table: pa.Table
    nodes: Nodes
    rank: Array  # of each node's community, by falling size
    costs: Array  # the bytes that each takes before they are deflated
    overlap: pa.Table | None  # `node`, `community` and `share`, of the nodes that are in several communities

    @classmethod
    def of(cls, membership: pa.Table, communities: pa.Table, overlap: pa.Table | None) -> Members:
        nodes = Nodes.of(membership)
        costs = to_numpy(pc.binary_length(as_text(nodes.ids))) + 3 + _BYTES_PER_VALUE * (membership.num_columns - 2)
        if overlap is not None:
            node = Nodes.of(overlap).places_among(nodes)
            counts = np.bincount(node, minlength=len(nodes))
            overlap = overlap.select(["community", "share"]).append_column("node", to_arrow(node))
            overlap = overlap.take(to_arrow(np.flatnonzero(counts[node] > 1)))
            costs = costs + _BYTES_PER_OVERLAP * counts * (counts > 1)
        return cls(membership, nodes, places(membership["community"], communities["community"]), costs, overlap)

    def in_order(self, leaves: pa.Table, ends: tuple[Array, ...]) -> Array:
        """Community by community, the best-connected first. Without the edges' `ends`, only a few are known."""
        if ends:
            return np.lexsort((-np.bincount(np.concatenate(ends), minlength=len(self.nodes)), self.rank))
        columns = {name: pc.list_flatten(leaves[own]) for name, own in _TOP.items() if own in leaves.column_names}
        tops = Nodes.of(arrays.table(**columns))
        place = self.nodes.places_among(tops)
        first = np.flatnonzero(place >= 0)
        order = np.append(first[np.argsort(place[first])], np.flatnonzero((place < 0) & (self.rank < len(leaves))))
        return order[stable_order(self.rank[order])]

    def fitting(self, order: Array, sizes: Array, room: float) -> Array:
        """The first members of each community: equally many of each, as far as it has them."""
        order = order[: sizes.sum()]
        place = np.arange(len(order)) - np.repeat(offsets_of(sizes)[:-1], sizes)
        quota = np.searchsorted(np.cumsum(np.bincount(place, self.costs[order])), room, "right")
        return order[place < quota]

    def columns(self, listed: Array, sides: Mapping[str, str], tree: list[str] | None) -> dict[str, Any]:
        """`tree` has the ids of the page's rows, if some of those lie below the communities."""
        table, nodes = self.table.take(to_arrow(listed)), self.nodes.take(listed)
        columns: dict[str, Any] = {"id": as_text(nodes.ids).to_pylist()}
        if nodes.qualifiers():
            own = suffixes(nodes, sides)
            # The script lists the nodes of one id in this order.
            distinct = pc.unique(own if nodes.sides is None else own.take(to_arrow(np.argsort(nodes.sides))))
            columns |= {"suffix": pc.index_in(own, distinct).to_pylist(), "suffixes": distinct.to_pylist()}
        if tree:
            columns["finest"] = _lowest_rows(table["levels"], tree)
        forms = {"confidence": _confidence, "degree": exact, "share": percents, "runner_up": ids}
        return columns | {name: form(table[name]) for name, form in forms.items() if name in table.column_names}

    def overlaps(self, listed: Array) -> dict[str, list[Any]] | None:
        if self.overlap is None:
            return None
        member = pc.index_in(self.overlap["node"], to_arrow(listed).cast(self.overlap["node"].type))
        kept = self.overlap.filter(member.is_valid())
        return {
            "member": member.drop_null().to_pylist(),
            "community": ids(kept["community"]),
            "share": percents(kept["share"]),
        }


def _confidence(values: pa.ChunkedArray) -> list[float | None]:
    """In hundredths. Rounding must not make an unsteady node look steady."""
    confidence = to_numpy(values)
    most = np.where(confidence < UNSTEADY_BELOW, UNSTEADY_BELOW - 0.01, 1)
    return percents(to_arrow(np.minimum(confidence, most)))


def _lowest_rows(levels: pa.ChunkedArray, tree: list[str]) -> list[int]:
    found = pc.index_in(pc.list_flatten(levels), arrays.strings(tree).cast(pa.int64())).fill_null(-1)
    rows = to_numpy(found).reshape(len(levels), -1) if len(levels) else np.empty((0, 1), int)
    return list(rows[np.arange(len(rows)), np.argmax(rows >= 0, axis=1)].tolist())
