"""The tree of communities that nested levels make."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from commdet_spark import arrays
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array, one_chunk, take_or_null, to_arrow, to_numpy


@dataclass
class Hierarchy:
    table: pa.Table
    of_leaf: Array  # (finest communities, resolutions): the ids above each, from fine to coarse, for `levels`


def hierarchy(partition: Partition, figures: Sequence[pa.Table], names: Array, next_id: int) -> Hierarchy:
    """The chosen level has the `names`. The others are numbered from `next_id`, in the table's order.

    `figures` has a row for each community of each level. Every resolution is a whole level, but a division adds rows
    only below the communities that it divided.
    """
    a_member = partition.finest.common(np.arange(len(partition.finest.of_node), dtype=np.int32))
    parents, levels, sizes = (np.empty(0, np.int64) for _ in range(3))
    rows_of_leaf, added = [np.full(len(a_member), -1)], []
    for position, groups in reversed(list(enumerate(partition.levels))):
        group_of_leaf, own_sizes = groups.of_node.take(a_member), to_numpy(figures[position]["size"])
        rows, new = np.empty(groups.count, np.int64), np.argsort(-own_sizes, kind="stable")
        rows[group_of_leaf] = rows_of_leaf[-1]
        if position < partition.divisions:
            new = new[own_sizes[new] < sizes[rows[new]]]
        parents = np.append(parents, rows[new])
        levels = np.append(levels, np.append(levels, -1)[rows[new]] + 1)
        rows[new] = len(sizes) + np.arange(len(new))
        sizes = np.append(sizes, own_sizes[new])
        rows_of_leaf.append(rows.take(group_of_leaf))
        added.append(figures[position].take(to_arrow(new)))
        if position == partition.chosen:
            named = rows

    order, ids = np.lexsort((-sizes, levels)), np.full(len(sizes), -1)
    ids[named] = names
    others = order[ids[order] < 0]
    ids[others] = next_id + np.arange(len(others))
    rest = pa.concat_tables(added).take(to_arrow(order))
    table = arrays.table(
        community=ids[order],
        parent=take_or_null(ids, parents[order]),
        level=levels[order],
        **{name: one_chunk(rest[name]) for name in rest.column_names},
    )
    leaves, *above = reversed(rows_of_leaf[1:])
    return Hierarchy(table, ids.take(np.column_stack([leaves, *above[partition.divisions :]])))
