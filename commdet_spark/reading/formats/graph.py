"""What the readers of whole graphs share."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import to_arrow, to_mask
from commdet_spark.errors import InputError, missing_extra
from commdet_spark.reading.bad_rows import Findings, shown
from commdet_spark.reading.files.encoding import GUESS_NOTE, GUESSED, INVALID, decoded, find_encoding
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Plan
from commdet_spark.reading.schema.columns import Choice
from commdet_spark.reading.schema.ids import IdType, integers_or_text, is_text, unpacked
from commdet_spark.reading.schema.matching import match_ids
from commdet_spark.reading.schema.spelling import tidied
from commdet_spark.reading.schema.weights import (
    column_weights,
    describe_bad_weight,
    is_among,
    require_weight_type,
    usable,
)
from commdet_spark.reading.steps import BOTH_WAYS, as_meant
from commdet_spark.reading.tables.in_memory import plan_columns

MOST_NODES = 50_000_000  # that a file may declare by a mere count
SIDE_ATTRIBUTES = ("bipartite", "type", "side")
_PRINTABLE = b"\t\n" + bytes(range(32, 256))


@dataclass
class WholeGraph:
    nodes: pa.Array
    src: np.ndarray  # indices into `nodes`; a negative one marks a bad edge
    dst: np.ndarray
    weights: pa.Array | None = None  # numbers or text
    weight_name: str = "weight"
    numeric_attributes: Collection[str] = ()  # of the edges
    lines: np.ndarray | None = None  # of each edge, from 0
    notes: list[str] = field(default_factory=list)
    decimal: str | None = None  # of the weights, if the reader has worked it out
    is_delimited: bool = False  # as in a Plan
    sides: np.ndarray | None = None  # if the graph declares two: whether each node is of the second kind
    undirected: np.ndarray | bool = False  # the edges, or all, that are declared to have no direction


def plan_graph(graph: WholeGraph, options: ReadOptions, name: str) -> Plan:
    found = Findings(name, "edge" if graph.lines is None else "line", 0)
    nodes = as_meant({"id": unpacked(graph.nodes)}, options, frozenset(), seen := set[tuple[str, str]]())["id"]
    if is_text(nodes.type) and ("numbers", "id") not in seen:  # so the words stand among no numbers
        nodes = tidied(unpacked(graph.nodes))
    elif graph.is_delimited and is_text(nodes.type):
        nodes = nodes.cast(integers_or_text(nodes.drop_null()).type)
    is_node = np.append(to_mask(nodes.is_valid()), False)  # the last is for a negative index
    good = is_node[np.maximum(graph.src, -1)] & is_node[np.maximum(graph.dst, -1)]
    found.add(~good, lambda _: "an end of the edge is missing, or is not among the nodes", graph.lines)
    src, dst, sides = graph.src, graph.dst, _sides(graph, good, options, name)
    if sides is not None and good.any():
        within = good & (sides[src] == sides[dst])
        found.add(within, lambda _: "the edge joins two nodes of one side; pass --no-bipartite to keep it", graph.lines)
        good &= ~within
        src, dst = np.where(sides[src], dst, src), np.where(sides[src], src, dst)
    columns, given = {}, graph.weights
    is_weighted = options.weight is not None or (options.declared_weights and given is not None)
    if is_weighted:
        if given is None and len(good) and options.missing_weight is None:
            raise InputError(f"{name}: its edges have no weights. Leave out --weight.")
        given = pa.nulls(len(good)) if given is None else given
        require_weight_type(given.type, graph.weight_name, name)
        weights = column_weights(given, replace(options, decimal=options.decimal or graph.decimal))
        found.add(good & ~usable(weights), lambda row: describe_bad_weight(given[row].as_py()), graph.lines)
        good &= usable(weights)
    turned = good & graph.undirected & (src != dst) & bool(options.directed)
    if turned.any():
        graph.notes.append(BOTH_WAYS)
    for role, (ends, others) in {"src": (src, dst), "dst": (dst, src)}.items():
        columns[role] = nodes.take(to_arrow(np.append(ends[good], others[turned])))
    if is_weighted:
        columns["weight"] = to_arrow(np.append(weights[good], weights[turned]))
    positions = {role: at for at, role in enumerate(("src", "dst", "weight")) if role in columns}
    unused = sorted(set(graph.numeric_attributes) - {graph.weight_name})
    choice = Choice(positions, ["source", "target", graph.weight_name, *unused], graph.notes)
    choice.declared_weight = None if given is None else 2
    plan = plan_columns(columns, choice.note_unused(lambda at: at > 2, "attribute"), name)
    plan.declared, plan.findings = Nodes(nodes, sides).take(np.flatnonzero(is_node)), [found]
    plan.id_type = IdType(pa.string()) if nodes.type == pa.large_string() else plan.id_type
    plan.is_delimited, plan.is_verbatim, plan.declares_sides = graph.is_delimited, True, sides is not None
    return plan


def _sides(graph: WholeGraph, good: np.ndarray, options: ReadOptions, name: str) -> np.ndarray | None:
    """Where the nodes are one set and do not say their sides, the order of each edge's ends has to."""
    if graph.sides is not None or not options.bipartite:
        return None if options.bipartite is False else graph.sides
    sides = np.zeros(len(graph.nodes), bool)
    sides[graph.dst[good]] = True
    if len(both := graph.src[good][sides[graph.src[good]]]):
        raise InputError(
            f"{name}: the node {shown(graph.nodes[int(both[0])].as_py())} is at the start of one edge and at the end "
            "of another, so its side is unknown. Give each node an attribute 'bipartite' of 0 or 1, or give a table of "
            "edges with a column for each side."
        )
    return sides


