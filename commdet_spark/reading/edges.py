"""Opening any kind of graph as splits of an edge table."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from commdet_spark.arrays import to_numpy
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import Findings, settle
from commdet_spark.reading.files.input_file import (
    InputFile,
    NeedsSparkReader,
    Spool,
    fingerprint,
    require_unchanged,
    subfolder,
)
from commdet_spark.reading.files.listing import list_files
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.planning import is_path, plan_files, read_whole, refuse_results, require_delta_format
from commdet_spark.reading.rows import Piece, Plan, Rows, batched, join_rows
from commdet_spark.reading.schema.columns import EdgeRoles, NodeRoles
from commdet_spark.reading.schema.ids import IdType, integers_or_text, is_bytes, is_text, passes_int64, unpacked
from commdet_spark.reading.source import EdgeChunk, EdgeSource
from commdet_spark.reading.tables.in_memory import is_table, plan_table, python_values
from commdet_spark.reading.tables.stored import StoredTable, plan_stored
from commdet_spark.storage.location import Location


@dataclass(frozen=True)
class _Split:
    pieces: Sequence[Piece]
    id_type: IdType | None

    def read(self) -> EdgeChunk:
        rows = join_rows([piece.read(self.id_type) for piece in self.pieces])
        weight = to_numpy(rows.columns["weight"]) if "weight" in rows.columns else None
        return EdgeChunk(rows.columns["src"], rows.columns["dst"], weight, rows.findings)


@dataclass(kw_only=True)
class _Source(EdgeSource):
    id_type: IdType | None
    skip_bad_rows: bool
    findings: list[Findings]
    spool: Spool  # its files last as long as it is held

    def check(self, reports: Sequence[Any]) -> int:
        require_unchanged(self.files)  # first, as a change can also show as bad rows
        return settle([*self.findings, *(found for report in reports for found in report)], self.skip_bad_rows)

    def restore_ids(self, ids: pa.Array) -> pa.Array:
        if self.id_type is None:
            return IdType(pa.string() if is_text(ids.type) else pa.int64()).restore(ids)
        return self.id_type.restore(ids)


def open_edges(
    edges: Any,
    options: ReadOptions | None = None,
    nodes: Any = None,
    name: str | None = None,
    spool: Callable[[], Location] | None = None,
    *,
    on_spark: bool = False,
) -> EdgeSource:
    """Look into `edges`, decide how it is to be read, and cut it into splits.

    `edges` is a file, folder or glob (or a list of them), "-" for standard input, an Arrow or pandas table, a networkx
    graph or a scipy sparse matrix. `nodes` is a path, a table or an array of ids. `name` stands for the input in
    messages. `spool` gives a folder, should a temporary copy be needed; the caller removes it.
    `on_spark` says that executors will read the splits. Edges that only Spark can read raise NeedsSparkReader.
    """
    options = options or ReadOptions()
    temporary, files = Spool(spool), None
    if is_path(edges):
        if isinstance(nodes, str) and edges == nodes == "-":
            raise InputError("Standard input cannot hold both the edges and the nodes. Give a file for one of them.")
        if folder := subfolder(edges, "edges"):  # as `convert` and `generate` write
            edges, nodes = folder, subfolder(edges, "nodes") if nodes is None else nodes
        try:
            files = list_files(edges, temporary)
            refuse_results(files, EdgeRoles(options))
            _require_edges_only(files)
            plan = plan_files(files, EdgeRoles(options), options, temporary, name, on_spark)
        except NeedsSparkReader as needed:
            if needed.format == "delta":
                require_delta_format(needed.paths[0], options)
            needed.nodes = nodes
            raise
        name = name or (str(files[0]) if edges == "-" or isinstance(edges, list | tuple) else _spelled(edges))
    elif isinstance(edges, StoredTable):
        name = name or "the table of edges"
        plan = plan_stored(edges, EdgeRoles(options), options.decimal, name)
    elif is_table(edges):
        name = name or "the table of edges"
        plan = plan_table(edges, EdgeRoles(options), options.decimal, name)
    else:
        from commdet_spark.reading.formats.objects import plan_object

        name = name or "the graph"
        plan = plan_object(edges, options, name)
    declared = _declare_nodes(plan, None if nodes is None else _read_nodes(nodes, options))
    counts = [piece.estimated_rows for piece in plan.pieces]
    return _Source(
        name=name,
        splits=[_Split(pieces, plan.id_type) for pieces in batched(plan.pieces, counts)],
        weighted=options.weight is not None,
        estimated_rows=sum(counts),
        fingerprint=None if files is None else fingerprint(files, options, digest_of(declared)),
        declared_nodes=declared,
        columns=plan.choice.columns,
        notes=plan.choice.notes,
        files=[*(files or ()), *_copies(plan, files or ())],
        id_type=plan.id_type,
        skip_bad_rows=options.skip_bad_rows,
        findings=plan.findings,
        spool=temporary,
    )


def _copies(plan: Plan, listed: Sequence[InputFile]) -> list[InputFile]:
    """The temporary files that planning made."""
    read = (getattr(piece, "file", None) for piece in plan.pieces)
    known = {id(file) for file in listed}
    return list({id(file): file for file in read if isinstance(file, InputFile) and id(file) not in known}.values())


def _spelled(path: Any) -> str:
    return str(path) if isinstance(path, Location) else os.fspath(path)


def _require_edges_only(files: Sequence[InputFile]) -> None:
    """A data set's folder often holds a list of nodes or labels too, which would pass for more edges."""
    other = re.compile(r"(.*[._-])?(nodes|vertices|truth|labels|membership|communities)([._-].*)?", re.I)
    strangers = [file for file in files if other.fullmatch(file.location.name) and "edges" not in file.location.name]
    if strangers and len(strangers) < len(files):
        raise InputError(
            f"{strangers[0]}: this does not seem to be a part of the edge table. Name the file of edges, or choose "
            "its parts with a pattern such as 'part-*'."
        )


def _read_nodes(nodes: Any, options: ReadOptions) -> pa.Array:
    name = "the list of nodes"
    is_list = isinstance(nodes, list | tuple) and not (nodes and all(isinstance(one, Location) for one in nodes))
    if is_list or isinstance(nodes, pa.Array | pa.ChunkedArray | range | set) or getattr(nodes, "ndim", 0) == 1:
        nodes = pa.Table.from_arrays([python_values(nodes, name)], ["id"])
    # The other options describe the file of edges, which often comes from another tool.
    return read_whole(nodes, NodeRoles(), ReadOptions(encoding=options.encoding, comments=options.comments), name)["id"]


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


def digest_of(nodes: pa.Array | None) -> str | None:
    if nodes is None:
        return None
    return hashlib.sha256(pa.RecordBatch.from_arrays([nodes], ["id"]).serialize()).hexdigest()
