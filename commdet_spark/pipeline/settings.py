"""The options of every function that reads a graph."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from commdet_spark import checks
from commdet_spark.algorithms.method import BaseParameters, parameters_for
from commdet_spark.errors import InputError
from commdet_spark.options.methods import methods_with
from commdet_spark.pipeline.preparation import PREPARATION, check_preparation, require_needed, time_of
from commdet_spark.reading.labels import Labels
from commdet_spark.reading.options import ReadOptions

# What a result passes on to `assign` and `evaluate`. Another file may have been saved in another way.
_OF_THE_GRAPH = ("bipartite", "numeric_ids", "missing_words", "split", "node_names")
_OF_THE_FILE = (
    *("input_format", "header", "delimiter", "encoding", "decimal", "comments", "quotes", "multiline"),
    *("sheet", "skip_lines", "skip_bad_rows", "time_format"),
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

    def for_methods(self, parameters: Collection[BaseParameters]) -> RunOptions:
        """Weights that no method would use are not read, and so cannot be refused."""
        read = self.read
        if read.scores is not None and not all(one.finds_entities for one in parameters):
            read = dataclasses.replace(read, min_weight=max(read.least_score, read.min_weight or 0))
        if read.min_weight is None and not any(one.uses_weights for one in parameters):
            if read.makes_weights:
                raise InputError(
                    f"{'--half-life' if read.half_life else '--combine'} sets weights, which this method does not "
                    f"use. Add --min-weight, or use one that does: {methods_with('weight')}."
                )
            read = dataclasses.replace(read, declared_weights=False)
        return dataclasses.replace(self, read=read)

    def like(self, earlier: Labels, edges: Any, same_end: bool = True) -> RunOptions:
        """Unless a flag says otherwise, edges are read as those of an earlier result were.

        Without `same_end` they are newer ones, whose window ends where they do.
        """
        read, source = self.read, earlier.summary.get("input", {})
        if earlier.kind == "directed" and read.directed is None and not read.bipartite:
            read = dataclasses.replace(read, directed=True, bipartite=False)
        elif earlier.kind == "bipartite" and read.bipartite is None and not read.directed:
            read = dataclasses.replace(read, bipartite=True)
        if not source:
            require_needed({name: value for name, value in vars(read).items() if value not in (None, ())})
            return dataclasses.replace(self, read=read)
        is_same_file = isinstance(edges, str | os.PathLike) and Path(edges).name == Path(source["name"]).name
        uses_weights = read.declared_weights and "weight" in source["columns"]
        unwanted = ("half_life", "combine", "min_weight", "scores", "threshold") * (not read.declared_weights)
        preparation = tuple(name for name in PREPARATION if name not in unwanted + ("link_by",) * bool(read.dst))
        inherited: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in source.get("options", {}).items()
            if name in (_OF_THE_GRAPH + preparation + _OF_THE_FILE * is_same_file + ("missing_weight",) * uses_weights)
            and getattr(read, name) == getattr(ReadOptions, name)
        }
        if same_end and "until" in source and read.until is None:
            inherited["until"] = time_of("until", source["until"], None)
        inherited["inherited"] = tuple(name for name in PREPARATION if name in inherited)
        columns = tuple(source["columns"].items())
        read = dataclasses.replace(read, **inherited, declared_weights=uses_weights, earlier_columns=columns)
        require_needed({name: value for name, value in vars(read).items() if value is not None and name != "link_by"})
        return dataclasses.replace(self, read=read)

    def changes_since(self, previous: Labels | None) -> list[str]:
        """A warning if the graph of --previous was prepared in another way. --until and --where may name days."""
        if previous is None or "input" not in previous.summary:
            return []
        before, now = previous.summary["input"].get("options", {}), self.recorded()
        flags = [checks.flag(name) for name in PREPARATION if before.get(name) != now.get(name) and name != "where"]
        if not flags:
            return []
        return [
            f"The graph of --previous was made with another {checks.listed(flags)}, so many communities may change."
        ]

    def recorded(self) -> dict[str, Any]:
        """The options for reading that were given, as `like` finds them in run.json."""
        values = {
            name: getattr(self.read, name) for name in (*_OF_THE_GRAPH, *PREPARATION, *_OF_THE_FILE, "missing_weight")
        }
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in values.items()
            if value != getattr(ReadOptions, name)
        }

    @classmethod
    def of(cls, arguments: Mapping[str, Any], may_inherit: bool = False) -> RunOptions:
        """From the checked arguments of a call, which may have others too. With `may_inherit`, `like` will follow."""

        def fields_of(kind: Any) -> dict[str, Any]:
            return {one.name: arguments[one.name] for one in dataclasses.fields(kind) if one.name in arguments}

        for name in ("directed", "bipartite"):
            if arguments.get(name) and arguments.get("objective") == "cpm":
                raise InputError(
                    f"--{name} changes the null model of modularity, which CPM lacks. Leave out one of them."
                )
        read = fields_of(ReadOptions)
        check_preparation(read, may_inherit)
        if "until" in read:
            read["until"] = time_of("until", read["until"], read.get("time_format"))
        if "scores" in read:
            read |= {"weight": read["scores"], "combine": "max"}
        if read.get("combine") == "count":
            read["weight"] = False
        if isinstance(read.get("weight"), bool):
            read["declared_weights"] = read.pop("weight")
        return cls(**fields_of(cls), read=ReadOptions(**read))


def chosen_method(
    name: str, given: Mapping[str, Any], read: ReadOptions, seed: int = 0, min_size: int | None = None
) -> tuple[str, BaseParameters]:
    """For scored pairs, `auto` is Leiden under the Potts model."""
    name, threshold = (name, None) if read.scores is None else (name.replace("auto", "leiden"), read.least_score)
    return name, parameters_for(name, given, seed, min_size, threshold)
