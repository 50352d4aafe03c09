"""Choosing and starting an engine for an input, and clearing up after it."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from commdet_spark import sizing, stopping
from commdet_spark.algorithms.method import method
from commdet_spark.engines.base import Engine
from commdet_spark.engines.local import LocalEngine
from commdet_spark.engines.machine import usable_memory
from commdet_spark.engines.spark import cluster, session
from commdet_spark.engines.spark.driver import plans
from commdet_spark.engines.spark.tables.frames import is_graphframe
from commdet_spark.engines.tuning import is_tuned
from commdet_spark.errors import InputError, RequirementError
from commdet_spark.pipeline.inputs import is_catalog_table, needs_spark, open_source, session_of, tables_of
from commdet_spark.pipeline.linking import load_linked
from commdet_spark.pipeline.loading import LoadedGraph, load_graph
from commdet_spark.pipeline.safeguards import paths_in, require_not_read, require_outside
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.progress import Progress
from commdet_spark.reading.labels import Labels
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.selection.times import in_iso
from commdet_spark.reading.source import EdgeSource
from commdet_spark.results.chain.shrinkage import held_in, require_not_emptied
from commdet_spark.results.result import Result
from commdet_spark.storage import layout
from commdet_spark.storage.location import Location, PathLike, locate
from commdet_spark.storage.spark import setting, under_spark_submit
from commdet_spark.storage.spark import settings as spark_settings
from commdet_spark.storage.work_folder import WorkFolder
from commdet_spark.version import __version__

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import SparkSession

    from commdet_spark.engines.spark.engine import SparkEngine


@dataclass
class Run:
    engine: Engine
    source: EdgeSource
    options: RunOptions
    spark: SparkSession | None
    graphframe: Any = None  # the input, if it is one
    output: PathLike | None = None

    def build(self, methods: Iterable[str] = (), known_hubs: pa.Table | None = None) -> LoadedGraph:
        """Read the graph. `methods` are those that will run on it, for the check that it fits."""
        engine, source = self.engine, self.source
        # Before reading, so the nodes count for nothing. How many rows a window or a condition leaves is unknown.
        if self.spark is None and not source.rules.options.selecting_columns:
            shape, uses = (
                sizing.Shape(0, source.estimated_rows, source.weighted),
                [method(one).MEMORY for one in methods],
            )
            sizing.check_fits_locally(source.name, shape, source.kind, uses, engine.memory)
        load = functools.partial(load_linked, known_hubs=known_hubs) if self.options.read.link_by else load_graph
        loaded = engine.checkpoint("graph", lambda: load(engine, source, self.options.block_edges))
        if self.output is not None and not loaded.counts["edges"]:
            require_not_emptied(self.source.name, loaded.counts, self.output, held_in(self.output))
        return loaded

    def describe(self, loaded: LoadedGraph) -> dict[str, Any]:
        """What every summary says about where the run took place and what it read."""
        read = {"name": self.source.name, "fingerprint": self.source.fingerprint, "columns": self.source.columns}
        read |= {"options": self.options.recorded()} | ({} if loaded.until is None else {"until": in_iso(loaded.until)})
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

        def close_at_the_end(closable: Engine | WorkFolder) -> None:
            # A missed requirement would be missed again, so there is nothing to resume.
            ended = (None, RequirementError)
            stack.push(stopping.shielded()(lambda failure, *_: closable.close(failed=failure not in ended)))

        @functools.cache
        def spool() -> Location:
            close_at_the_end(folder := _scratch_folder(options))
            return folder.location

        # The local engine needs Spark too, if Spark holds its input or its output may be in a container.
        own_session, spark_engine = session_of(edges), None
        if on_spark or needs_spark(edges) or (output is not None and _is_in_a_container()):
            with progress.phase("start Spark"):
                # A call's session outlives its run, and so must not keep its data in the run's folder.
                disk = (spool() / "spark").path if is_tuned() and options.work_dir is not None else None
                spark = session.get_session(options.master, options.threads, own_session, disk)
                if disk and setting(spark, "spark.local.dir") == disk:
                    stack.callback(stopping.shielded()(plans.quietly), spark.stop)
                close_at_the_end(spark_engine := _spark_engine(spark, options, progress))
            if output is not None:
                _require_lasting(spark_engine, locate(output))
        start_spark_for(options, options.nodes)
        if output is not None:
            named = [path for table in tables_of(edges, options) for path in paths_in(table)]
            require_not_read(output, named)
            require_outside(output, named)
        source = open_source(edges, options, spark_engine, spool)
        if output is not None:  # a pattern or a link may lead there too
            require_not_read(output, [file.location for file in source.files if file.modified is not None])

        engine: Engine
        if on_spark and spark_engine:
            engine, identity = spark_engine, _identity(source, options, settings)
            if resume and identity is None:
                raise InputError(f"{source.name}: --resume needs files as input, to tell that they have not changed.")
            if identity and output is not None and (root := _checkpoint_root(spark, options, output, resume)):
                close_at_the_end(work := WorkFolder(root, str(locate(output)), identity, resume))
                spark_engine.save_phases_in(work)
        else:
            close_at_the_end(engine := LocalEngine(options.threads, progress))
        engine.memory = options.max_memory or usable_memory()
        yield Run(engine, source, options, spark if on_spark else None, edges if is_graphframe(edges) else None, output)


def rereading(
    result: Result, members: Nodes, edges: Any, options: RunOptions, is_linking: bool = False
) -> contextlib.AbstractContextManager[Run]:
    """On the edges of a result, read as they were then. Without any, on the copy that a small result has.

    That copy lacks the values of --link-by, which are needed if `is_linking`.
    """
    summary, nothing = result.summary, np.empty(0, np.int64)
    if edges is not None:
        return running(edges, options.like(Labels(members, nothing, nothing, False, summary, []), edges))
    copy = result.arrow(layout.PREVIEW_EDGES)
    if copy is None or (is_linking and summary["input"].get("options", {}).get("link_by")):
        raise InputError(
            f"This needs the rows that the result was found in. Give --graph, as in {summary['input']['name']}."
        )
    kind, types = summary.get("modularity_kind"), {name: name for name in copy.column_names if name.endswith("_type")}
    read = ReadOptions(directed=kind == "directed", bipartite=kind == "bipartite", split=False, missing_words=False)
    read = replace(read, src_type=types.get("src_type"), dst_type=types.get("dst_type"))
    return running(copy, replace(options, read=read, nodes=members.table()))


def start_spark_for(options: RunOptions, *places: Any) -> None:
    """Start the run's session before one of these tables or URIs is opened, as it may be the only one that can."""
    has_uri = any("://" in one for one in places if isinstance(one, str))
    if any(map(is_catalog_table, places)) or (has_uri and (options.engine == "spark" or options.master)):
        session.get_session(options.master, options.threads)


