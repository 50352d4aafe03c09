"""Formats that describe a whole graph. Each is read at once by the calling process, so each has a size limit."""

from __future__ import annotations

from importlib import import_module

from commdet_spark.errors import InputError
from commdet_spark.reading.files.compression import compression_of, read_start
from commdet_spark.reading.files.input_file import InputFile
from commdet_spark.reading.formats.graph import plan_graph, refuse_columns
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Plan

MOST_MIB = {"mtx": 1024, "metis": 256, "pajek": 256, "graphml": 256, "gml": 32}


def plan_graph_file(file: InputFile, kind: str, options: ReadOptions) -> Plan:
    refuse_columns(options, str(file))
    limit = MOST_MIB[kind] << 20
    if file.size > limit or len(content := read_start(file, limit + 1 if compression_of(file) else file.size)) > limit:
        raise InputError(
            f"{file}: a {kind} file is read by one process, and may hold at most {MOST_MIB[kind]:,} MiB. "
            "Export the graph as an edge table in Parquet or CSV, which has no limit."
        )
    graph = import_module(f"{__name__}.{kind}").read(content, str(file), options)
    return plan_graph(graph, options, str(file))
