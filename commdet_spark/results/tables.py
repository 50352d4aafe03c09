"""From a method's partition to the tables of a result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark import arrays
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array, offsets_of, to_arrow
from commdet_spark.engines.base import Stored, load
from commdet_spark.engines.local import InMemory
from commdet_spark.graph.affiliation import own_and_next
from commdet_spark.graph.blocks import Block, Graph
from commdet_spark.graph.collapse import collapse
from commdet_spark.graph.groups import Groups
from commdet_spark.graph.iscd_model import describe
from commdet_spark.graph.quality.metrics import conductances
from commdet_spark.kernels.affiliation import Memberships
from commdet_spark.kernels.support.basics import TOLERANCE
from commdet_spark.kernels.top_members import top_members
from commdet_spark.reading.nodes import Nodes
from commdet_spark.results.chain.link import Link
from commdet_spark.results.hierarchy import Hierarchy
from commdet_spark.results.ranking import Ranking
from commdet_spark.results.table_parts import ROWS_IN_A_PART, BlockEdges, NamedEdges, Part, concatenated, parts_of

TOP_MEMBERS = 5
PREVIEW_EDGES = 100_000
PREVIEW_COMMUNITIES = 200


def node_metrics(graph: Graph, groups: Groups, names: Array) -> dict[str, Array | pa.Array]:
    by_name = np.argsort(names)  # so that a tie goes to the lowest id
    shares, runners_up = own_and_next(graph, np.argsort(by_name).astype(np.int32).take(groups.of_node), groups.count)
    runner_up = arrays.take_or_null(names[by_name], runners_up)
    return {"degree": graph.strengths * graph.weight_unit, "share": shares, "runner_up": runner_up}


def membership(
    nodes: Nodes, partition: Partition, names: Array, link: Link, tree: Hierarchy | None, metrics: dict[str, Any]
) -> list[Part]:
    table = link.attached_to(nodes.table(community=names.take(partition.communities.of_node), **metrics))
    if tree is None or (tree.of_leaf.shape[1] == 1 and not partition.is_hierarchy):
        return parts_of(table)
    leaves, starts = partition.finest.of_node, range(0, max(len(table), 1), ROWS_IN_A_PART)
    parts, of_leaf = parts_of(table), InMemory(tree.of_leaf)
    return [
        _WithLevels(part, leaves[at : at + ROWS_IN_A_PART], of_leaf) for part, at in zip(parts, starts, strict=True)
    ]


@dataclass
class _WithLevels:
    """A part of the membership. `levels` is several times the size of the rest, and so is made when it is asked for."""

    rows: Part
    leaves: Array
    of_leaf: Stored[Array]

    def table(self) -> pa.Table:
        nested = self.of_leaf.load().take(self.leaves, axis=0)
        lists = _lists(np.arange(len(nested) + 1) * nested.shape[1], to_arrow(nested.ravel().astype(np.int64)))
        return self.rows.table().add_column(2, "levels", lists)


def overlap(nodes: Nodes, found: Memberships, names: Array) -> list[Part]:
    members = nodes.take(np.repeat(np.arange(len(nodes), dtype=np.int32), found.counts))
    return parts_of(members.table(community=names.take(found.communities), share=found.shares))


def _figures(
    graph: Graph, nodes: Nodes, groups: Groups, internal: Array, boundary: Array | None, labels: pa.Array | None
) -> pa.Table:
    """A row for each group."""
    if boundary is None:
        volumes = groups.total(graph.strengths)
        boundary = np.where(volumes * (1 - TOLERANCE) > 2 * internal, volumes - 2 * internal, 0)
    sizes = groups.sizes()
    offsets = offsets_of(np.minimum(sizes, TOP_MEMBERS))
    top = nodes.take(top_members(groups.of_node, graph.strengths, offsets))
    fixed, by_kind = groups.fixed_labels(graph.fixed), _sizes_by_kind(nodes, groups)
    pairs = sizes * (sizes - 1) / (1 if graph.kind == "directed" else 2)
    pairs = by_kind["src_size"] * by_kind["dst_size"] if graph.kind == "bipartite" else pairs
    return arrays.table(
        size=sizes.astype(np.int64),
        internal_weight=internal * graph.weight_unit,
        boundary_weight=boundary * graph.weight_unit,
        conductance=conductances(boundary, boundary + 2 * internal),
        top_members=_lists(offsets, top.ids),
        **{f"top_{name}s": _lists(offsets, values) for name, values in top.qualifiers().items()},
        density=np.divide(internal * graph.weight_unit, pairs, out=np.zeros(len(sizes)), where=pairs > 0),
        **by_kind,
        **({} if labels is None or fixed is None else {"label": labels.take(to_arrow(fixed, valid=fixed >= 0))}),
    )


def _sizes_by_kind(nodes: Nodes, groups: Groups) -> dict[str, Any]:
    """There may be any number of types, so theirs are two lists."""
    columns: dict[str, Any] = {}
    if nodes.sides is not None:
        for side, is_on_it in (("src", ~nodes.sides), ("dst", nodes.sides)):
            columns[f"{side}_size"] = np.bincount(groups.of_node[is_on_it], minlength=groups.count)
    if nodes.types is not None:
        types = nodes.types.dictionary_encode()
        keys, sizes = np.unique(
            groups.of_node.astype(np.int64) << 32 | arrays.to_numpy(types.indices), return_counts=True
        )
        offsets = offsets_of(np.bincount(keys >> 32, minlength=groups.count))
        names = types.dictionary.take(to_arrow(keys & 0xFFFFFFFF)).cast(pa.string())
        columns |= {"types": _lists(offsets, names), "type_sizes": _lists(offsets, to_arrow(sizes))}
    return columns


def figures_by_level(
    graph: Graph, nodes: Nodes, partition: Partition, collapsed: Graph, labels: pa.Array | None
) -> list[pa.Table]:
    """`collapsed` is the graph of the chosen level, and `labels` are the fixed ones."""

    def of_level(position: int) -> pa.Table:
        boundary = collapsed.strengths if position == partition.chosen else None
        return _figures(graph, nodes, partition.levels[position], internal[position], boundary, labels)

    internal = partition.internal or [_internal(graph, partition, at, collapsed) for at in range(len(partition.levels))]
    return graph.engine.in_process().map(of_level, range(len(partition.levels)))


def _internal(graph: Graph, partition: Partition, position: int, collapsed: Graph) -> Array:
    groups = partition.levels[position]
    if position > partition.chosen:
        graph, groups = collapsed, Groups(partition.communities.common(groups.of_node), groups.count)
    level = collapsed if position == partition.chosen else collapse(graph, groups)
    if level is not collapsed:
        level.drop()
    assert level.loops is not None
    return level.loops


def communities(of_groups: pa.Table, ranking: Ranking, names: Array) -> list[Part]:
    """One row a community, the largest first."""
    return parts_of(of_groups.add_column(0, "community", to_arrow(names)).take(to_arrow(ranking.largest_first)))


def _lists(offsets: Array, values: pa.Array) -> pa.Array:
    if offsets[-1] < 2**31:
        return pa.ListArray.from_arrays(to_arrow(offsets.astype(np.int32)), values)
    return pa.LargeListArray.from_arrays(to_arrow(offsets), values)


def edges(graph: Graph, names: Array) -> list[Part]:
    shared = InMemory(names)
    return [BlockEdges(block, shared, graph.weight_unit, graph.kind == "directed") for block in graph.blocks]


def preview_edges(graph: Graph, nodes: Nodes) -> list[Part] | None:
    if graph.entries > 2 * PREVIEW_EDGES:
        return None
    blocks = graph.engine.stream(load, graph.blocks)
    table = concatenated([NamedEdges(InMemory(block), InMemory(nodes), graph.weight_unit) for block in blocks])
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
