"""As much of a result as fits in a page: its communities, their members, and the links between them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array, to_numpy
from commdet_spark.reporting.explore import tree
from commdet_spark.reporting.explore.links import Links
from commdet_spark.reporting.explore.members import Members
from commdet_spark.reporting.explore.packing import packed
from commdet_spark.reporting.networks import ends_among
from commdet_spark.results.display import UNSTEADY_BELOW, colour, graph_kind, is_weighted, side_names
from commdet_spark.results.tables import TOP_MEMBERS
from commdet_spark.storage import layout

if TYPE_CHECKING:
    from commdet_spark.results.result import Result

# These count bytes before they are deflated.
MOST_BYTES = 20_000_000  # the browser must parse and search all of them
_BYTES_PER_COMMUNITY = 45
_BYTES_PER_LINK = 20
_BYTES_PER_EDGE = 12
# The shares of the bytes where not everything fits. Members get what is left.
_FOR_COMMUNITIES, _FOR_OTHER_LEVELS, _FOR_LINKS = 0.4, 0.1, 0.2
_LEAST_BYTES = 1000
_COLOURS = 1000


@dataclass
class Excerpt:
    packed: str
    leaves: int  # how many communities of the membership it has, which are the largest
    members: int
    links: Links
    has_edges: bool
    cost: float


def excerpt_of(result: Result, communities: pa.Table, membership: pa.Table, room: int) -> Excerpt:
    """How well ids deflate is only known afterwards, so an excerpt that takes more than `room` is cut again."""
    source = _Source(result, communities, membership)
    excerpt, budget = source.within(MOST_BYTES), float(MOST_BYTES)
    while len(excerpt.packed) > room and budget > _LEAST_BYTES:
        budget = min(budget, excerpt.cost) * 0.95 * room / len(excerpt.packed)
        excerpt = source.within(budget)
    return excerpt


class _Source:
    """What is read once for all attempts."""

    def __init__(self, result: Result, communities: pa.Table, membership: pa.Table) -> None:
        self.summary, self.communities = result.summary, communities
        self.hierarchy, self.profiles = result.arrow(layout.HIERARCHY), result.arrow(layout.PROFILES)
        self.members = Members.of(membership, communities, result.arrow(layout.OVERLAP))
        self.row_cost = _BYTES_PER_COMMUNITY + (self.profiles.nbytes / len(communities) if self.profiles else 0)
        self.others = len(self.hierarchy or communities) - len(communities)
        self.whole = self.members.costs.sum() + self.row_cost * len(communities) + _BYTES_PER_COMMUNITY * self.others

        leaves, edges = self._leaves(MOST_BYTES), result.arrow(layout.PREVIEW_EDGES)
        self.ends: tuple[Array, ...] = () if edges is None else ends_among(edges, self.members.nodes)
        self.order = self.members.in_order(leaves, self.ends)
        self.links = Links.read(result, leaves)

    def within(self, budget: float) -> Excerpt:
        """Edges are the first to go, then light links, and then members and small communities."""
        leaves = self._leaves(budget)
        links = self.links.cut(len(leaves), int(max(budget - self.whole, _FOR_LINKS * budget) / _BYTES_PER_LINK))
        others = self.others if self._holds_all(budget) else int(_FOR_OTHER_LEVELS * budget / _BYTES_PER_COMMUNITY)
        rows = tree.rows_of(leaves, self.hierarchy, self.profiles, others)
        cost = self.row_cost * len(leaves) + _BYTES_PER_COMMUNITY * (len(rows["id"]) - len(leaves))
        cost += _BYTES_PER_LINK * len(links.table)
        room = np.inf if self._holds_all(budget) else budget - cost
        listed = self.members.fitting(self.order, to_numpy(leaves["size"]), room)
        cost += self.members.costs[listed].sum()
        rows["listed"] = np.bincount(self.members.rank[listed], minlength=len(leaves)).tolist()

        edges = None
        if self.ends and len(listed) == len(self.members.rank) and cost + _BYTES_PER_EDGE * len(self.ends[0]) <= budget:
            edges = [np.argsort(listed)[end].tolist() for end in self.ends]
            cost += _BYTES_PER_EDGE * len(self.ends[0])
        data = self._data(leaves, rows, listed) | {"links": links.columns(), "edges": edges}
        return Excerpt(packed(data), len(leaves), len(listed), links, edges is not None, cost)

    def _holds_all(self, budget: float) -> bool:
        return bool(self.whole <= (1 - _FOR_LINKS) * budget)

    def _leaves(self, budget: float) -> pa.Table:
        """The largest communities, as many as fit with a few members each, or whole if they are small."""
        if self._holds_all(budget):
            return self.communities
        sizes, node_cost = to_numpy(self.communities["size"]), self.members.costs.mean()

        def fitting(members: Array, share: float) -> int:
            return int(np.searchsorted(np.cumsum(self.row_cost + members * node_cost), share * budget))

        with_few = fitting(np.minimum(sizes, TOP_MEMBERS), _FOR_COMMUNITIES)
        with_all = fitting(sizes, 1 - _FOR_LINKS - _FOR_OTHER_LEVELS)
        return self.communities.slice(0, max(with_few, with_all, 1))

    def _data(self, leaves: pa.Table, rows: dict[str, list[Any]], listed: Array) -> dict[str, Any]:
        summary, hierarchy, sides = self.summary, self.hierarchy, side_names(self.summary)
        has_finer = hierarchy is not None and tree.has_finer(self.communities, hierarchy)
        return {
            "rows": rows,
            "leaves": len(leaves),
            "members": self.members.columns(listed, sides, rows["id"] if has_finer else None),
            "overlaps": self.members.overlaps(listed),
            "profiles": None if self.profiles is None else tree.profile_rows(leaves, self.profiles),
            "totals": {
                "nodes": summary["graph"]["nodes"],
                "leaves": len(self.communities),
                "rows": len(hierarchy or self.communities),
                "top": len(self.communities) if hierarchy is None else hierarchy["parent"].null_count,
            },
            "weighted": is_weighted(summary),
            "kind": graph_kind(summary),
            "sides": sides,
            "unsteadyBelow": 100 * UNSTEADY_BELOW,
            "colours": [*map(colour, range(min(len(rows["id"]), _COLOURS)))],
        }
