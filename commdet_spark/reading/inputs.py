"""From whatever the user gave, as edges or as a table of nodes, to a plan for reading it."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

from commdet_spark.errors import InputError
from commdet_spark.reading.files.compression import COMPRESSED_SUFFIX, compression_of, read_start, unpacked_stream
from commdet_spark.reading.files.input_file import (
    InputFile,
    reading,
)
from commdet_spark.reading.files.listing import list_files
from commdet_spark.reading.files.spool import Spool
from commdet_spark.reading.formats import incidence
from commdet_spark.reading.formats.graph import plan_graph, refuse_columns
from commdet_spark.reading.formats.matrix import from_pandas
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.recognition.communities import plan_communities
from commdet_spark.reading.recognition.formats import Format, find_formats
from commdet_spark.reading.rows import Plan
from commdet_spark.reading.schema.columns import EdgeRoles, Roles
from commdet_spark.reading.selection.partitions import with_partitions
from commdet_spark.reading.tables.in_memory import is_pandas_frame, is_table, plan_table
from commdet_spark.reading.tables.own_csv import read_own_csv
from commdet_spark.reading.tables.workbook import sheet_as_text
from commdet_spark.storage.layout import SUMMARY
from commdet_spark.storage.location import Location
from commdet_spark.storage.publishing.manifest import kind_of


def is_path(value: object) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and all(isinstance(one, str | os.PathLike | Location) for one in value)
    return isinstance(value, str | os.PathLike | Location)


@dataclass
class Input:
    """Files that have been listed, or else something in memory."""

    name: str  # for messages
    content: Any = None
    files: Sequence[InputFile] = ()
    spool: Spool = field(default_factory=Spool)

    @classmethod
    def of(cls, what: Any, name: str, spool: Spool) -> Input:
        """`name` is for anything but a path."""
        if not is_path(what):
            return cls(name, what)
        files = list_files(what, spool)
        if what == "-" or isinstance(what, list | tuple):
            return cls(str(files[0]), None, files, spool)
        return cls(str(what) if isinstance(what, Location) else os.fspath(what), None, files, spool)


def plan_input(given: Input, roles: Roles, options: ReadOptions) -> Plan:
    """Look into files, a table or a Python object, and decide how it is to be read for these roles."""
    is_graph, what, files, name = isinstance(roles, EdgeRoles), given.content, given.files, given.name
    if files:
        if obstacle := files[0].obstacle:
            remedy = "Use --engine spark in a session that has the connector, or" if is_graph else "Load it there, and"
            raise InputError(f"{obstacle.cause} {remedy} pass a DataFrame of its rows.")
        _refuse_results(files, roles)
        if is_graph:
            _require_edges_only(files)
        elif len(files) == 1 and (own := read_own_csv(files[0])) is not None:
            return replace(plan_table(own, roles, str(files[0])), is_verbatim=True)
        return _plan_files(files, roles, options, given.spool)
    if (
        is_graph
        and is_pandas_frame(what)
        and (matrix := incidence.from_pandas(what, options, name) or from_pandas(what, options, name))
    ):
        return plan_graph(matrix, options, name)
    if is_table(what):
        return plan_table(what, roles, name)
    if not is_graph:
        raise InputError(f"{name}: cannot read a {type(what).__name__}. Give a path, or an Arrow or pandas table.")
    from commdet_spark.reading.formats.objects import plan_object

    return plan_object(what, options, name)


def _require_edges_only(files: Sequence[InputFile]) -> None:
    """A data set's folder often holds a list of nodes or labels too, which would pass for more edges."""
    other = re.compile(r"(.*[._-])?(nodes|vertices|truth|labels|membership|communities)([._-].*)?", re.I)
    strangers = [file for file in files if other.fullmatch(file.location.name) and "edges" not in file.location.name]
    if strangers and len(strangers) < len(files):
        raise InputError(
            f"{strangers[0]}: this does not seem to be a part of the edge table. Name the file of edges, or choose "
            "its parts with a pattern such as 'part-*'."
        )


