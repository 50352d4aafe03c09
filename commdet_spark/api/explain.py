"""`explain`: where a node stands in a result, or what connects two."""

from __future__ import annotations

import contextlib
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from commdet_spark.api.keywords import RunKeywords
from commdet_spark.arrays import Array, to_arrow
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.paths import neighbors_of, strongest_path
from commdet_spark.options.keywords import command
from commdet_spark.pipeline.context import Run, rereading, start_spark_for
from commdet_spark.pipeline.linking import load_holdings
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.schema.ids import as_text, is_number
from commdet_spark.reading.source import restored
from commdet_spark.reporting.opening import presenting
from commdet_spark.results.other_level import communities_by_level
from commdet_spark.results.result import Result
from commdet_spark.storage import layout
from commdet_spark.storage.location import PathLike

MOST_STEPS = 12
_TOLL_FOR_A_NEIGHBOR = 1e-9  # between equal paths, the one that avoids hubs says more


@command
def explain(
    result: Result | PathLike, node: Any, other: Any = None, *, graph: Any = None, **keywords: Unpack[RunKeywords]
) -> dict[str, Any]:
    """Say where a node stands in a result, or what connects two.

    For one node, `levels` has its `community` at each level from coarse to fine, with its `weight` to that one, and
    the `next` community with its `next_weight`. For two, `levels` has the `communities` of both, `parted_at` is the
    first level at which they differ, and `path` is the strongest of the shortest paths between them, of up to 12
    steps. Under `link_by` it leads through the shared values. The graph is read as the result's was.

    Args:
        result: A result of `detect`, or its folder.
        node: An id. If it has several sides or types, write it as "src:7" or "person:7".
        other: A second id.

    Example:
        >>> from commdet_spark import detect
        >>> edges = [(1, 2), (2, 3), (3, 1), (4, 5), (5, 6), (6, 4), (3, 4)]
        >>> [step["id"] for step in explain(detect(edges), 1, 5, graph=edges)["path"]]
        [1, 3, 4, 5]
    """
    options = RunOptions.of(keywords, may_inherit=True)
    start_spark_for(options, result)
    with contextlib.ExitStack() as stack:
        with presenting(result) as opened:
            membership, tree = opened.arrow(layout.MEMBERSHIP), opened.arrow(layout.HIERARCHY)
            assert membership is not None
        members = Nodes.of(membership)
        rows = np.array([_row_of(one, members, result) for one in (node, other) if one is not None])
        run = stack.enter_context(rereading(opened, members, graph, options, is_linking=other is not None))
        own = membership.take(to_arrow(rows))
        extras = own.drop_columns([name for name in own.column_names if name in ("id", "levels")]).to_pylist()
        found = {"nodes": [_spelled(members, row) | extra for row, extra in zip(rows, extras, strict=True)]}
        if other is None:
            return found | _of_one(run, members, membership, tree, int(rows[0]))
        return found | _of_two(run, members, rows, communities_by_level(tree, own), opened.arrow(layout.HUBS))


def _row_of(node: Any, members: Nodes, name: object) -> int:
    """An id is looked for as it is, and then with a side or a type before a colon."""
    words = list(map(str, node)) if isinstance(node, tuple) else None
    spelled = words or [f"0x{node.hex()}" if isinstance(node, bytes) else str(node).strip()]
    for *qualifiers, text in [spelled, *(spelled[0].split(":", cuts) for cuts in (1, 2) if not words)]:
        rows = np.flatnonzero(Nodes(members.ids).places_among(Nodes(pa.array([text]))) == 0)
        known = list(zip(*(one.to_pylist() for one in members.take(rows).qualifiers().values()), strict=True))
        fitting = [at for at in range(len(rows)) if set(qualifiers) <= set(known[at] if known else ())]
        if len(fitting) > 1:
            forms = " or ".join(shown(":".join([*known[at], text])) for at in fitting[:3])
            raise InputError(f"The id {shown(text)} belongs to several nodes. Write it as {forms}.")
        if fitting:
            return int(rows[fitting[0]])
    raise InputError(
        f"{'The result' if isinstance(name, Result) else name}: it has no node {shown(':'.join(spelled))}. Its ids are "
        f"like {', '.join(map(shown, members.ids[:3].to_pylist()))}."
    )


