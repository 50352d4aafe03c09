"""From a method's partition to the tables of a result."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from commdet_spark import arrays
from commdet_spark.arrays import Array, offsets_of, to_arrow
from commdet_spark.engines.base import Stored, load
from commdet_spark.engines.local import InMemory
from commdet_spark.graph.blocks import Block, Graph
from commdet_spark.graph.groups import Groups
from commdet_spark.graph.iscd_model import describe
from commdet_spark.graph.quality.metrics import conductances
from commdet_spark.kernels.affiliation import Memberships
from commdet_spark.kernels.propagation.union_find import top_members
from commdet_spark.reading.nodes import Nodes
from commdet_spark.results.chain.link import Link
from commdet_spark.results.ranking import Ranking
from commdet_spark.results.table_parts import BlockEdges, NamedEdges, Part, concatenated, parts_of

TOP_MEMBERS = 5
PREVIEW_EDGES = 100_000
PREVIEW_COMMUNITIES = 200


def membership(nodes: Nodes, levels: list[Groups], names: Array, link: Link) -> list[Part]:
    community = names.take(levels[0].of_node)
    if len(levels) == 1:
        return parts_of(link.attached_to(nodes.table(community=community)))
    nested = np.column_stack([community, *(Ranking(level).numbers.take(level.of_node) for level in levels[1:])])
    lists = _lists(np.arange(len(nodes) + 1) * len(levels), to_arrow(nested.ravel()))
    return parts_of(link.attached_to(nodes.table(community=community, levels=lists)))


def overlap(nodes: Nodes, found: Memberships, names: Array) -> list[Part]:
    members = nodes.take(np.repeat(np.arange(len(nodes), dtype=np.int32), found.counts))
    return parts_of(members.table(community=names.take(found.communities), share=found.shares))


def communities(graph: Graph, nodes: Nodes, ranking: Ranking, collapsed: Graph, names: Array) -> list[Part]:
    """One row a community, the largest first."""
    assert collapsed.loops is not None
    order = ranking.largest_first
    sizes = ranking.sizes[order]
    offsets = offsets_of(np.minimum(sizes, TOP_MEMBERS))
    members = top_members(ranking.numbers.astype(np.int32).take(ranking.groups.of_node), graph.strengths, offsets)
    top = nodes.take(members)
    table = arrays.table(
        community=names[order],
        size=sizes.astype(np.int64),
        internal_weight=collapsed.loops[order] * graph.weight_unit,
        boundary_weight=collapsed.strengths[order] * graph.weight_unit,
        conductance=conductances(collapsed)[order],
        top_members=_lists(offsets, top.ids),
        **({} if top.sides is None else {"top_sides": _lists(offsets, top.side_names())}),
    )
    return parts_of(table)


def _lists(offsets: Array, values: pa.Array) -> pa.Array:
    if offsets[-1] < 2**31:
        return pa.ListArray.from_arrays(to_arrow(offsets.astype(np.int32)), values)
    return pa.LargeListArray.from_arrays(to_arrow(offsets), values)


def edges(graph: Graph, names: Array) -> list[Part]:
    return [BlockEdges(block, names, graph.weight_unit, graph.kind == "directed") for block in graph.blocks]


def preview_edges(graph: Graph, ids: pa.Array) -> list[Part] | None:
    if graph.entries > 2 * PREVIEW_EDGES:
        return None
    blocks = graph.engine.stream(load, graph.blocks)
    table = concatenated([NamedEdges(InMemory(block), InMemory(ids), graph.weight_unit) for block in blocks])
    return parts_of(table if graph.weighted else table.append_column("weight", to_arrow(np.ones(len(table)))))


def preview_links(ranking: Ranking, collapsed: Graph, names: Array) -> list[Part]:
    shown = np.where(ranking.numbers < PREVIEW_COMMUNITIES, names, -1)
    found = collapsed.engine.map(_links_among, collapsed.blocks, shown, collapsed.kind == "directed")
    src, dst, weights = (np.concatenate(column) for column in zip(*found, strict=True))
    return parts_of(arrays.table(src=src, dst=dst, weight=weights * collapsed.weight_unit))


def _links_among(stored: Stored[Block], names: Array, directed: bool) -> tuple[Array, Array, Array]:
    block = stored.load()
    weights = block.outgoing() if directed else block.weights
    assert weights is not None
    entries = np.flatnonzero(np.repeat(names[block.first : block.stop] >= 0, block.degrees))
    src = names[block.first + np.searchsorted(block.offsets, entries, "right") - 1]
    dst = names[block.neighbors[entries]]
    kept = (dst >= 0) & (weights[entries] > 0) if directed else src < dst
    return src[kept], dst[kept], weights[entries][kept]


def model(graph: Graph, nodes: Nodes, groups: Groups, names: Array) -> list[Part]:
    """R of the final communities: a row for each node and each community that holds a neighbour of it."""
    described = describe(graph, groups.of_node, groups.count, sparse=True)
    parts = []
    for rows in described.parts:
        table = nodes.take(rows.owners()).table(community=names.take(rows.neighbors), value=rows.weights)
        parts += parts_of(table)
    return parts


def exemplars(nodes: Nodes, chosen: Array, groups: Groups, names: Array) -> list[Part]:
    """In the order of their choice, each with the community in which it ended."""
    return parts_of(nodes.take(chosen).table(community=names[groups.of_node[chosen]]))