def sides_by_attribute(
    attributes: Collection[str], values: Callable[[str], pa.Array], options: ReadOptions
) -> np.ndarray | None:
    """As networkx and igraph mark them. An attribute declares nothing, so it is looked at only under --bipartite."""
    for key in (key for key in SIDE_ATTRIBUTES if options.bipartite and key in attributes):
        marks = values(key)
        first, second = is_among(marks, ["0", "0.0", "false", "src"]), is_among(marks, ["1", "1.0", "true", "dst"])
        if (first | second).all():
            return second
    return None


def rows_by_columns(
    rows: pa.Array, columns: pa.Array, graph: WholeGraph, options: ReadOptions, name: str
) -> WholeGraph:
    """Make the rows and the columns of a matrix the two sides. The ends of `graph` count from 0 on each."""
    if options.bipartite is False:
        raise InputError(
            f"{name}: the {len(rows):,} rows and {len(columns):,} columns of this matrix are two kinds of node. Leave "
            "out --no-bipartite, or give a square adjacency matrix."
        )
    kind = rows.type if rows.type == columns.type else pa.large_string()
    nodes = pa.concat_arrays([rows.cast(kind), columns.cast(kind)])
    dst = np.where(graph.dst < 0, -1, graph.dst.astype(np.int64) + len(rows))
    return replace(graph, nodes=nodes, dst=dst, sides=np.arange(len(nodes)) >= len(rows))


def refuse_symmetric(name: str) -> InputError:
    return InputError(
        f"{name}: this is a symmetric adjacency matrix, so its rows and columns are the same nodes. Leave out "
        "--bipartite, or give the part of it that has the rows of one side and the columns of the other."
    )


def refuse_columns(options: ReadOptions, name: str) -> None:
    if options.names_columns:
        raise InputError(
            f"{name}: this is a graph, not a table, so it has no columns. Leave out --src and --dst, their types and "
            "--split."
        )


