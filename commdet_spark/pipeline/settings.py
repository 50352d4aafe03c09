"""The options of every function that reads a graph."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from commdet_spark.algorithms.method import BaseParameters
from commdet_spark.errors import InputError
from commdet_spark.reading.labels import Labels
from commdet_spark.reading.options import ReadOptions

# What a result passes on to `assign` and `evaluate`. Another file may have been saved in another way.
_OF_THE_GRAPH = ("bipartite", "numeric_ids", "missing_words", "split", "node_names")
_OF_THE_FILE = (
    *("input_format", "header", "delimiter", "encoding", "decimal", "comments", "quotes", "multiline"),
    *("sheet", "skip_lines", "skip_bad_rows"),
)


@dataclass
class RunOptions:
    engine: str = "auto"
    master: str | None = None
    threads: int | None = None
    block_edges: int | None = None
    work_dir: Any = None
    max_memory: int | None = None
    nodes: Any = None
    progress: bool = False
    read: ReadOptions = dataclasses.field(default_factory=ReadOptions)

    def __post_init__(self) -> None:
        if self.master is not None and self.engine == "local":
            raise InputError("--master is for Spark, but --engine is local. Leave out one of them.")
        if self.master is not None and self.threads is not None:
            raise InputError("--threads has no effect with --master, which sets the cores, as in local[4]. Give one.")
        if self.read.nodes_id is not None and self.nodes is None:
            raise InputError("--nodes-id names a column of --nodes. Give that too, or leave it out.")
        if self.read.directed and self.read.bipartite:
            raise InputError(
                "With --bipartite every edge leads from the first side to the second. Leave out --directed."
            )
        if self.read.missing_weight is not None and not self.read.declared_weights and self.read.weight is None:
            raise InputError("--missing-weight fills the gaps among weights, but none are used here. Leave it out.")

    def for_methods(self, parameters: Iterable[BaseParameters]) -> RunOptions:
        """Weights that no method would use are not read, and so cannot be refused."""
        if any(one.uses_weights for one in parameters):
            return self
        return dataclasses.replace(self, read=dataclasses.replace(self.read, declared_weights=False))

    def like(self, earlier: Labels, edges: Any) -> RunOptions:
        """Unless a flag says otherwise, edges are read as those of an earlier result were."""
        read, source = self.read, earlier.summary.get("input", {})
        if earlier.kind == "directed" and read.directed is None and not read.bipartite:
            read = dataclasses.replace(read, directed=True, bipartite=False)
        elif earlier.kind == "bipartite" and read.bipartite is None and not read.directed:
            read = dataclasses.replace(read, bipartite=True)
        if not source:
            return dataclasses.replace(self, read=read)
        is_same_file = isinstance(edges, str | os.PathLike) and Path(edges).name == Path(source["name"]).name
        uses_weights = read.declared_weights and bool(earlier.summary.get("parameters", {}).get("weight"))
        inherited = {
            name: value
            for name, value in source.get("options", {}).items()
            if name in (_OF_THE_GRAPH + _OF_THE_FILE * is_same_file + ("missing_weight",) * uses_weights)
            and getattr(read, name) == getattr(ReadOptions, name)
        }
        columns = tuple(source["columns"].items())
        read = dataclasses.replace(read, **inherited, declared_weights=uses_weights, earlier_columns=columns)
        return dataclasses.replace(self, read=read)

    def recorded(self) -> dict[str, Any]:
        """The options for reading that were given, as `like` finds them in run.json."""
        values = {name: getattr(self.read, name) for name in (*_OF_THE_GRAPH, *_OF_THE_FILE, "missing_weight")}
        return {name: value for name, value in values.items() if value != getattr(ReadOptions, name)}

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> RunOptions:
        """From the checked arguments of a call, which may have others too."""

        def fields_of(kind: Any) -> dict[str, Any]:
            return {one.name: arguments[one.name] for one in dataclasses.fields(kind) if one.name in arguments}

        for name in ("directed", "bipartite"):
            if arguments.get(name) and arguments.get("objective") == "cpm":
                raise InputError(
                    f"--{name} changes the null model of modularity, which CPM lacks. Leave out one of them."
                )
        read = fields_of(ReadOptions)
        if isinstance(read.get("weight"), bool):
            read["declared_weights"] = read.pop("weight")
        return cls(**fields_of(cls), read=ReadOptions(**read))
