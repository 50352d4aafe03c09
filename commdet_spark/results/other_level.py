"""Another level of a result's hierarchy, from its tables alone."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, one_chunk, to_arrow, to_numpy
from commdet_spark.errors import InputError
from commdet_spark.graph.quality.metrics import modularity
from commdet_spark.results.chain.link import Link
from commdet_spark.results.table_parts import Part, parts_of
from commdet_spark.storage import layout

_OF_ONE_LEVEL = (
    *("modularity", "coverage", "conductance", "code_length", "description_length"),
    *("changes", "moved_share", "overlap", "stability"),
    *("share", "runner_up", "confidence"),  # of the membership
)
_NOTE = "this level was read off the hierarchy, so the links between its communities are missing"


def at_level(
    level: int, tree: pa.Table, membership: pa.Table, summary: dict[str, Any]
) -> tuple[dict[str, list[Part]], dict[str, Any]]:
    """The tables and the summary that change."""
    if level > (finest := to_numpy(tree["level"]).max(initial=0)):
        raise InputError(f"The finest level of this result is {finest}, so it has no level {level}.")
    community, rows = _cut_at(level, tree, membership)
    summary = {key: value for key, value in copy.deepcopy(summary).items() if key not in (*_OF_ONE_LEVEL, "parts")}
    sizes, nodes = to_numpy(rows["size"]), max(len(membership), 1)
    next_id = max(summary["next_community_id"], int(to_numpy(tree["community"]).max(initial=-1)) + 1)
    summary |= {"communities": len(rows), "largest_share": int(sizes.max(initial=0)) / nodes}
    summary |= {"next_community_id": next_id, "notes": list(dict.fromkeys([*summary["notes"], _NOTE]))}
    membership = membership.drop_columns([name for name in membership.column_names if name in _OF_ONE_LEVEL])
    membership = Link.of_summary(summary).attached_to(membership.set_column(1, "community", community))
    tables = {layout.MEMBERSHIP: parts_of(membership)}
    if "conductance" in rows.column_names:  # the hierarchies of release 0.2.0 have only sizes
        tables[layout.COMMUNITIES] = parts_of(rows)
        summary |= _scores(rows, summary, nodes)
    if "asked" in (details := summary.get("auto", {})) and level < len(details["levels"]):
        for one in details["levels"]:
            one["chosen"] = one["level"] == level
        chosen = {"level": level, "resolution": details["levels"][level]["resolution"]}
        details |= {"chosen": chosen, "asked": level, "reason": f"This is level {level}, as at_level asks."}
    return tables, summary


def communities_by_level(tree: pa.Table | None, membership: pa.Table) -> list[Array]:
    """Those of some rows of a membership, from the coarsest level to the finest that any of them reaches."""
    if tree is None:
        return [to_numpy(membership["community"])]
    leaves, parents, levels = _links(tree, membership)
    rows = [leaves]
    for level in reversed(range(levels[leaves].max())):
        rows.insert(0, np.where(levels[rows[0]] > level, parents[rows[0]], rows[0]))
    return list(map(to_numpy(tree["community"]).take, rows))


def _links(tree: pa.Table, membership: pa.Table) -> tuple[Array, Array, Array]:
    """The row of the tree in which each node's branch ends, and each row's parent and level."""
    ids = one_chunk(tree["community"])
    leaves = (
        pc.list_element(membership["levels"], 0) if "levels" in membership.column_names else membership["community"]
    )
    return (
        to_numpy(pc.index_in(leaves, ids)),
        to_numpy(pc.index_in(tree["parent"], ids).fill_null(-1)),
        to_numpy(tree["level"]),
    )


def _scores(rows: pa.Table, summary: dict[str, Any], nodes: int) -> dict[str, float]:
    internal = to_numpy(rows["internal_weight"])
    volumes = 2 * internal + to_numpy(rows["boundary_weight"])
    scores = {
        "coverage": float(2 * internal.sum() / (volumes.sum() or 1)),
        "conductance": float(to_numpy(rows["conductance"]) @ to_numpy(rows["size"]) / nodes),
    }
    if summary["modularity_kind"] == "undirected":
        return scores | {"modularity": modularity(internal, volumes)}
    # Direction is not in the tables, but the method has scored each level that no limit on sizes has changed.
    scored = {one["communities"]: one["modularity"] for one in summary[summary["algorithm"]]["levels"]}
    return scores | ({"modularity": scored[len(rows)]} if len(rows) in scored else {})


def _cut_at(level: int, tree: pa.Table, membership: pa.Table) -> tuple[pa.Array, pa.Table]:
    """Each node's community at this level, or its last if its branch ends above, and the rows of those communities."""
    ids, (leaves, parents, levels) = one_chunk(tree["community"]), _links(tree, membership)
    ancestors = np.arange(len(tree))
    for _ in range(levels.max(initial=0) - level):
        ancestors = np.where(levels[ancestors] > level, parents[ancestors], ancestors)
    rows = ancestors.take(leaves)
    used = np.flatnonzero(np.bincount(rows, minlength=len(tree)))
    largest_first = used[np.argsort(-to_numpy(tree["size"])[used], kind="stable")]
    return ids.take(to_arrow(rows)), tree.take(to_arrow(largest_first)).drop_columns(["parent", "level"])
