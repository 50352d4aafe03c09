"""Graphs that are Python objects: those of networkx and igraph, scipy's sparse matrices, and plain rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array, to_arrow
from commdet_spark.errors import InputError
from commdet_spark.reading.formats.graph import (
    WholeGraph,
    are_distinct,
    check_sole_weight,
    name_nodes,
    numbered_nodes,
    plan_graph,
    refuse_columns,
    rows_by_columns,
    sides_by_attribute,
    weigh_by_attribute,
)
from commdet_spark.reading.formats.matrix import entry_weights, from_entries
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Plan
from commdet_spark.reading.schema.ids import require_id_type, unpacked
from commdet_spark.reading.schema.json_values import text_column
from commdet_spark.reading.schema.weights import are_numbers, with_absent
from commdet_spark.reading.tables.in_memory import python_values, values_for
from commdet_spark.reading.tables.tuples import plan_array, plan_tuples


def plan_object(graph: Any, options: ReadOptions, name: str) -> Plan:
    packages = {kind.__module__.partition(".")[0] for kind in type(graph).__mro__}
    if "networkx" in packages and hasattr(graph, "is_multigraph"):
        whole = from_networkx(graph, options, name)
        if options.node_names not in (None, "id", "label"):  # a node is its own label
            name_by_attribute(whole, graph, options, name, by_label=False)
    elif "igraph" in packages and hasattr(graph, "get_edgelist"):
        whole = _from_igraph(graph, options, name)
    elif "scipy" in packages and hasattr(graph, "tocoo"):
        whole = _from_matrix(graph, options, name)
    elif isinstance(graph, np.ndarray):
        return plan_array(graph, options, "the array")
    elif isinstance(graph, Iterable) and not isinstance(graph, bytes | dict):
        return plan_tuples(graph, options, "the list of edges")
    else:
        raise InputError(
            f"Cannot read edges from {type(graph).__name__}. Give a path, pairs or triples, a numpy array, an Arrow, "
            "pandas, Polars or Spark table, a networkx or igraph graph, or a scipy sparse matrix."
        )
    refuse_columns(options, name)
    return plan_graph(whole, options, name)


def numbered_ends(graph: Any, edges: list[Any]) -> tuple[Array, Array]:
    """The ends of a networkx graph's edges, by the places of their nodes in the graph."""
    index = dict(zip(graph, range(len(graph)), strict=True))
    src, dst = (np.fromiter(map(index.get, map(itemgetter(end), edges)), np.int64, len(edges)) for end in (0, 1))
    return src, dst


def from_networkx(graph: Any, options: ReadOptions, name: str) -> WholeGraph:
    nodes = unpacked(python_values(list(graph), name))
    require_id_type(nodes.type, "nodes", name)
    edges = list(graph.edges(data=True))
    src, dst = numbered_ends(graph, edges)
    if nodes.null_count:
        raise InputError(f"{name}: a node is NaN. Remove it, or give it an id.")
    whole = WholeGraph(nodes if len(nodes) else nodes.cast(pa.int64()), src, dst, undirected=not graph.is_directed())
    whole.sides = sides_by_attribute(*_node_attributes(graph), options) if options.bipartite else None
    attributes = list(map(itemgetter(2), edges))
    keys = [key for key in set().union(*attributes) if isinstance(key, str)]
    _weigh(whole, {key: list(map(methodcaller("get", key), attributes)) for key in keys}, options, name)
    return whole


def _weigh(whole: WholeGraph, attributes: dict[str, list[Any]], options: ReadOptions, name: str) -> None:
    def weights(key: str) -> pa.Array:
        return values_for("weight", with_absent(attributes[key], options), name)

    weigh_by_attribute(whole, {key: are_numbers(values) for key, values in attributes.items()}, weights, options, name)


def _node_attributes(graph: Any) -> tuple[set[str], Callable[[str], pa.Array]]:
    """Their names, and what gives the values of one as text."""
    attributes = list(map(itemgetter(1), graph.nodes(data=True)))
    present = {key for key in set().union(*attributes) if isinstance(key, str)}
    return present, lambda key: text_column(list(map(methodcaller("get", key), attributes)))


def name_by_attribute(whole: WholeGraph, graph: Any, options: ReadOptions, name: str, by_label: bool) -> None:
    whole.nodes = name_nodes(whole.nodes, *_node_attributes(graph), options, name, whole.notes, by_label)


def _from_igraph(graph: Any, options: ReadOptions, name: str) -> WholeGraph:
    """Nodes go by their names if they have any, and else by their numbers from 0."""
    nodes = to_arrow(np.arange(graph.vcount(), dtype=np.int64))
    if options.node_names not in (None, "id", "label", "name"):
        nodes = name_nodes(
            nodes, graph.vertex_attributes(), lambda key: text_column(graph.vs[key]), options, name, [], False
        )
    elif options.node_names != "id" and "name" in graph.vertex_attributes() and len(nodes):
        names = unpacked(python_values(graph.vs["name"], name))
        require_id_type(names.type, "name", name)
        if not are_distinct(names):
            raise InputError(
                f"{name}: not every vertex has a name of its own. Mend the attribute 'name', or pass "
                "node_names='id' to go by the vertices' numbers."
            )
        nodes = names
    src, dst = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2).T
    whole = WholeGraph(nodes, src, dst, undirected=not graph.is_directed())
    whole.sides = sides_by_attribute(graph.vertex_attributes(), lambda key: text_column(graph.vs[key]), options)
    _weigh(whole, {key: graph.es[key] for key in graph.edge_attributes()}, options, name)
    return whole


def _from_matrix(matrix: Any, options: ReadOptions, name: str) -> WholeGraph:
    """Nodes are the row numbers from 0. The columns of a matrix that is not square are a second side."""
    check_sole_weight(options, name)
    if matrix.ndim != 2 or matrix.dtype.kind == "c":
        raise InputError(f"{name}: a graph's matrix is real and has two axes, not {matrix.shape} of {matrix.dtype}.")
    nodes = numbered_nodes(matrix.shape[0], name, first=0)
    rows = matrix.astype(np.float64).tocsr()
    entries = rows.tocoo()
    kept = entries.data != 0
    src, dst, values = entries.row[kept], entries.col[kept], entries.data[kept]
    if matrix.shape[0] == matrix.shape[1]:
        return from_entries(nodes, src, dst, values, (rows != rows.T).nnz == 0, options, name)
    graph = WholeGraph(nodes, src, dst, entry_weights(values, options))
    return rows_by_columns(nodes, numbered_nodes(matrix.shape[1], name, first=0), graph, options, name)
