"""Carrying community ids over from an earlier result, and saying what changed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark import arrays
from commdet_spark.arrays import Array, take_or_null, to_arrow
from commdet_spark.results.chain.previous import Previous
from commdet_spark.results.ranking import Ranking

EVENTS = ("continued", "split", "born", "merged", "died")
CONTINUED, SPLIT, BORN, MERGED, DIED = range(len(EVENTS))


@dataclass
class Tracked:
    names: Array  # the id of each community
    next_id: int
    changes: pa.Table
    summary: dict[str, Any]


def track(ranking: Ranking, earlier: Previous) -> Tracked:
    """A community claims the earlier one that it overlaps most. Of several claims the largest overlap wins."""
    groups, numbers, sizes = ranking.groups, ranking.numbers, ranking.sizes
    known = np.flatnonzero(earlier.of_node >= 0)
    pairs, shared = np.unique(groups.of_node[known].astype(np.int64) << 32 | earlier.of_node[known], return_counts=True)
    now, before = pairs >> 32, pairs & 0xFFFFFFFF

    claims = _largest_for_each(now, shared, before)
    kept = claims[_largest_for_each(before[claims], shared[claims], numbers[now[claims]])]
    names = np.full(groups.count, -1, np.int64)
    names[now[kept]] = earlier.names[before[kept]]
    new = np.flatnonzero(names < 0)
    names[new[np.argsort(numbers[new])]] = earlier.next_id + np.arange(len(new))

    # A row for each community of today. A new one has split off if most of its nodes were there before.
    origin, from_origin = np.full(groups.count, -1), np.zeros(groups.count, np.int64)
    origin[now[claims]], from_origin[now[claims]] = before[claims], shared[claims]
    events = np.where(2 * np.bincount(now, shared, groups.count) > sizes, SPLIT, BORN)
    events[now[kept]] = CONTINUED
    origin[events == BORN], from_origin[events == BORN] = -1, 0
    today = ranking.largest_first

    # A row for each earlier id that ends here, with the community that took most of its nodes.
    heirs = _largest_for_each(before, shared, numbers[now])
    heir, to_heir = np.full(len(earlier.names), -1), np.zeros(len(earlier.names), np.int64)
    heir[before[heirs]], to_heir[before[heirs]] = now[heirs], shared[heirs]
    ended = np.setdiff1d(np.arange(len(earlier.names)), before[kept])

    event = np.concatenate([events[today], np.where(heir[ended] >= 0, MERGED, DIED)])
    current, previous = np.concatenate([today, heir[ended]]), np.concatenate([origin[today], ended])
    changes = arrays.table(
        event=pa.array(EVENTS).take(to_arrow(event)),
        community=take_or_null(names, current),
        previous_community=take_or_null(earlier.names, previous),
        nodes=np.concatenate([from_origin[today], to_heir[ended]]).astype(np.int64),
        size=take_or_null(sizes, current),
        previous_size=take_or_null(earlier.sizes, previous),
    )
    summary: dict[str, Any] = dict(zip(EVENTS, np.bincount(event, minlength=len(EVENTS)).tolist(), strict=True))
    summary |= {
        "nodes_kept": int(shared[kept].sum()),
        "nodes_moved": len(known) - int(shared[kept].sum()),
        "nodes_added": len(groups.of_node) - len(known),
        "nodes_removed": int(earlier.sizes.sum()) - len(known),
    }
    return Tracked(names, earlier.next_id + len(new), changes, summary)


def _largest_for_each(keys: Array, values: Array, tie_breaks: Array) -> Array:
    """For each key, the position of its largest value; on a tie, that with the smallest tie-break."""
    order = np.lexsort((tie_breaks, -values, keys))
    return order[np.flatnonzero(np.diff(keys[order], prepend=-1))]
