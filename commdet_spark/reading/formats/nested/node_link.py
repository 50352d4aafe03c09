"""One JSON document: node-link data as networkx, D3, graphology and Cytoscape write it, or a list of edges."""

from __future__ import annotations

import json
from dataclasses import replace
from operator import methodcaller
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import to_arrow
from commdet_spark.errors import InputError
from commdet_spark.reading.formats.graph import (
    WholeGraph,
    are_distinct,
    as_utf8,
    name_nodes,
    sides_by_attribute,
    weigh_by_attribute,
)
from commdet_spark.reading.formats.matrix_frame import Evidence, entries, judge
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.columns import EdgeRoles
from commdet_spark.reading.schema.ends import PEEK_ROWS, choose_by_name
from commdet_spark.reading.schema.json_values import id_column, text_column, weight_column
from commdet_spark.reading.schema.matching import match_ids
from commdet_spark.reading.schema.nesting import JSON_TEXT, TOO_DEEP, is_too_deep
from commdet_spark.reading.schema.weights import are_numbers, with_absent

EDGE_KEYS, NODE_KEYS = ("links", "edges"), ("nodes", "vertices")
_WRAPPERS = ("elements", "graph", "network", "data")
_INNER = ("data", "attributes")
_PLACES = ("source", "target", "weight")

Records = list[dict[str, Any]]


def read(content: bytes, name: str, options: ReadOptions) -> WholeGraph:
    notes: list[str] = []
    document = _load(as_utf8(content, name, options.encoding, notes), name)
    listed_nodes, listed_edges = _lists(document, name)
    nodes = _flat([node if isinstance(node, dict) else {"id": node} for node in listed_nodes])
    edges = _flat([_as_record(edge) for edge in listed_edges])
    keys = _keys(edges) or list(_PLACES[:2])
    choice = choose_by_name(
        EdgeRoles(replace(options, weight=None, declared_weights=False)),
        keys,
        name,
        lambda wanted: {at: text_column(_values(edges[:PEEK_ROWS], keys[at])) for at in wanted},
    )
    ends = id_column([value for role in ("src", "dst") for value in _values(edges, choice.columns[role])])
    ids, indices = _find_ends(nodes, ends, name)

    def attribute(key: str) -> pa.Array:
        return text_column(_values(nodes, key))

    ids = name_nodes(ids, _keys(nodes), attribute, options, name, notes, False)
    graph = WholeGraph(ids, indices[: len(edges)], indices[len(edges) :], notes=notes)
    graph.sides = sides_by_attribute(_keys(nodes), attribute, options)
    graph.undirected = isinstance(document, dict) and document.get("directed") is False
    present = {key: are_numbers(_values(edges, key)) for key in keys if key not in choice.columns.values()}
    weigh_by_attribute(
        graph, present, lambda key: weight_column(with_absent(_values(edges, key), options)), options, name
    )
    return graph


def _load(content: bytes, name: str) -> Any:
    if is_too_deep(content, JSON_TEXT):
        raise InputError(f"{name}: {TOO_DEEP}.")
    try:
        return json.loads(content.decode())
    except ValueError as error:
        place = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        cause = getattr(error, "msg", "a number is too long")
        raise InputError(f"{name}{place}: broken JSON ({cause}). Check that it is one whole document.") from error


def _lists(document: Any, name: str) -> tuple[list[Any], list[Any]]:
    if isinstance(document, list):
        if _may_be_matrix(document):
            raise InputError(f"{name}: this JSON may be an adjacency matrix. Save the matrix or the edges as CSV.")
        return [], document
    parts = {key.lower(): value for key, value in document.items()} if isinstance(document, dict) else {}
    edges = [parts[key] for key in EDGE_KEYS if isinstance(parts.get(key), list)]
    nodes: Any = next((parts[key] for key in NODE_KEYS if key in parts), [])
    if isinstance(nodes, dict):  # by their ids, as in the JSON Graph Format
        nodes = [(node if isinstance(node, dict) else {}) | {"id": key} for key, node in nodes.items()]
    if edges and isinstance(nodes, list):
        return nodes, max(edges, key=len)
    for inner in (parts[key] for key in _WRAPPERS if isinstance(parts.get(key), dict)):
        return _lists(inner, name)
    raise InputError(
        f"{name}: this is JSON, but it has no list named 'links' or 'edges'. Export the graph as node-link JSON, JSON "
        "Lines or CSV."
    )


def _may_be_matrix(rows: list[Any]) -> bool:
    if set(map(type, rows)) != {list} or set(map(len, rows)) != {len(rows)}:
        return False
    if len(rows) != 3:
        return len(rows) > 3
    block = np.array([entries(text_column(row)) for row in rows])
    return not np.isnan(block).any() and judge(block) > Evidence.NONE


def _as_record(edge: Any) -> dict[str, Any]:
    if isinstance(edge, list) and len(edge) in (2, 3):
        return dict(zip(_PLACES, edge, strict=False))
    return edge if isinstance(edge, dict) else {}


def _flat(records: Records) -> Records:
    """Cytoscape and graphology keep the attributes in an object of their own."""
    for key in _INNER:
        if dict in set(map(type, _values(records, key))):
            records = [inner | one if isinstance(inner := one.get(key), dict) else one for one in records]
    return records


def _keys(records: Records) -> list[str]:
    return sorted(set().union(*records), key=lambda key: (key not in records[0], key))


def _values(records: Records, key: str) -> list[Any]:
    return list(map(methodcaller("get", key), records))


def _find_ends(nodes: Records, ends: pa.Array, name: str) -> tuple[pa.Array, np.ndarray]:
    """The ids of the nodes, and the index of each end among them."""
    if not nodes:
        ids = ends.drop_null().unique()
        return ids, match_ids(ends, ids)
    keys = {key.lower(): key for key in _keys(nodes)}
    places = to_arrow(np.arange(len(nodes), dtype=np.int64))
    key = next((keys[word] for word in ("id", "key", "name") if word in keys), None)
    ids = places if key is None else id_column(_values(nodes, key))
    indices = match_ids(ends, ids)
    if len(ends) and pa.types.is_integer(ends.type) and not pa.types.is_integer(ids.type) and (indices < 0).all():
        # D3 and early networkx point to a node by its place in the list.
        return ids if are_distinct(ids) else places, match_ids(ends, places)
    if not are_distinct(ids):
        raise InputError(f"{name}: not every node has a whole number or text of its own as its {key!r}. Correct them.")
    return ids, indices
