"""The graph of groups: one node for each, with the weights between them added up."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from commdet_spark.arrays import Array, stable_order
from commdet_spark.engines.base import Store, Stored, load
from commdet_spark.graph.blocks import Block, Graph, cut, join_blocks
from commdet_spark.graph.groups import Groups
from commdet_spark.kernels.construction import csr
from commdet_spark.kernels.merging import collapse as kernels

IN_PROCESS_BLOCKS = 4  # a collapsed graph of up to this many blocks' worth leaves the cluster
IN_PROCESS_ENTRIES = 1 << 24


@dataclass
class _Fragment:
    """What one block adds to the rows of some groups."""

    groups: Array
    rows: Block
    inner: Array


def collapse(
    graph: Graph,
    groups: Groups,
    *,
    edge_values: Sequence[Stored[Block]] | None = None,
    node_values: Array | None = None,
    keep_direction: bool = False,
    use_up: bool = False,
) -> Graph:
    """Collapse each group to a node. With `use_up`, `graph` is dropped before the new blocks take their memory.

    The new blocks carry the sums of the weights of `edge_values`, which are used up, of the `node_values` at
    the edges' far ends, or with `keep_direction` of the outgoing weights. Every sum is taken in the order of the blocks
    and their rows, so it is the same on any engine.
    """
    engine = graph.engine
    with engine.progress.phase("collapse"):
        engine.progress.detail(f"{graph.nodes:,} nodes to {groups.count:,}")
        cuts = cut(groups.total(graph.degrees).astype(np.int64), graph.block_entries)
        dtype = weight_type(graph)
        values: Sequence[Stored[Block] | None] = edge_values or [None] * len(graph.blocks)
        built = engine.exchange(
            partial(
                _send_fragments,
                groups=groups,
                node_values=node_values,
                keep_direction=keep_direction,
                cuts=cuts,
                dtype=dtype,
            ),
            list(zip(graph.blocks, values, strict=True)),
            partial(_add_fragments, count=groups.count, dtype=dtype, store=engine.store),
            cuts[:-1].tolist(),
            used_up=graph.blocks if use_up else (),
        )
        blocks, *columns = zip(*built, strict=True)
        degrees, strengths, inner = (np.concatenate(column) for column in columns)
        loops = inner / 2 + (0 if graph.loops is None else groups.total(graph.loops))
        return settled(
            dataclasses.replace(
                graph,
                cuts=cuts,
                blocks=list(blocks),
                degrees=degrees,
                strengths=strengths,
                loops=loops,
                out_volumes=None if graph.out_volumes is None else groups.total(graph.out_volumes),
                fixed=groups.fixed_labels(graph.fixed),
                reused={},
            )
        )


def without_links(graph: Graph, groups: Groups) -> Graph:
    """As `collapse`, with no pass over the edges, for groups between which there are none."""
    count = groups.count
    block = Block(0, np.zeros(count + 1, np.uint32), np.empty(0, np.uint32), np.empty(0, weight_type(graph)))
    return dataclasses.replace(
        _in_process(graph, [block], np.array([0, count])),
        degrees=np.zeros(count, np.int32),
        strengths=np.zeros(count),
        loops=groups.total(graph.strengths) / 2,
        out_volumes=None if graph.out_volumes is None else groups.total(graph.out_volumes),
    )


def weight_type(graph: Graph) -> type:
    """What holds any sum of the graph's weights."""
    return np.float64 if graph.weighted or graph.strengths.sum() >= 2**31 else np.int32


def _add_rows(block: Block, group_of_row: Array, count: int, dtype: type) -> _Fragment:
    order, places = stable_order(group_of_row), np.zeros(count, np.uint32)
    room = len(block.neighbors) + 2
    neighbors, carried = np.empty(room, np.uint32), np.empty(0 if block.carried is None else room)
    weights: Array = np.empty(room, dtype)
    groups, offsets, inner = kernels.add_rows(
        order,
        group_of_row.take(order),
        block.csr,
        block.weights,
        block.carried,
        places,
        kernels.Entries(neighbors, weights, carried),
    )
    for column in (neighbors, weights, carried):
        column.resize(min(len(column), offsets[-1]), refcheck=False)  # frees the unused room without a copy
    return _Fragment(groups, Block(0, offsets, neighbors, weights, None if block.carried is None else carried), inner)


def _send_fragments(
    work: Iterable[tuple[int, tuple[Stored[Block], Stored[Block] | None]]],
    groups: Groups,
    node_values: Array | None,
    keep_direction: bool,
    cuts: Array,
    dtype: type,
) -> Iterator[tuple[int, Iterable[tuple[int, _Fragment]]]]:
    for index, (stored, edge_values) in work:
        block = stored.load()
        renamed = Block(block.first, block.offsets, np.empty_like(block.neighbors), block.weights)
        kernels.look_up(block.neighbors, groups.of_node, renamed.neighbors)
        if edge_values is not None:
            renamed.carried = edge_values.take().weights
        elif node_values is not None:
            renamed.carried = np.empty(len(block.neighbors))
            kernels.look_up(block.neighbors, node_values, renamed.carried)
        elif keep_direction:
            renamed.carried = block.outgoing()
        merged = _add_rows(renamed, groups.of_node[block.first : block.stop], groups.count, dtype)
        fragments = [
            _Fragment(merged.groups[start:stop], merged.rows.rows(start, stop), merged.inner[start:stop])
            for start, stop in pairwise(np.searchsorted(merged.groups, cuts).tolist())
        ]
        yield index, enumerate(fragments)


def _add_fragments(
    first: int, fragments: list[_Fragment], count: int, dtype: type, store: Store
) -> tuple[Stored[Block], Array, Array, Array]:
    groups = np.concatenate([fragment.groups for fragment in fragments])
    inner = np.bincount(groups - first, np.concatenate([fragment.inner for fragment in fragments]))
    block = join_blocks([fragment.rows for fragment in fragments])
    if len(fragments) > 1:
        block = _add_rows(block, groups, count, dtype).rows
    block.first = first
    assert block.weights is not None
    return store.put(block), block.degrees, csr.row_sums(block.offsets, block.weights), inner


def settled(graph: Graph) -> Graph:
    """Move a small graph into this process, and make it one block if it is no larger than one."""
    entries = graph.entries
    if entries > min(IN_PROCESS_BLOCKS * graph.block_entries, max(IN_PROCESS_ENTRIES, graph.block_entries)):
        return graph
    blocks, cuts = list(graph.engine.stream(load, graph.blocks)), graph.cuts
    graph.drop()
    if entries <= graph.block_entries:
        blocks, cuts = [join_blocks(blocks)], cuts[[0, -1]]
    return _in_process(graph, blocks, cuts)


def in_process_if_one_block(graph: Graph) -> Graph:
    """For a method with many passes. A task would hold such a graph whole too, and each pass would cost a job."""
    if len(graph.blocks) > 1 or graph.entries > IN_PROCESS_ENTRIES:
        return graph
    return _in_process(graph, list(graph.engine.stream(load, graph.blocks)), graph.cuts)


def _in_process(graph: Graph, blocks: list[Block], cuts: Array) -> Graph:
    engine = graph.engine.in_process()
    return dataclasses.replace(graph, engine=engine, cuts=cuts, blocks=list(map(engine.store.put, blocks)), reused={})