def _spelled(nodes: Nodes, place: int) -> dict[str, Any]:
    node = nodes.take(np.array([place]))
    ids = node.ids if is_number(node.ids.type) else as_text(node.ids)
    return {name: values[0].as_py() for name, values in {"id": ids, **node.qualifiers()}.items()}


def _places(wanted: Nodes, nodes: Nodes, run: Run) -> list[int]:
    """The many are looked up among the few, which spares a table of them all."""
    found = nodes.places_among(wanted)
    places = [np.flatnonzero(found == first) for first in wanted.places_among(wanted)]
    for at in (at for at, place in enumerate(places) if not len(place)):
        raise InputError(f"{run.source.name}: it has no node {wanted.shown(at)}. Give the edges of this result.")
    return [int(place[0]) for place in places]


def _of_one(run: Run, members: Nodes, membership: pa.Table, tree: pa.Table | None, row: int) -> dict[str, Any]:
    loaded = run.build()
    [node] = _places(members.take(np.array([row])), loaded.nodes, run)
    neighbors, weights = neighbors_of(loaded.graph, node)
    distinct, of_entry = np.unique(neighbors, return_inverse=True)
    weights = np.bincount(of_entry, weights, len(distinct)) * loaded.graph.weight_unit
    places = members.places_among(loaded.nodes.take(distinct))
    rows = np.flatnonzero(places >= 0)
    chosen = membership["community"][row].as_py()
    levels: list[dict[str, Any]] = []
    for level, communities in enumerate(communities_by_level(tree, membership.take(to_arrow(np.append(row, rows))))):
        if levels and communities[0] == levels[-1]["community"]:  # only the branches of others go deeper
            break
        names, codes = np.unique(communities, return_inverse=True)
        totals = np.bincount(codes, np.append(0.0, weights[places[rows]]))
        own, totals[codes[0]] = float(totals[codes[0]]), 0
        rival = int(np.argmax(totals))
        levels.append(
            {"level": level, "community": int(communities[0]), "chosen": bool(communities[0] == chosen), "weight": own}
            | {"next": int(names[rival]) if totals[rival] else None, "next_weight": float(totals[rival])}
        )
    return {"degree": float(weights.sum()), "levels": levels, "warnings": loaded.warnings}


def _of_two(run: Run, members: Nodes, rows: Array, by_level: list[Array], hubs: pa.Table | None) -> dict[str, Any]:
    held = None
    if run.options.read.link_by:
        held = load_holdings(run.engine, run.source, run.options.block_edges, hubs)
        graph, nodes = held.graph, Nodes(restored(held.accounts.ids, run.source.plan.id_type))
        tolls = _tolls(graph)
        tolls[len(nodes) :] = np.where(held.is_hub, np.inf, held.holders)  # a rarer value is a stronger link
    else:
        loaded = run.build()
        graph, nodes, tolls = loaded.graph, loaded.nodes, _tolls(loaded.graph)
    first, second = _places(members.take(rows), nodes, run)
    with run.engine.progress.phase("search"):
        way, weights = strongest_path(graph, (first, second), tolls, MOST_STEPS * (2 if held else 1))

    def step(node: int, weight: float | None) -> dict[str, Any]:
        if held and node >= len(nodes):
            value, column = (one[0].as_py() for one in held.described(np.array([node - len(nodes)])))
            return {"column": column, "value": value, "holders": int(graph.degrees[node])}
        return _spelled(nodes, node) | ({} if held or weight is None else {"weight": weight * graph.weight_unit})

    levels = [{"level": level, "communities": pair.tolist()} for level, pair in enumerate(by_level)]
    return {
        "levels": levels,
        "parted_at": next((level for level, pair in enumerate(by_level) if pair[0] != pair[1]), None),
        "path": [step(node, weight) for node, weight in zip(way, [None, *weights], strict=False)],
        "warnings": run.source.warnings,
    }


def _tolls(graph: Graph) -> Array:
    return graph.degrees * _TOLL_FOR_A_NEIGHBOR
