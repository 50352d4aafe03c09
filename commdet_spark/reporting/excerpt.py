"""As much of a result as fits in a page: its communities, their members, and the links between them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark import arrays
from commdet_spark.arrays import Array, offsets_of, one_chunk, stable_order, to_arrow, to_numpy
from commdet_spark.errors import InputError
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reporting.columns import spelled_nodes
from commdet_spark.reporting.networks import ends_among, places
from commdet_spark.storage import layout

if TYPE_CHECKING:
    from commdet_spark.results.result import Result

# Together with the rest of the page, these keep it under 5 MB.
MOST_BYTES = 3_200_000  # for communities and members
BYTES_PER_COMMUNITY = 50
BYTES_PER_ROW_NUMBER = 6
MOST_LINKS = 50_000
MOST_LINKS_EACH = 100
BYTES_PER_EDGE = 13
# Where not everything fits:
MOST_COMMUNITIES = 10_000
MOST_OTHERS = 3_000  # of other levels, besides the parents of the communities that are there
LINKS_UP_TO_EDGES = 200_000_000  # reading the graph of communities of a larger graph would take minutes
_TOP = {"id": "top_members", "side": "top_sides", "type": "top_types"}


@dataclass
class Excerpt:
    """Rows are the largest communities, by falling size, and then those above and below them in the hierarchy."""

    rows: dict[str, list[Any]]
    leaves: int
    top: int  # how many communities have no parent, counting those that are left out
    members: list[str]  # community by community, the best-connected first
    finest: list[int] | None  # the lowest row of each member, if some are below the communities
    links: list[list[Any]]  # two columns of rows, and one of weights
    links_each: int | None  # how many of a community's heaviest links are sure to be there; None if all links are
    edges: list[list[int]] | None  # two columns of places in `members`


def excerpt_of(result: Result, communities: pa.Table) -> Excerpt:
    membership, hierarchy = result.arrow(layout.MEMBERSHIP), result.arrow(layout.HIERARCHY)
    if membership is None:
        raise InputError("This result has no table of members. Copy it again, or run detect again.")
    nodes, rank = Nodes.of(membership), places(membership["community"], communities["community"])
    costs = _bytes_in_the_page(spelled := spelled_nodes(nodes))
    edges = result.arrow(layout.PREVIEW_EDGES)
    has_finer = hierarchy is not None and _has_parts(communities, hierarchy)
    costs += BYTES_PER_ROW_NUMBER * has_finer
    whole = costs.sum() + BYTES_PER_COMMUNITY * len(hierarchy or communities)
    if whole + BYTES_PER_EDGE * len(edges or ()) > MOST_BYTES:
        edges = None
    leaves = communities if whole <= MOST_BYTES else communities.slice(0, MOST_COMMUNITIES)
    rows = _rows(leaves, hierarchy, len(hierarchy or ()) if whole <= MOST_BYTES else MOST_OTHERS)

    ends = () if edges is None else ends_among(edges, nodes)
    if ends:
        order = np.lexsort((-np.bincount(np.concatenate(ends), minlength=len(nodes)), rank))
    else:
        columns = {name: pc.list_flatten(leaves[own]) for name, own in _TOP.items() if own in leaves.column_names}
        is_top = nodes.places_among(Nodes.of(arrays.table(**columns))) >= 0
        order = stable_order(2 * np.minimum(rank, len(leaves)) + ~is_top)
    listed = _fitting(order, to_numpy(leaves["size"]), costs, MOST_BYTES - BYTES_PER_COMMUNITY * len(rows["id"]))
    rows["listed"] = np.bincount(rank[listed], minlength=len(leaves)).tolist()
    among_members = [np.argsort(order)[end].tolist() for end in ends] or None
    members = spelled.take(to_arrow(listed)).to_pylist()
    top = len(communities) if hierarchy is None else hierarchy["parent"].null_count
    finest = _lowest_rows(membership["levels"].take(to_arrow(listed)), rows["id"]) if has_finer else None
    return Excerpt(rows, len(leaves), top, members, finest, *_links(result, leaves, len(communities)), among_members)


def _has_parts(communities: pa.Table, hierarchy: pa.Table) -> bool:
    return bool(pc.any(pc.is_in(hierarchy["parent"], one_chunk(communities["community"]))).as_py())


def _lowest_rows(levels: pa.ChunkedArray, ids: list[str]) -> list[int]:
    found = pc.index_in(pc.list_flatten(levels), pa.array(ids, pa.string()).cast(pa.int64())).fill_null(-1)
    rows = to_numpy(found).reshape(len(levels), -1) if len(levels) else np.empty((0, 1), int)
    return list(rows[np.arange(len(rows)), np.argmax(rows >= 0, axis=1)].tolist())


def _bytes_in_the_page(spelled: pa.Array) -> Array:
    escaped = pc.count_substring_regex(spelled, r"""[\x00-\x1f"'&<>\\]""")
    return to_numpy(pc.binary_length(spelled)).astype(np.int64) + 5 * to_numpy(escaped) + 3