def _refuse_results(files: Sequence[InputFile], roles: Roles) -> None:
    """A result is several tables. Say which of them can be read."""
    folders = [file.location.parent for file in files if file.location.name in (SUMMARY, "comparison.json")]
    for folder in sorted(folders, key=lambda one: len(one.path)):
        with reading(folder):
            kind = kind_of(folder)
        if kind not in ("result", "comparison", "assignment"):
            continue
        inside = folder / "METHOD" if kind == "comparison" else folder
        if not isinstance(roles, EdgeRoles):
            wanted, remedy = "a table of nodes", f"For its nodes, give {inside / 'membership'}/."
        elif kind == "assignment":
            wanted, remedy = "a graph", "It has no edges. Give a table of edges."
        else:
            wanted = "a graph"
            remedy = f"For the graph of its communities, give {inside / 'community_edges'}/."
        raise InputError(
            f"{folder}: this is {'an' if kind == 'assignment' else 'a'} {kind} of commdet, not {wanted}. {remedy}"
        )


def _plan_files(files: Sequence[InputFile], roles: Roles, options: ReadOptions, spool: Spool) -> Plan:
    for file in files:
        if file.logged and options.input_format not in (None, "parquet"):
            raise InputError(f"{file}: this is Parquet of a Delta table. Leave out --input-format.")
        if not file.size and (COMPRESSED_SUFFIX.search(str(file)) or str(file).lower().endswith(".parquet")):
            raise InputError(f"{file}: it has no bytes, so its writer failed or is not done. Write it again.")
    files = [file for file in files if file.size] or files[:1]
    if all(file.logged for file in files):
        options = replace(options, input_format="parquet")
    formats = find_formats(files, options, isinstance(roles, EdgeRoles))
    kind = formats[0]
    for file, other in zip(files, formats, strict=True):
        if other is not kind:
            raise InputError(
                f"{file} is {other.title}, but {files[0]} is {kind.title}. Name one file, or choose the parts of one "
                "table with a pattern such as '*.parquet'."
            )
    if kind.name == "workbook":
        return _plan_workbooks(files, roles, options, spool)
    if kind.name in ("parquet", "orc"):
        from commdet_spark.reading.tables.columnar import plan_columnar

        return plan_columnar([_seekable(files[0], spool)] if len(files) == 1 else files, kind.name, roles, options)
    if kind.name in ("jsonl", "text"):
        from commdet_spark.reading.tables.json_lines import plan_json_lines
        from commdet_spark.reading.text.delimited import plan_text

        if kind.name == "jsonl":
            return with_partitions(plan_json_lines, files, roles, options, spool)
        return plan_communities(files, roles, options) or with_partitions(plan_text, files, roles, options, spool)
    if not isinstance(roles, EdgeRoles):
        raise InputError(f"{files[0]}: this is {kind.title}, not a table of nodes. Give CSV, JSON Lines or Parquet.")
    return _plan_whole_graph(files, kind, options)


def _plan_workbooks(files: Sequence[InputFile], roles: Roles, options: ReadOptions, spool: Spool) -> Plan:
    usual = "edges?|links|edge ?list|connections" if isinstance(roles, EdgeRoles) else "nodes|vertices|elements"
    sheets, notes = zip(*(sheet_as_text(file, usual, options, spool) for file in files), strict=True)
    plan = _plan_files(sheets, roles, replace(options, delimiter=",", encoding="utf-8", quotes=True), spool)
    plan.choice.notes += filter(None, notes[:1])
    return plan


def _plan_whole_graph(files: Sequence[InputFile], kind: Format, options: ReadOptions) -> Plan:
    name, limit = str(files[0]), kind.most_mib << 20
    if len(files) > 1 and kind.name != "adjacency":  # whose lines stand alone, so it may come in parts
        raise InputError(f"{files[0]} and {files[1]} each hold a whole graph. Name one of them.")
    if kind.name != "json" or options.split or options.src_type or options.dst_type or options.selects:
        refuse_columns(options, name)
    parts: list[bytes] = []
    for file in files:
        room = limit - sum(map(len, parts))
        if file.size > room or len(part := read_start(file, room + 1 if compression_of(file) else file.size)) > room:
            raise InputError(
                f"{name}: {kind.title} is read by one process, and may hold at most {kind.most_mib:,} MiB. "
                "Export the graph as an edge table in Parquet or CSV, which has no limit."
            )
        # A blank line between two parts would set the first apart as a title.
        parts.append(part if file is files[-1] or part.endswith((b"\n", b"\r")) else part + b"\n")
    module, function = kind.reader.split(":")
    read = getattr(import_module(f"commdet_spark.reading.formats.{module}"), function)
    return plan_graph(read(b"".join(parts), name, options), options, name)


def _seekable(file: InputFile, spool: Spool) -> InputFile:
    if compression_of(file) is None:
        return file
    with unpacked_stream(file) as stream:
        return replace(spool.copy(stream, str(file)), partition=file.partition)
