"""From whatever the user gave to a plan for reading it."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import settle
from commdet_spark.reading.files.compression import COMPRESSED_SUFFIX, compression_of, read_start, unpacked_stream
from commdet_spark.reading.files.encoding import find_encoding
from commdet_spark.reading.files.input_file import (
    InputFile,
    NeedsSparkReader,
    Spool,
    for_each,
    reading,
    require_unchanged,
)
from commdet_spark.reading.files.listing import list_files
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Plan, join_rows
from commdet_spark.reading.schema.columns import EdgeRoles, Roles
from commdet_spark.reading.tables.in_memory import is_table, plan_table
from commdet_spark.reading.tables.spark_reader import for_spark
from commdet_spark.storage.location import Location
from commdet_spark.storage.publishing.manifest import SUMMARY, kind_of

_SUFFIXES = {"parquet": "parquet", "gml": "gml", "graphml": "graphml", "graph": "metis", "metis": "metis", "mtx": "mtx"}
_OPENINGS = {
    "mtx": r"(?i)\s*%%?MatrixMarket",
    "pajek": r"(?i)\*(vertices[ \t]+\d|network\b)",
    "graphml": r"(?s)\s*(?=<[?!]|<(\w+:)?graphml).*?<(\w+:)?graphml[\s>]",
    "gml": r"graph\s*\[",
}
_UNSUPPORTED = {
    r"\xd0\xcf\x11\xe0": "an Excel workbook",
    r"ARROW1\x00": "an Arrow file",
    r"ORC[\x00-\x08\x0a-\x1f\x80-\xff]": "an ORC file that is packed or cut short",
    r"Obj\x01": "an Avro file",
    r"SQLite format 3\x00": "a database",
    r"%PDF-": "a PDF document",
    r"(?s).{257}ustar[ \x00]": "a tar archive",
    r"(\xef\xbb\xbf)?\s*(\[\s*)?(\{\s*\"[^\"]*\"\s*:|\[\s*\[)": "JSON",
    r"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|gexf)": "XML or HTML, but not GraphML",
    r"version https://git-lfs": "a Git LFS pointer, not the data",
}


def is_path(value: object) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and all(isinstance(one, str | os.PathLike | Location) for one in value)
    return isinstance(value, str | os.PathLike | Location)


def find_format(file: InputFile) -> str:
    start = read_start(file, 1 << 16)
    if re.match(rb"PAR1[\x00-\x1f]", start) and not re.match(rb"PAR1[\t\r\n]", start):
        return "parquet"
    if start.startswith(b"ORC") and _ends_as_orc(file):
        return "orc"
    text = start.decode(find_encoding(start), "replace").lstrip("\ufeff")
    body = re.sub(r"\A(?:\s|(?:[%#]|[Cc]reator\s|Version\s)[^\r\n]*+)*+", "", text)
    for name, opening in _OPENINGS.items():
        if re.match(opening, text if name == "mtx" else body):
            return name
    for opening, what in _UNSUPPORTED.items():
        if re.match(opening, start[:1024].decode("latin-1")):
            raise InputError(f"{file}: this is {what}. Export the table as CSV or Parquet.")
    suffix = COMPRESSED_SUFFIX.sub("", str(file)).rpartition(".")[2].lower()
    return _SUFFIXES.get(suffix, "text")


def _ends_as_orc(file: InputFile) -> bool:
    """Text may start with those three letters too."""
    with reading(file), file.location.open_read() as stream:
        stream.seek(max(file.size - 5, 0))
        return bool(stream.read(4) == b"\x03ORC")


def _find_formats(files: Sequence[InputFile]) -> list[str]:
    """Where Spark will open every file anyway, one file vouches for the others that are named like it."""
    first = find_format(files[0])
    ending = f".{first}"
    vouches = first == "orc" or (first == "parquet" and files[0].location.through_spark)

    def find(file: InputFile) -> str:
        return first if vouches and file.location.name.lower().endswith(ending) else find_format(file)

    return [first, *for_each(find, files[1:])]


def require_delta_format(table: object, options: ReadOptions) -> None:
    if options.input_format not in (None, "parquet"):
        raise InputError(
            f"{table}: this is Parquet of a Delta table, not {options.input_format}. Leave out --input-format."
        )


def refuse_results(files: Sequence[InputFile], roles: Roles) -> None:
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
            remedy = f"For the graph of its communities, give {inside / 'community_edges'}/ with --weight weight."
        raise InputError(
            f"{folder}: this is {'an' if kind == 'assignment' else 'a'} {kind} of commdet, not {wanted}. {remedy}"
        )


def plan_files(
    files: Sequence[InputFile],
    roles: Roles,
    options: ReadOptions,
    spool: Spool,
    name: str | None = None,
    on_spark: bool = False,
) -> Plan:
    for file in files:
        if file.logged:
            require_delta_format(file, options)
        if not file.size and (COMPRESSED_SUFFIX.search(str(file)) or str(file).lower().endswith(".parquet")):
            raise InputError(f"{file}: it has no bytes, so its writer failed or is not done. Write it again.")
    files = [file for file in files if file.size] or files[:1]
    given = "parquet" if all(file.logged for file in files) else options.input_format
    formats = [given] * len(files) if given else _find_formats(files)
    for file, kind in zip(files, formats, strict=True):
        if kind != formats[0]:
            raise InputError(
                f"{file} is {kind}, but {files[0]} is {formats[0]}. Name one file, or choose the parts of one "
                "table with a pattern such as '*.parquet'."
            )
    if formats[0] == "orc":
        raise for_spark("orc", files, roles)
    if formats[0] == "parquet":
        from commdet_spark.reading.tables.parquet import plan_parquet

        files = [_seekable(file, spool) for file in files] if len(files) == 1 else files
        if on_spark and any(file.location.through_spark for file in files):
            raise for_spark("parquet", files, roles)
        return plan_parquet(files, roles, options.decimal, name)
    if formats[0] == "text":
        from commdet_spark.reading.text.plan import plan_text

        return plan_text(files, roles, options, spool)
    if not isinstance(roles, EdgeRoles):
        raise InputError(f"{files[0]}: this is a graph ({formats[0]}), not a table of nodes. Give CSV or Parquet.")
    if len(files) > 1:
        raise InputError(f"{files[0]} and {files[1]} each hold a whole graph. Name one of them.")
    from commdet_spark.reading.formats import plan_graph_file

    return plan_graph_file(files[0], str(formats[0]), options)


def _seekable(file: InputFile, spool: Spool) -> InputFile:
    if compression_of(file) is None:
        return file
    with unpacked_stream(file) as stream:
        return replace(spool.copy(stream, str(file)), partition=file.partition)


def read_whole(what: Any, roles: Roles, options: ReadOptions, name: str) -> dict[str, pa.Array]:
    """Read a table with a row for each node into this process, with ids in their own type."""
    spool, files = Spool(), []
    if is_path(what):
        try:
            files = list_files(what, spool)
            refuse_results(files, roles)
            plan = plan_files(files, roles, options, spool)
        except NeedsSparkReader as needed:  # a caller that caught this would load it as the edges
            kind = "ORC" if needed.format == "orc" else "a Delta table that only Spark's connector can read"
            raise InputError(
                f"{needed.paths[0]}: this is {kind}, and a table of nodes is read without Spark. "
                "Export it as Parquet or CSV, or load it in Spark and pass the DataFrame."
            ) from None
    elif is_table(what):
        plan = plan_table(what, roles, None, name)
    else:
        raise InputError(f"{name}: cannot read a {type(what).__name__}. Give a path, or an Arrow or pandas table.")
    rows = join_rows([piece.read(plan.id_type) for piece in plan.pieces])
    require_unchanged(files)
    settle(rows.findings, options.skip_bad_rows or None)
    if plan.id_type is not None:
        rows.columns["id"] = plan.id_type.restore(rows.columns["id"])
    return rows.columns
