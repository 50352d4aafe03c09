"""What `detect` returns, and what `load` makes of a result folder."""

from __future__ import annotations

import contextlib
import weakref
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from commdet_spark import checks
from commdet_spark.engines.local import LocalEngine
from commdet_spark.errors import CommdetError, InputError
from commdet_spark.options.keywords import guarded
from commdet_spark.options.table import FORMAT, OVERWRITE
from commdet_spark.reading.nodes import Nodes
from commdet_spark.results import folder
from commdet_spark.results.chain.link import Link
from commdet_spark.results.chain.shrinkage import held_in, require_not_emptied
from commdet_spark.results.conversions import as_pandas, as_sets
from commdet_spark.results.notebook import short_form
from commdet_spark.results.other_level import at_level
from commdet_spark.results.table_parts import ParquetPart, Part, Tables, concatenated
from commdet_spark.storage import layout
from commdet_spark.storage.location import PathLike, locate
from commdet_spark.storage.publishing.interrupted import as_published
from commdet_spark.storage.publishing.publish import publishing

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


class Result:
    """Communities and what is known of them. Tables are Spark DataFrames if Spark did the work, else Arrow tables.

    `summary` is the content of run.json.
    """

    def __init__(
        self,
        tables: Tables,
        summary: dict[str, Any],
        spark: SparkSession | None = None,
        release: Callable[[], None] | None = None,
        graphframe: Any = None,
    ) -> None:
        self.summary = summary
        self._tables = tables
        self._spark = spark
        self._graphframe = graphframe
        self._release = weakref.finalize(self, release) if release else None
        self._opened: dict[str, Any] = {}

    @property
    def membership(self) -> Any:
        """A row for each node, with `id` and `community`, under `auto` or with several resolutions `levels`, in a
        bipartite graph `side`, and with types `type`. `node_metrics` adds `degree`, `share` and `runner_up`, and
        `stability` adds `confidence`."""
        return self._open(layout.MEMBERSHIP)

    @property
    def communities(self) -> Any:
        """A row for each `community`, with `size`, `internal_weight`, `boundary_weight`, `conductance`,
        `top_members` and `density`, and any `label`, `stability`, and sizes by side or type."""
        return self._open(layout.COMMUNITIES)

    @property
    def community_edges(self) -> Any:
        """The graph of communities, with `src`, `dst` and `weight`."""
        return self._open(layout.COMMUNITY_EDGES)

    @property
    def hierarchy(self) -> Any:
        """Under `auto`, with `max_size` or with several resolutions, a row for each `community` at every `level`, with
        its `parent` and the columns of `communities`. None otherwise."""
        return self._open(layout.HIERARCHY)

    @property
    def overlap(self) -> Any:
        """With `overlap`, a row for each node and each of its communities, with `id`, `community` and `share`. None
        otherwise."""
        return self._open(layout.OVERLAP)

    @property
    def changes(self) -> Any:
        """What became of each community since `previous`; None without one."""
        return self._open(layout.CHANGES)

    @property
    def profiles(self) -> Any:
        """With `attributes`, the values that mark each `community`, with `attribute`, `value`, `nodes`, `share` and
        `lift`, and the `mean` of each measure. None otherwise."""
        return self._open(layout.PROFILES)

    @property
    def hubs(self) -> Any:
        """With `max_degree` or `link_by`, the `id`, `column` and `degree` of what was left out. None otherwise."""
        return self._open(layout.HUBS)

    @property
    def graphframe(self) -> Any:
        """The GraphFrame that was the input, with `community` beside the attributes of its vertices."""
        from commdet_spark.engines.spark.tables.graphframes import with_communities

        if self._graphframe is None:
            raise InputError("The input was not a GraphFrame. Pass one to detect, or join `membership` to your nodes.")
        parts = self._parts(layout.MEMBERSHIP)
        if Nodes.of(parts[0].table()).qualifiers() and Nodes.of(concatenated(parts)).shares_ids:
            raise InputError(
                "Some id is on both sides or has several types, but a GraphFrame has one vertex for each id. "
                "Use `membership`, which has `side` or `type`."
            )
        return with_communities(self._graphframe, self._frame(layout.MEMBERSHIP))

    @property
    def community_graphframe(self) -> Any:
        """The graph of communities. Its vertices are `communities`, with `community` renamed to `id`."""
        from commdet_spark.engines.spark.tables.graphframes import of_communities

        if layout.COMMUNITY_EDGES not in self._tables:
            raise InputError("This result has no graph of communities. Use the one that detect returned.")
        return of_communities(self._frame(layout.COMMUNITIES), self._frame(layout.COMMUNITY_EDGES))

    def at_level(self, level: int) -> Result:
        """This result with another `level` of `hierarchy` as its communities, from 0 for the coarsest.

        They keep their ids of `hierarchy`. The tables that need the edges, such as `community_edges`, are left out.
        """
        tree, level = self.arrow(layout.HIERARCHY), checks.integer("level", level, least=0)
        if tree is None:
            raise InputError("This result has no hierarchy. Run `auto`, or give several resolutions.")
        tables, summary = at_level(level, tree, concatenated(self._parts(layout.MEMBERSHIP)), self.summary)
        kept = {
            name: self._tables[name]
            for name in (layout.HIERARCHY, layout.HUBS, layout.PREVIEW_EDGES)
            if name in self._tables
        }
        return Result(tables | kept, summary, self._spark, graphframe=self._graphframe)

    def to_pandas(self) -> Any:
        """The membership as a pandas DataFrame in this process, whichever engine did the work."""
        return as_pandas(concatenated(self._parts(layout.MEMBERSHIP)))

    def to_sets(self) -> list[set[Any]]:
        """A set of ids for each community, in the order of `communities`, which has the largest first.

        For an assignment the sets are in the order of the communities' ids, and nodes without one are left out.
        If an id belongs to several nodes, every node is a tuple of its side or its type, and its id.
        """
        return as_sets(concatenated(self._parts(layout.MEMBERSHIP)), self.arrow(layout.COMMUNITIES))

    def arrow(self, name: str) -> pa.Table | None:
        """The table called `name`, such as "membership" or "model/exemplars", as Arrow. None if there is none."""
        return concatenated(self._parts(name)) if name in self._tables else None

    @guarded
    def write(self, path: PathLike, overwrite: bool = False, format: str = "parquet") -> None:
        """Write the result folder to `path`, completely or not at all. `overwrite` and `format` are as in `detect`."""
        overwrite, format = OVERWRITE.check(overwrite), FORMAT.check(format)
        tables = {name: self._parts(name) for name in self._tables}
        kind = "assignment" if folder.is_assignment(self.summary) else "result"
        with publishing(path, overwrite, kind) as staging, contextlib.closing(LocalEngine()) as engine:
            require_not_emptied(self.summary["input"]["name"], self.summary["graph"], path, held_in(path))
            folder.write_folder(engine, tables, self.summary, staging, format)

    def close(self) -> None:
        """Free a large graph of communities, which a Spark run without an output leaves persisted.

        That also happens when the result is garbage-collected, and at exit.
        """
        if self._release:
            self._release()

    def __enter__(self) -> Result:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        shown = {
            name: self.summary[name] for name in ("algorithm", "communities", "modularity") if name in self.summary
        }
        return f"Result({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    def _repr_html_(self) -> str:
        return short_form(self.summary, self.arrow(layout.COMMUNITIES))

    def _has(self, name: str) -> bool:
        is_freed = name == layout.COMMUNITY_EDGES and self._release and not self._release.alive
        return name in self._tables and not is_freed

    def _parts(self, name: str) -> Sequence[Part]:
        if not self._has(name) and name in self._tables:
            raise CommdetError("This result is closed, and its graph of communities is gone. Use it before close().")
        return self._tables[name]

    def _frame(self, name: str) -> Any:
        """A table as a DataFrame, even if Spark did not do the work."""
        from commdet_spark.engines.spark import session

        if self._spark is not None:
            return self._open(name)
        spark = session.get_session() if self._graphframe is None else self._graphframe.edges.sparkSession
        return self._as_frame(spark, name)

    def _as_frame(self, spark: SparkSession, name: str) -> Any:
        from commdet_spark.engines.spark.tables import frames

        parts = self._parts(name)
        files = [part.file for part in parts if isinstance(part, ParquetPart) and part.file.through_spark]
        frame = frames.read_parquet(spark, files) if files else frames.to_frame(spark, parts)
        if name != layout.MEMBERSHIP:
            return frame
        return frame.withMetadata("community", {"comment": Link.of_summary(self.summary).comment})

    def _open(self, name: str) -> Any:
        if name in self._tables and name not in self._opened:
            self._opened[name] = self.arrow(name) if self._spark is None else self._as_frame(self._spark, name)
        return self._opened.get(name)


@guarded
def load(result: Result | PathLike) -> Result:
    """Open the result folder at the path or URI `result`. Its tables are read when they are first used."""
    if isinstance(result, Result):
        return result
    location = as_published(locate(result))
    summary = folder.read_summary(location)
    return Result(folder.read_tables(location, summary), summary)
