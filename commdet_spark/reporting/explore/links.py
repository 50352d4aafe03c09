"""The heaviest links of the communities that a page holds, to whichever community they lead."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, one_chunk, to_arrow, to_numpy
from commdet_spark.reporting.explore.packing import exact, ids
from commdet_spark.reporting.networks import is_directed
from commdet_spark.results.tables import PREVIEW_COMMUNITIES
from commdet_spark.storage import layout

if TYPE_CHECKING:
    from commdet_spark.results.result import Result

MOST_LINKS = 150_000
MOST_LINKS_EACH = 100
LINKS_UP_TO_EDGES = 200_000_000  # reading the graph of communities of a larger graph would take minutes


@dataclass
class Links:
    leaves: pa.Array  # the ids of the communities whose links these are
    table: pa.Table  # src, dst and weight
    directed: bool
    among: int | None  # the links were only read among so many of the largest communities
    each: int | None = None  # so many of each one's heaviest are there, in each direction; None if all are

    @classmethod
    def read(cls, result: Result, leaves: pa.Table) -> Links:
        """A file at a time, so that the graph of communities need not fit in memory."""
        name, among = layout.COMMUNITY_EDGES, None
        if not result._has(name) or result.summary["graph"]["edges"] > LINKS_UP_TO_EDGES:
            name, among = layout.PREVIEW_LINKS, PREVIEW_COMMUNITIES * result._has(layout.PREVIEW_LINKS)
        if among is not None and among >= result.summary["communities"]:
            among = None
        nothing = pa.schema({"src": pa.int64(), "dst": pa.int64(), "weight": pa.float64()}).empty_table()
        links = cls(one_chunk(leaves["community"]), nothing, is_directed(result.summary), among)
        for part in result._parts(name) if result._has(name) else ():
            table = pa.concat_tables([links.table, part.table().select(nothing.column_names).cast(nothing.schema)])
            links = replace(links, table=table).cut(len(leaves), MOST_LINKS)
        return links

    def cut(self, leaves: int, most: int) -> Links:
        """Those of the first `leaves` communities. If they are more than `most`, the heaviest of each."""
        own = self.leaves[:leaves]
        ends = np.array([to_numpy(pc.index_in(self.table[end], own).fill_null(leaves)) for end in ("src", "dst")])
        kept, each = np.flatnonzero(ends.min(axis=0) < leaves), self.each
        if len(kept) > most:
            lists = 1 + self.directed
            each = min(max(most // (leaves * lists), 1), each or MOST_LINKS_EACH)
            # The end at a community that the page leaves out has no list of its own, but its link still competes.
            owners = np.where(ends < leaves, ends + np.array([[0], [leaves * self.directed]]), leaves * lists)
            kept = _heaviest(owners.astype(np.int32), to_numpy(self.table["weight"]), leaves * lists, each)
        return replace(self, leaves=own, table=self.table.take(to_arrow(kept)), each=each)

    def columns(self) -> dict[str, Any]:
        ends = {end: ids(self.table[end]) for end in ("src", "dst")}
        return ends | {"weight": exact(self.table["weight"]), "each": self.each, "among": self.among}


def _heaviest(owners: Array, weights: Array, lists: int, each: int) -> Array:
    from commdet_spark.kernels.top_members import top_members  # only a large result pays for loading it

    found = top_members(owners.ravel(), np.tile(weights, 2), np.arange(lists + 2) * each)[: lists * each]
    return np.unique(found[found >= 0] % len(weights))