def library(module: str, name: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise missing_extra(f"{name}: reading it", package, "graphs") from error


def as_utf8(content: bytes, name: str, encoding: str | None, notes: list[str]) -> bytes:
    """The text as valid UTF-8, with LF alone at the end of every line."""
    found = find_encoding(content, encoding)
    if found == GUESSED and encoding is None:
        notes.append(GUESS_NOTE)
    content = decoded(content, found).encode(errors="replace")
    if (at := content.find(INVALID.encode())) >= 0:
        line = content.count(b"\n", 0, at) + 1
        raise InputError(f"{name}, line {line}: this is not {found} text. Name its encoding with --encoding.")
    return content if content.endswith(b"\n") else content + b"\n"


def as_plain_text(content: bytes, name: str, options: ReadOptions, notes: list[str]) -> bytes:
    content = without_preamble(as_utf8(content, name, options.encoding, notes), options)
    if odd := content.translate(None, _PRINTABLE)[:1]:
        line = content.count(b"\n", 0, content.index(odd)) + 1
        raise InputError(f"{name}, line {line}: it holds the control character {shown(odd)}. Remove it.")
    return content


def without_preamble(content: bytes, options: ReadOptions) -> bytes:
    """Blank out the lines of --skip-lines and Excel's sep= line, so that the others keep their numbers."""
    *skipped, rest = content.split(b"\n", options.skip_lines)
    return (
        b"\n" * len(skipped) + re.sub(rb'\A"?sep=.\W*?(?=\n)', b"", rest) if skipped or b"sep=" in rest[:5] else content
    )


def numbered_nodes(count: int, name: str, first: int = 1) -> pa.Array:
    if count > MOST_NODES:
        raise InputError(
            f"{name}: it declares {count:,} nodes, and the limit for this format is {MOST_NODES:,}. "
            "Export the graph as an edge table in Parquet or CSV."
        )
    return to_arrow(np.arange(first, first + count, dtype=np.int64))


def are_distinct(names: pa.Array) -> bool:
    """Whether every node has a name of its own."""
    return not names.null_count and np.array_equal(match_ids(names, names), np.arange(len(names)))


def _find_attribute(present: Collection[str], wanted: str, *otherwise: str) -> str | None:
    """As it is spelled, or else in any letter case."""
    matches = (key for word in (wanted, *otherwise) for key in sorted(present) if key.casefold() == word.casefold())
    return wanted if wanted in present else next(matches, None)


def _named_by(
    ids: pa.Array, attributes: Collection[str], values: Callable[[str], pa.Array], options: ReadOptions, name: str
) -> pa.Array:
    """The values of the attribute that --node-names asks for. A label may also be called a name."""
    wanted = str(options.node_names)
    found = _find_attribute(attributes, wanted, *(["name"] if wanted == "label" else []))
    if not len(ids):
        return ids
    if found is None:
        listed = ", ".join(repr(key[:40]) for key in sorted(attributes)[:30]) or "none"
        raise InputError(f"{name}: its nodes have no attribute {wanted!r} for --node-names. They have {listed}.")
    if not are_distinct(names := values(found)):
        raise InputError(f"{name}: not every node has a {found!r} of its own. Leave out --node-names.")
    return integers_or_text(names)


def name_nodes(
    ids: pa.Array,
    attributes: Collection[str],
    values: Callable[[str], pa.Array],
    options: ReadOptions,
    name: str,
    notes: list[str],
    by_label: bool,
) -> pa.Array:
    """What the nodes go by. `values` gives an attribute as text. With `by_label` the format's ids are mere numbers."""
    if options.node_names not in (None, "id"):
        return _named_by(ids, attributes, values, options, name)
    if options.node_names == "id" or not len(ids):
        return ids
    if by_label and "label" in attributes and (labels := values("label")).null_count < len(labels):
        if not are_distinct(labels):
            notes.append("nodes go by their ids, since not every node has a label of its own")
            return ids
        if not integers_or_text(labels).equals(ids):
            notes.append("nodes go by their labels; for their ids, pass --node-names id")
        return integers_or_text(labels)
    for key in sorted(key for key in attributes if key.casefold() in ("label", "name")):
        if are_distinct(names := values(key)) and not integers_or_text(names).equals(ids):
            notes.append(f"nodes go by their ids; for their attribute {key!r}, pass --node-names {key}")
            break
    return ids


def _weight_attribute(present: Mapping[str, bool], options: ReadOptions, name: str) -> str | None:
    """The attribute of edges that --weight means, or else the one that declares weights. GML and D3 say `value`."""
    wanted, *others = options.weight_names if options.weight is None else [str(options.weight)]
    found = _find_attribute(present, wanted, *others)
    if found is None and (options.weight is None or wanted.casefold() == "weight"):
        found = _find_attribute([key for key in present if present[key] or options.weight is not None], "value")
    if found is None and options.weight is not None and (present or options.missing_weight is None):
        listed = ", ".join(map(repr, sorted(present)[:30])) or "none"
        raise InputError(f"{name}: its edges have no attribute {wanted!r} for --weight. They have {listed}.")
    return found


def weigh_by_attribute(
    graph: WholeGraph, present: Mapping[str, bool], values: Callable[[str], pa.Array], options: ReadOptions, name: str
) -> None:
    """`present` tells of each attribute of the edges whether it holds numbers, and `values` gives one's weights."""
    graph.numeric_attributes = [key for key in present if present[key]]
    if len(graph.src) and (weight := _weight_attribute(present, options, name)):
        is_used = options.weight is not None or options.declared_weights
        graph.weights, graph.weight_name = values(weight) if is_used else pa.nulls(0), weight


def check_sole_weight(options: ReadOptions, name: str) -> None:
    if str(options.weight).casefold() not in ("none", "weight", "value", "3"):
        raise InputError(f"{name}: its weights have no name such as {options.weight!r}. Pass --weight weight.")