def _is_in_a_container() -> bool:
    return under_spark_submit() and cluster.is_cluster_mode(spark_settings())


def _wants_spark(edges: Any, options: RunOptions) -> bool:
    if options.engine != "auto":
        return options.engine == "spark"
    return needs_spark(edges) or options.master is not None or under_spark_submit()


def _spark_engine(spark: SparkSession, options: RunOptions, progress: Progress) -> SparkEngine:
    from commdet_spark.engines.spark.engine import SparkEngine

    def shared_folder() -> WorkFolder:
        if options.work_dir is None:
            raise InputError(
                "This Spark cannot persist a DataFrame, so the graph must go to files. Give a --work-dir that both "
                "this process and the cluster can write, or use --engine local."
            )
        return WorkFolder(locate(options.work_dir), None, None, resume=False)

    return SparkEngine(spark, _scratch_folder(options), progress, options.threads, shared_folder)


def _scratch_folder(options: RunOptions) -> WorkFolder:
    """For this process alone, and so on its own disk."""
    chosen = None if options.work_dir is None else locate(options.work_dir)
    return WorkFolder(chosen if chosen and chosen.is_local else locate(tempfile.gettempdir()), None, None, resume=False)


def _checkpoint_root(spark: SparkSession, options: RunOptions, output: PathLike, resume: bool) -> Location | None:
    """On a local master's own disk, saving a phase costs nothing. Anywhere else it is done only when asked for."""
    is_alone = cluster.is_on_this_machine(spark) and (resume or not cluster.encrypts(spark))
    if options.work_dir is not None:
        root = locate(options.work_dir)
        return root.for_writing() if resume or (is_alone and root.is_local) else None
    if is_alone:
        return locate(tempfile.gettempdir())
    return locate(output).parent.for_writing() if resume else None


def _require_lasting(engine: SparkEngine, output: Location) -> None:
    """In cluster mode a path that only the driver sees is in its container, which goes with the application."""
    if output.is_local and cluster.driver_is_remote(engine.spark):
        nearest = output.path if output.is_folder() else output.parent.path  # made when the output was claimed
        with tempfile.TemporaryDirectory(prefix=".commdet-", dir=nearest) as probe:
            os.chmod(probe, 0o777)  # whether the executors run as another user is not the question
            # A local master's executor is the driver, and so cannot vouch for the folder.
            if cluster.is_on_this_machine(engine.spark) or not engine.reaches([locate(probe)]):
                raise InputError(
                    f"{output}: in cluster mode this is on the disk of the driver's container, and would be lost. "
                    "Give a URI such as hdfs:///PATH or s3a://BUCKET/PATH, or a folder that all machines mount."
                )


def _identity(source: EdgeSource, options: RunOptions, settings: Any) -> str | None:
    if source.fingerprint is None or settings is None:
        return None
    content = json.dumps([__version__, source.fingerprint, options.block_edges, settings], sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()