def _fitting(order: Array, sizes: Array, costs: Array, room: int) -> Array:
    """The first members of each community: equally many of each, as far as it has them."""
    order = order[: sizes.sum()]
    place = np.arange(len(order)) - np.repeat(offsets_of(sizes)[:-1], sizes)
    quota = np.searchsorted(np.cumsum(np.bincount(place, costs[order])), room, "right")
    return order[place < quota]


def _rows(leaves: pa.Table, hierarchy: pa.Table | None, most_others: int) -> dict[str, list[Any]]:
    rows = {
        "id": leaves["community"].cast(pa.string()).to_pylist(),  # JavaScript would round a large number
        "size": leaves["size"].to_pylist(),
        "inside": _short(to_numpy(leaves["internal_weight"])),
        "boundary": _short(to_numpy(leaves["boundary_weight"])),
        "conductance": to_numpy(leaves["conductance"]).round(3).tolist(),
    }
    if hierarchy is None:
        return rows
    sizes, own = to_numpy(hierarchy["size"]), places(leaves["community"], hierarchy["community"])
    parent = to_numpy(pc.index_in(hierarchy["parent"], one_chunk(hierarchy["community"])).fill_null(-1))
    parts = np.bincount(parent[parent >= 0], minlength=len(parent))
    kept = np.zeros(len(parent), bool)
    kept[own] = True
    levels = to_numpy(hierarchy["level"])
    depth, below = levels.max(initial=0), np.zeros(len(parent) + 1, bool)
    for _ in range(depth):
        below[:-1] = below[parent] | np.append(kept, False)[parent]
    # A community that the page leaves out stays out, with its parts.
    is_above = (parts > 0) & (levels < (levels[own].min() if below.any() else depth))
    others = np.flatnonzero(is_above | below[:-1])
    kept[others[np.argsort(-sizes[others], kind="stable")[:most_others]]] = True
    for _ in range(depth):
        kept[parent[kept & (parent >= 0)]] = True
    kept[own] = False
    inner = np.flatnonzero(kept)
    shown, row = np.concatenate([own, inner]), np.full(len(parent) + 1, -1)
    row[shown] = np.arange(len(shown))
    rows["id"] += hierarchy["community"].take(to_arrow(inner)).cast(pa.string()).to_pylist()
    rows["size"] += sizes[inner].tolist()
    return rows | {"parent": row[parent[shown]].tolist(), "parts": parts[shown].tolist()}


def _links(result: Result, leaves: pa.Table, communities: int) -> tuple[list[list[Any]], int | None]:
    """The links among the listed communities: all if they are few, or else the heaviest of each, and how many."""
    is_read = result._has(layout.COMMUNITY_EDGES) and result.summary["graph"]["edges"] <= LINKS_UP_TO_EDGES
    name = layout.COMMUNITY_EDGES if is_read else layout.PREVIEW_LINKS
    has_all, each = is_read and len(leaves) == communities, min(max(MOST_LINKS // len(leaves), 1), MOST_LINKS_EACH)
    ids, ends, weights = one_chunk(leaves["community"]), np.empty((2, 0), np.int32), np.empty(0)
    for part in result._parts(name) if result._has(name) else ():
        table = part.table()
        found = np.array([to_numpy(pc.index_in(table[end], ids).fill_null(-1)) for end in ("src", "dst")])
        among = found.min(axis=0) >= 0
        ends, weights = np.hstack([ends, found[:, among]]), np.append(weights, to_numpy(table["weight"])[among])
        if len(weights) > MOST_LINKS:
            heaviest = _heaviest(ends, weights, len(leaves), each)
            ends, weights, has_all = ends[:, heaviest], weights[heaviest], False
    return [*ends.tolist(), _short(weights)], None if has_all else each


def _heaviest(ends: Array, weights: Array, communities: int, each: int) -> Array:
    from commdet_spark.kernels.top_members import top_members  # only a large result pays for loading it

    found = top_members(ends.ravel(), np.tile(weights, 2), np.arange(communities + 1) * each)
    return np.unique(found[found >= 0] % len(weights))


def _short(values: Array) -> list[float]:
    """Whole numbers without a point, and others to four digits."""
    if (values == np.floor(values)).all() and values.max(initial=0) < 2**53:
        return list(values.astype(np.int64).tolist())
    return list(np.char.mod("%.4g", values).astype(np.float64).tolist())
