"""Opening any kind of graph as splits of an edge table."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array
from commdet_spark.errors import InputError
from commdet_spark.reading.files.input_file import (
    InputFile,
    NeedsSparkReader,
    Spool,
    fingerprint,
    subfolder,
)
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.options import GraphKind, ReadOptions
from commdet_spark.reading.planned import PlannedSource, PlannedSplit
from commdet_spark.reading.planning import is_path, plan_input, read_node_table, require_delta_format
from commdet_spark.reading.rows import Plan, Rows, batched, join_rows
from commdet_spark.reading.schema.columns import EdgeRoles, NodeRoles
from commdet_spark.reading.schema.ids import IdType, integers_or_text, is_bytes, is_text, passes_int64, unpacked
from commdet_spark.reading.schema.sides import UNKNOWN_SIDE, name_two_kinds
from commdet_spark.reading.source import EdgeSource
from commdet_spark.reading.tables.in_memory import is_table, python_values
from commdet_spark.redaction import masked
from commdet_spark.storage.location import Location


def open_edges(
    edges: Any,
    options: ReadOptions | None = None,
    nodes: Any = None,
    spool: Callable[[], Location] | None = None,
    *,
    on_spark: bool = False,
) -> EdgeSource:
    """Look into `edges`, decide how it is to be read, and cut it into splits.

    `edges` is a file, folder or glob (or a list of them), "-" for standard input, or a table or graph in memory.
    `nodes` is a path, a table or an array of ids. `spool` gives a folder, should a temporary copy be needed; the caller
    removes it. `on_spark` says that executors will read the splits. Edges that only Spark can read raise
    NeedsSparkReader.
    """
    options, temporary = options or ReadOptions(), Spool(spool)
    if isinstance(edges, str) and isinstance(nodes, str) and edges == nodes == "-":
        raise InputError("Standard input cannot hold both the edges and the nodes. Give a file for one of them.")
    if folder := subfolder(edges, "edges"):  # as `convert` and `generate` write
        edges, nodes = folder, subfolder(edges, "nodes") if nodes is None else nodes
    name = None if is_path(edges) else "the table of edges" if is_table(edges) else "the graph"
    try:
        plan = plan_input(edges, EdgeRoles(options), options, temporary, name, on_spark)
    except NeedsSparkReader as needed:
        if needed.format == "delta":
            require_delta_format(needed.paths[0], options)
        needed.nodes = nodes
        raise
    return edge_source(plan, name or _name_of_files(edges, plan.files or ()), options, nodes, temporary)


def edge_source(plan: Plan, name: str, options: ReadOptions, nodes: Any, spool: Spool | None = None) -> EdgeSource:
    """The splits of a planned input. `name` stands for it in messages."""
    files, counts = plan.files, [piece.estimated_rows for piece in plan.pieces]
    listed = None if nodes is None else _read_nodes(nodes, options)
    declared, columns = _declare_nodes(plan, None if listed is None else listed.ids), plan.choice.columns
    named, is_converted = None, isinstance(nodes, Location)  # the nodes beside our own edges need no check
    if declared is not None and listed and not is_converted:
        named = (
            masked(os.fspath(nodes)) if isinstance(nodes, str | os.PathLike) else "--nodes",
            declared[-len(listed) :],
        )
    kind = _kind(
        options, plan.declares_sides or (is_converted and listed is not None and listed.sides is not None), name
    )
    sides = _declare_sides(plan, listed) if kind == "bipartite" and declared is not None else None
    if kind == "bipartite" and options.bipartite is None:
        plan.choice.notes.append("it was read as a bipartite graph, since it declares two sides")
    compares_sides = (
        kind != "bipartite" and options.bipartite is None and name_two_kinds(columns["src"], columns["dst"])
    )
    if "weight" not in columns and options.earlier_weight is not None:
        plan.choice.notes.append(
            f"the result was found with the weights {options.earlier_weight!r}, but these edges have none, so each "
            "weighs 1"
        )
    elif "weight" not in columns and options.missing_weight is not None and any(counts):
        raise InputError(f"{name}: it declares no weights whose gaps --missing-weight could fill. Give --weight too.")
    return PlannedSource(
        name=masked(name),
        splits=[PlannedSplit(pieces, plan.id_type, compares_sides) for pieces in batched(plan.pieces, counts)],
        weighted="weight" in columns,
        estimated_rows=sum(counts),
        fingerprint=None if files is None else fingerprint(files, options, digest_of(declared, sides)),
        declared_nodes=declared,
        declared_sides=sides,
        kind=kind,
        columns=columns,
        declares_weights=plan.choice.declared_weight is not None,
        notes=plan.choice.notes,
        files=[*(files or ()), *_copies(plan, files or ())],
        id_type=plan.id_type,
        options=options,
        is_delimited=plan.is_delimited,
        listed=named,
        findings=plan.findings,
        spool=spool,
    )


def _kind(options: ReadOptions, declares_sides: bool, name: str) -> GraphKind:
    if not (declares_sides if options.bipartite is None else options.bipartite):
        return "directed" if options.directed else "undirected"
    if options.directed:
        raise InputError(
            f"{name}: it declares two sides, and a bipartite graph has no direction besides. Leave out --directed."
        )
    return "bipartite"


def _declare_sides(plan: Plan, listed: Nodes | None) -> Array:
    """In the order of `_declare_nodes`."""
    given = [] if plan.declared_nodes is None else [Nodes(plan.declared_nodes, plan.declared_sides)]
    if listed is not None:
        given.append(listed)
    if listed and listed.sides is None:
        plan.choice.notes.append(
            "the listed nodes have no column 'side' of src and dst, so an id that no edge has was put on the side src"
        )
    codes = [np.full(len(nodes), UNKNOWN_SIDE) if nodes.sides is None else nodes.sides for nodes in given]
    return np.concatenate(codes).astype(np.int8)


def _copies(plan: Plan, listed: Sequence[InputFile]) -> list[InputFile]:
    """The temporary files that planning made."""
    read = (getattr(piece, "file", None) for piece in plan.pieces)
    known = {id(file) for file in listed}
    return list({id(file): file for file in read if isinstance(file, InputFile) and id(file) not in known}.values())


def _name_of_files(where: Any, files: Sequence[InputFile]) -> str:
    if where == "-" or isinstance(where, list | tuple):
        return str(files[0])
    return str(where) if isinstance(where, Location) else os.fspath(where)


def _read_nodes(nodes: Any, options: ReadOptions) -> Nodes:
    name = "the list of nodes"
    is_list = isinstance(nodes, list | tuple) and not (nodes and all(isinstance(one, Location) for one in nodes))
    if is_list or isinstance(nodes, pa.Array | pa.ChunkedArray | range | set) or len(getattr(nodes, "shape", ())) == 1:
        nodes = pa.Table.from_arrays([python_values(nodes, name)], ["id"])
    # The other options describe the file of edges, which often comes from another tool.
    own_options = ReadOptions(encoding=options.encoding, comments=options.comments)
    return read_node_table(nodes, NodeRoles(id_column=options.nodes_id, flags=("--nodes-id",)), own_options, name)[0]


def _declare_nodes(plan: Plan, listed: pa.Array | None) -> pa.Array | None:
    """Give the nodes of the file itself and of --nodes in working form, widening the plan's id type if they need it."""
    given = [unpacked(nodes) for nodes in (plan.declared_nodes, listed) if nodes is not None]
    if not given:
        return None
    if plan.id_type is None:
        return join_rows([Rows({"id": _like_text(nodes)}, []) for nodes in given]).columns["id"]
    if not any(piece.estimated_rows for piece in plan.pieces) and plan.declared_nodes is None and listed is not None:
        plan.id_type = IdType.common([listed.type], passes_int64(listed))
    for nodes in given:
        plan.id_type, _ = plan.id_type.admit(nodes)
    return pa.concat_arrays([plan.id_type.admit(nodes)[1] for nodes in given])


def _like_text(nodes: pa.Array) -> pa.Array:
    """Type ids as a text file would: integers only if all are plain ones."""
    if not is_text(nodes.type) and not is_bytes(nodes.type) and not passes_int64(nodes):
        return nodes.cast(pa.int64())
    try:
        nodes = nodes.cast(pa.large_string())
    except pa.ArrowInvalid as error:
        raise InputError("The nodes have binary ids, but the edges are text. Give both the same type.") from error
    return integers_or_text(nodes)


def digest_of(nodes: pa.Array | None, sides: Array | None) -> str | None:
    if nodes is None:
        return None
    digest = hashlib.sha256(pa.RecordBatch.from_arrays([nodes], ["id"]).serialize())
    digest.update(b"" if sides is None else sides.tobytes())
    return digest.hexdigest()
