"""Opening any kind of graph as a source of edges: find the input, plan how to read it, and cut it into splits."""

from __future__ import annotations

import contextlib
import hashlib
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pyarrow as pa

from commdet_spark.errors import InputError
from commdet_spark.options.methods import GraphKind
from commdet_spark.reading.files.changes import fingerprint
from commdet_spark.reading.files.input_file import subfolder
from commdet_spark.reading.files.spool import Spool
from commdet_spark.reading.inputs import Input, is_path, plan_input
from commdet_spark.reading.labels import read_node_table
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Plan, batched
from commdet_spark.reading.schema.columns import EdgeRoles
from commdet_spark.reading.schema.ids import IdType, integers_or_text, is_bytes, is_text, passes_int64, unpacked
from commdet_spark.reading.schema.node_roles import NodeRoles
from commdet_spark.reading.selection.partitions import select_files
from commdet_spark.reading.source import EdgeSource, Split
from commdet_spark.reading.steps import Rules
from commdet_spark.reading.tables.in_memory import is_table, python_values
from commdet_spark.redaction import masked
from commdet_spark.storage.location import Location
from commdet_spark.storage.publishing.manifest import kind_of


def open_edges(
    edges: Any,
    options: ReadOptions | None = None,
    nodes: Any = None,
    spool: Callable[[], Location] | None = None,
    make_plan: Callable[[Input, EdgeRoles, ReadOptions], Plan] = plan_input,
) -> EdgeSource:
    """`edges` is as for `find_edges`, or an Input that `make_plan` can read."""
    given, nodes = (edges, nodes) if isinstance(edges, Input) else find_edges(edges, nodes, spool)
    files, options = select_files(given.files, options or ReadOptions(), given.name)
    chosen = replace(given, files=files)
    source = edge_source(chosen, make_plan(chosen, EdgeRoles(options), options), options, nodes)
    source.unread_files = len(given.files) - len(files)
    return source


def find_edges(edges: Any, nodes: Any, spool: Callable[[], Location] | None = None) -> tuple[Input, Any]:
    """Also returns the nodes, which may lie beside the edges.

    `edges` is a file, folder or glob (or a list of them), "-" for standard input, or a table or graph in memory.
    `spool` gives a folder, should a temporary copy be needed; the caller removes it.
    """
    if isinstance(edges, str) and isinstance(nodes, str) and edges == nodes == "-":
        raise InputError("Standard input cannot hold both the edges and the nodes. Give a file for one of them.")
    if folder := subfolder(edges, "edges"):  # as `convert` and `generate` write
        edges, nodes = folder, subfolder(edges, "nodes") if nodes is None else nodes
    return Input.of(edges, "the table of edges" if is_table(edges) else "the graph", Spool(spool)), nodes


def edge_source(given: Input, plan: Plan, options: ReadOptions, nodes: Any) -> EdgeSource:
    """`nodes` is a path, a table or an array of ids."""
    name, choice = given.name, plan.choice
    if _is_converted(given, plan):
        options, plan.is_verbatim, choice.doubts_types = replace(options, split=False, missing_words=False), True, False
    listed = None if nodes is None else _read_nodes(nodes, options, plan.is_verbatim and plan.declared is None)
    lies_beside = isinstance(nodes, Location)  # the nodes beside our own edges need no check
    kind = _kind(options, plan.declares_sides or bool(lies_beside and listed and listed.sides is not None), name)
    declared = _in_working_form(plan, [one for one in (plan.declared, listed) if one is not None])
    if kind == "bipartite" and options.bipartite is None:
        choice.notes.append("it was read as a bipartite graph, since it declares two sides")
    if kind == "bipartite" and listed and listed.sides is None:
        choice.notes.append(
            "the listed nodes have no column 'side' of src and dst, so an id that no edge has was put on the side src"
        )
    counts = [piece.estimated_rows for piece in plan.pieces]
    if (
        options.min_weight is not None
        and "weight" not in choice.columns
        and not (options.makes_weights or options.link_by)
    ):
        if "min_weight" not in options.inherited:
            raise InputError(f"{name}: it has no weights for --min-weight. Give --weight, or --combine count.")
        options = replace(options, min_weight=None)
    if lacking := [
        str(one) for role, one in options.selecting_columns.items() if role not in choice.columns and options.inherited
    ]:
        choice.notes.append(f"the result's rows were chosen by {lacking[0]!r}, which is not among these columns")
    if "weight" not in choice.columns and options.earlier_weight is not None:
        choice.notes.append(
            f"the result was found with the weights {options.earlier_weight!r}, but these edges have none, so each "
            "weighs 1"
        )
    elif "weight" not in choice.columns and options.missing_weight is not None and any(counts):
        raise InputError(f"{name}: it declares no weights whose gaps --missing-weight could fill. Give --weight too.")
    listed_in = masked(os.fspath(nodes)) if isinstance(nodes, str | os.PathLike) else "--nodes"
    return EdgeSource(
        name=masked(name),
        plan=plan,
        splits=[Split(pieces, Rules.of(plan, options)) for pieces in batched(plan.pieces, counts)],
        kind=kind,
        declared=declared,
        listed_in=listed_in if listed and not lies_beside else None,
        files=list({id(file): file for file in (*given.files, *plan.files)}.values()),
        fingerprint=fingerprint(given.files, options, *map(_digest, declared)) if given.files else None,
        spool=given.spool,
    )


