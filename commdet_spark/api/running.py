"""Choosing and starting an engine for an input, and clearing up after it."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from commdet_spark import __version__, reading, sizing
from commdet_spark.api.options import RunOptions
from commdet_spark.engines.base import Engine
from commdet_spark.engines.local import LocalEngine
from commdet_spark.engines.machine import usable_memory
from commdet_spark.engines.spark import session
from commdet_spark.errors import InputError
from commdet_spark.graph.build import LoadedGraph, build_graph
from commdet_spark.progress import Progress
from commdet_spark.reading.source import EdgeSource
from commdet_spark.storage.location import Location, PathLike, UnknownFileSystemError, locate
from commdet_spark.storage.work_folder import WorkFolder

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

TABLE_PREFIX = "table:"


@dataclass
class Run:
    engine: Engine
    source: EdgeSource
    options: RunOptions
    spark: SparkSession | None
    work_root: Location
    graphframe: Any = None  # the input, if it is one

    def build(self, methods: tuple[str, ...] = ()) -> LoadedGraph:
        """Read the graph. `methods` are those that will run on it, for the check that it fits."""
        if self.spark is None:
            sizing.check_fits_locally(self.source, methods, self.engine.memory)
        return self.engine.checkpoint("graph", lambda: build_graph(self.engine, self.source, self.options.block_edges))

    def describe(self, loaded: LoadedGraph) -> dict[str, Any]:
        """What every summary says about where the run took place and what it read."""
        read = {"name": self.source.name, "fingerprint": self.source.fingerprint, "columns": self.source.columns}
        return {"engine": self.engine.name, "input": read, "graph": loaded.counts}


@contextlib.contextmanager
def running(
    edges: Any, options: RunOptions, output: PathLike | None = None, settings: Any = None, resume: bool = False
) -> Iterator[Run]:
    """`settings` are what, besides the input, a run that resumes this one must share with it; None if none can."""
    progress = Progress(bars=options.progress)
    on_spark = _wants_spark(edges, options)
    if resume and (not on_spark or output is None):
        raise InputError("--resume continues a Spark run from its work folder. It needs --engine spark and --output.")

    with contextlib.ExitStack() as stack:
        frame = getattr(edges, "edges", edges) if _is_graphframe(edges) else edges
        own_session = frame.sparkSession if _is_frame(frame) else None

        @functools.cache
        def spark() -> SparkSession:
            with progress.phase("start Spark"):
                return session.get_session(options.master, options.threads, own_session)

        @functools.cache
        def work_root() -> Location:
            return _work_root(options, spark() if on_spark else None, output)

        @functools.cache
        def spool() -> Location:
            folder = WorkFolder(work_root(), None, None, resume=False)
            stack.callback(folder.close, False)
            return folder.location

        if _is_uri(edges) and on_spark:
            spark()  # its settings may hold the keys to the file system
        source = _open(edges, options, spark if on_spark or own_session else None, spool)
        engine: Engine
        if on_spark:
            from commdet_spark.engines.spark.engine import SparkEngine

            identity = _identity(source, options, settings)
            if resume and identity is None:
                raise InputError(f"{source.name}: --resume needs files as input, to tell that they have not changed.")
            work = WorkFolder(work_root(), None if output is None else str(locate(output)), identity, resume)
            engine = SparkEngine(
                spark(), work, progress, options.threads, resumable=output is not None and identity is not None
            )
        else:
            engine = LocalEngine(options.threads, progress)
        engine.memory = options.max_memory or usable_memory()
        stack.push(lambda failure, *_: engine.close(failed=failure is not None))
        graphframe = edges if _is_graphframe(edges) else None
        yield Run(engine, source, options, spark() if on_spark else None, work_root(), graphframe)


def _is_frame(value: Any) -> bool:
    return any(
        kind.__module__.startswith("pyspark.sql") and kind.__name__ == "DataFrame" for kind in type(value).__mro__
    )


def _is_graphframe(value: Any) -> bool:
    return any(kind.__name__ == "GraphFrame" for kind in type(value).__mro__)


def _is_table(value: Any) -> bool:
    return isinstance(value, str) and value.startswith(TABLE_PREFIX)


def _is_uri(value: Any) -> bool:
    return isinstance(value, str) and "://" in value


def _wants_spark(edges: Any, options: RunOptions) -> bool:
    if options.engine != "auto":
        return options.engine == "spark"
    spark_input = _is_frame(edges) or _is_graphframe(edges) or _is_table(edges)
    return spark_input or options.master is not None or session.under_spark_submit()


def _work_root(options: RunOptions, spark: SparkSession | None, output: PathLike | None) -> Location:
    """On a cluster the work folder goes beside the output, which the executors must reach in any case."""
    if options.work_dir is not None:
        return locate(options.work_dir)
    if spark is not None and output is not None and not session.is_on_this_machine(spark):
        return locate(output).parent
    return locate(tempfile.gettempdir())


def _open(
    edges: Any, options: RunOptions, spark: Callable[[], SparkSession] | None, spool: Callable[[], Location]
) -> EdgeSource:
    nodes, read, name = options.nodes, options.read, None
    if _is_graphframe(edges):
        edges, nodes, name = edges.edges, edges.vertices.select("id") if nodes is None else nodes, "the GraphFrame"
    if _is_table(edges) and spark is None:
        raise InputError(f"{edges}: only Spark reads catalog tables. Use --engine spark.")
    if _is_frame(nodes):
        from commdet_spark.engines.spark.frames import collect

        nodes = collect(nodes)
    if not _is_frame(edges) and not _is_table(edges):
        try:
            return reading.open_edges(edges, read, nodes, spool=spool)
        except UnknownFileSystemError:
            if spark is None or not isinstance(edges, str | os.PathLike):
                raise

    from commdet_spark.engines.spark import sources
    from commdet_spark.engines.spark.frames import stage

    if not _is_frame(edges):
        assert spark is not None
        name = os.fspath(edges)
        if _is_table(name):
            edges = sources.open_table(spark(), name.removeprefix(TABLE_PREFIX))
        else:
            edges = sources.open_uri(spark(), name, spool())
    name = name or "the DataFrame"
    if _is_frame(edges):
        columns: dict[str, Any] = reading.choose_columns(edges.columns, read, name)
        edges, read = stage(edges, list(columns.values()), spool()), dataclasses.replace(read, **columns)
    source = reading.open_edges(edges, read, nodes, name, spool)
    source.fingerprint = None
    return source


def _identity(source: EdgeSource, options: RunOptions, settings: Any) -> str | None:
    if source.fingerprint is None or settings is None:
        return None
    content = json.dumps([__version__, source.fingerprint, options.block_edges, settings], sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()
