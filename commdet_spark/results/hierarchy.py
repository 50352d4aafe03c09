"""The tree of communities that nested levels make."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from commdet_spark import arrays
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array, offsets_of, one_chunk, take_or_null, to_arrow, to_numpy


@dataclass
class Hierarchy:
    table: pa.Table
    of_leaf: Array  # (finest communities, resolutions): the ids above each, from fine to coarse, for `levels`


def hierarchy(partition: Partition, figures: list[pa.Table], names: Array, next_id: int) -> Hierarchy:
    """The chosen level has the `names`. The others are numbered from `next_id`, in the table's order.

    `figures` has a row for each community of each level, and is used up. Every resolution is a whole level, but a
    division adds rows only below the communities that it divided.
    """
    # A graph may have a fourth as many of the finest communities as nodes, which makes this the driver's peak of
    # memory. So rows are numbered in few bytes, and each column is let go as soon as it is sorted.
    places, of_leaf, links = _numbered(partition, figures, names, next_id)
    unsorted = {name: [level[name] for level in figures] for name in figures[0].column_names}
    figures.clear()
    rest = {name: _joined(unsorted.pop(name)).take(to_arrow(places)) for name in list(unsorted)}
    return Hierarchy(arrays.table(**links, **rest), of_leaf)


def _joined(columns: list[pa.ChunkedArray]) -> pa.Array:
    return pa.concat_arrays([one_chunk(column) for column in columns])


def _numbered(
    partition: Partition, figures: Sequence[pa.Table], names: Array, next_id: int
) -> tuple[Array, Array, dict[str, Array | pa.Array]]:
    """Each row's place among the figures, `Hierarchy.of_leaf`, and the columns that link the rows."""
    starts = offsets_of(np.array([groups.count for groups in partition.levels]))
    kind: Any = np.int32 if next_id + starts[-1] < 2**31 else np.int64
    places, parents, levels, sizes, rows_of_leaf, named = _tree(partition, figures, starts, kind)

    order, ids = np.lexsort((-sizes, levels)).astype(kind), np.full(len(sizes), -1, kind)
    ids[named] = names
    others = order[ids[order] < 0]
    ids[others] = np.arange(next_id, next_id + len(others), dtype=kind)
    del rows_of_leaf[1 : 1 + partition.divisions]
    of_leaf = np.empty((partition.finest.count, len(rows_of_leaf)), kind)
    for column in of_leaf.T:
        column[:] = ids[rows_of_leaf.pop(0)]
    links = {
        "community": ids[order].astype(np.int64),
        "parent": take_or_null(ids, parents[order]),
        "level": levels[order].astype(np.int64),
    }
    return places[order], of_leaf, links


class _Tree(NamedTuple):
    """The first four have an element for each row of the table, from the coarsest position down."""

    places: Array  # among the figures of all levels
    parents: Array
    levels: Array
    sizes: Array
    rows_of_leaf: list[Array]  # for each position, the row above each of the finest communities
    named: Array  # the rows of the chosen communities


def _tree(partition: Partition, figures: Sequence[pa.Table], starts: Array, kind: Any) -> _Tree:
    a_member = partition.finest.common(np.arange(len(partition.finest.of_node), dtype=np.int32))
    places, parents, levels, sizes = (np.empty(0, kind) for _ in range(4))
    rows_of_leaf: list[Array] = [np.full(len(a_member), -1, kind)]
    for position, groups in reversed(list(enumerate(partition.levels))):
        group_of_leaf, own_sizes = groups.of_node[a_member], to_numpy(figures[position]["size"])
        rows: Array = np.empty(groups.count, kind)
        rows[group_of_leaf], new = rows_of_leaf[0], np.argsort(-own_sizes, kind="stable")
        if position < partition.divisions:
            new = new[own_sizes[new] < sizes[rows[new]]]
        added = starts[position] + new, rows[new], np.append(levels, -1)[rows[new]] + 1, own_sizes[new]
        rows[new] = len(sizes) + np.arange(len(new))
        places, parents, levels, sizes = (
            np.concatenate(pair, dtype=kind) for pair in zip((places, parents, levels, sizes), added, strict=True)
        )
        rows_of_leaf.insert(0, rows[group_of_leaf])
        if position == partition.chosen:
            named = rows
    return _Tree(places, parents, levels, sizes, rows_of_leaf[:-1], named)
