"""The communities that a page holds, with those above and below them, and what is known of each."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, one_chunk, to_arrow, to_numpy
from commdet_spark.reporting.explore.packing import exact, ids, percents, rounded
from commdet_spark.reporting.naming import community_names
from commdet_spark.reporting.networks import places

_STYLES = {"conductance": "%.3f", "stability": "%.2f", "density": "%.4g"}
_EXACT = ("size", "internal_weight", "boundary_weight", "src_size", "dst_size")


def rows_of(
    leaves: pa.Table, hierarchy: pa.Table | None, profiles: pa.Table | None, most_others: int
) -> dict[str, list[Any]]:
    """Columns with a row for each of the `leaves`, and then for the largest of the other levels."""
    rows = _columns(leaves, profiles)
    if hierarchy is None:
        return rows
    own = places(leaves["community"], hierarchy["community"])
    parent = to_numpy(pc.index_in(hierarchy["parent"], one_chunk(hierarchy["community"])).fill_null(-1))
    parts = np.bincount(parent[parent >= 0], minlength=len(parent))
    inner = _others(hierarchy, own, parent, parts, most_others)
    others = _columns(hierarchy.take(to_arrow(inner)), None)
    rows = {name: column + others.get(name, [None] * len(inner)) for name, column in rows.items()}
    shown, row = np.concatenate([own, inner]), np.full(len(parent) + 1, -1)
    row[shown] = np.arange(len(shown))
    return rows | {"parent": row[parent[shown]].tolist(), "parts": parts[shown].tolist()}


def has_finer(communities: pa.Table, hierarchy: pa.Table) -> bool:
    return bool(pc.any(pc.is_in(hierarchy["parent"], one_chunk(communities["community"]))).as_py())


def profile_rows(leaves: pa.Table, profiles: pa.Table) -> dict[str, list[Any]]:
    row = pc.index_in(profiles["community"], one_chunk(leaves["community"]))
    kept = profiles.filter(row.is_valid())
    columns = {name: kept[name].to_pylist() for name in ("attribute", "value", "nodes")}
    columns |= {"share": percents(kept["share"]), "lift": rounded(kept["lift"], "%.1f"), "mean": exact(kept["mean"])}
    # A mean that is a few hundredths above the overall one would be lost in one digit.
    return columns | {"ratio": rounded(kept["lift"], "%.2f"), "row": row.drop_null().to_pylist()}


def _columns(table: pa.Table, profiles: pa.Table | None) -> dict[str, list[Any]]:
    present = table.column_names
    columns: dict[str, list[Any]] = {"id": ids(table["community"])}
    columns["name"] = community_names(table, profiles).to_pylist()
    columns |= {name: exact(table[name]) for name in _EXACT if name in present}
    columns |= {name: rounded(table[name], style) for name, style in _STYLES.items() if name in present}
    return columns | {name: table[name].to_pylist() for name in ("types", "type_sizes") if name in present}


def _others(hierarchy: pa.Table, own: Array, parent: Array, parts: Array, most: int) -> Array:
    """The largest rows above and below the `own` ones, and every ancestor of either."""
    sizes, levels = to_numpy(hierarchy["size"]), to_numpy(hierarchy["level"])
    kept = np.zeros(len(parent), bool)
    kept[own] = True
    depth, below = levels.max(initial=0), np.zeros(len(parent) + 1, bool)
    for _ in range(depth):
        below[:-1] = below[parent] | np.append(kept, False)[parent]
    # A community that the page leaves out stays out, with its parts.
    is_above = (parts > 0) & (levels < (levels[own].min() if below.any() else depth))
    others = np.flatnonzero(is_above | below[:-1])
    kept[others[np.argsort(-sizes[others], kind="stable")[:most]]] = True
    for _ in range(depth):
        kept[parent[kept & (parent >= 0)]] = True
    kept[own] = False
    return np.flatnonzero(kept)
