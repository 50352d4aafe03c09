"""The options of every function that reads a graph."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from commdet_spark.errors import InputError
from commdet_spark.reading.options import GraphKind, ReadOptions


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
        if self.read.missing_weight is not None and self.read.weight is None:
            raise InputError("--missing-weight fills the gaps of --weight. Give that too, or leave it out.")

    def like(self, kind: GraphKind | None) -> RunOptions:
        """Unless a flag says otherwise, the graph is of the kind that a result was made for."""
        read = self.read
        if kind == "directed" and read.directed is None and not read.bipartite:
            read = dataclasses.replace(read, directed=True, bipartite=False)
        elif kind == "bipartite" and read.bipartite is None and not read.directed:
            read = dataclasses.replace(read, bipartite=True)
        return dataclasses.replace(self, read=read)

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
        return cls(**fields_of(cls), read=ReadOptions(**fields_of(ReadOptions)))