def _is_converted(given: Input, plan: Plan) -> bool:
    """What `convert` wrote is read as it is, whichever release that was. Plain integers mean the same anyway."""
    is_plain = plan.id_type is None or (not is_text(plan.id_type.own) and not plan.choice.doubts_types)
    if is_plain or not given.files or (folder := given.files[0].location.parent).name != "edges":
        return False
    with contextlib.suppress(OSError):  # a role may be held to the folder of the edges
        return kind_of(folder.parent) == "graph"
    return False


def _kind(options: ReadOptions, declares_sides: bool, name: str) -> GraphKind:
    if not (declares_sides if options.bipartite is None else options.bipartite):
        return "directed" if options.directed else "undirected"
    if options.directed:
        raise InputError(
            f"{name}: it declares two sides, and a bipartite graph has no direction besides. Leave out --directed."
        )
    return "bipartite"


def _read_nodes(nodes: Any, options: ReadOptions, is_verbatim: bool) -> Nodes:
    name = "the list of nodes"
    is_list = isinstance(nodes, list | tuple) and not (is_path(nodes) and isinstance(nodes[0], Location))
    if is_list or isinstance(nodes, pa.Array | pa.ChunkedArray | range | set) or len(getattr(nodes, "shape", ())) == 1:
        nodes = pa.Table.from_arrays([python_values(nodes, name)], ["id"])
    # The other options describe the file of edges, which often comes from another tool.
    own = ReadOptions(encoding=options.encoding, comments=options.comments, missing_words=options.missing_words)
    roles = NodeRoles(id_column=options.nodes_id, flags=("--nodes-id",))
    return read_node_table(nodes, roles, own, name, is_verbatim)[0]


def _in_working_form(plan: Plan, declared: list[Nodes]) -> list[Nodes]:
    """The plan's type of id is widened if these nodes need it."""
    given = [unpacked(nodes.ids) for nodes in declared]
    if plan.id_type is None:
        working = list(map(_like_text, given))
    else:
        if given and plan.declared is None and not any(piece.estimated_rows for piece in plan.pieces):
            plan.id_type = IdType.common([declared[0].ids.type], passes_int64(given[0]))
        for ids in given:
            plan.id_type, _ = plan.id_type.admit(ids)
        working = [plan.id_type.admit(ids)[1] for ids in given]
    return [replace(nodes, ids=ids) for nodes, ids in zip(declared, working, strict=True)]


def _like_text(nodes: pa.Array) -> pa.Array:
    """Type ids as a text file would: integers only if all are plain ones."""
    if not is_text(nodes.type) and not is_bytes(nodes.type) and not passes_int64(nodes):
        return nodes.cast(pa.int64())
    try:
        nodes = nodes.cast(pa.large_string())
    except pa.ArrowInvalid as error:
        raise InputError("The nodes have binary ids, but the edges are text. Give both the same type.") from error
    return integers_or_text(nodes)


def _digest(nodes: Nodes) -> str:
    return hashlib.sha256(b"".join(batch.serialize() for batch in nodes.table().to_batches())).hexdigest()
