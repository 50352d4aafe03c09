"""The options of every function that reads a graph, and sorting keyword arguments among their owners."""

from __future__ import annotations

import dataclasses
import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from commdet_spark import checks
from commdet_spark.errors import InputError
from commdet_spark.reading.options import ReadOptions

ENGINES = ("auto", "local", "spark")
MOST_BLOCK_EDGES = 1 << 28  # a block's offsets have 32 bits


@dataclass
class RunOptions:
    engine: str = "auto"
    master: str | None = None
    threads: int | None = None
    block_edges: int | None = None
    work_dir: Any = None
    max_memory: int | None = None
    nodes: Any = None
    progress: bool = False  # draw bars on standard error
    read: ReadOptions = dataclasses.field(default_factory=ReadOptions)

    def __post_init__(self) -> None:
        checks.choice("engine", self.engine, ENGINES)
        if self.threads is not None:
            self.threads = checks.integer("threads", self.threads, most=4096)
        if self.block_edges is not None:
            self.block_edges = checks.integer("block_edges", self.block_edges, most=MOST_BLOCK_EDGES)
        if self.max_memory is not None:
            self.max_memory = checks.size("max_memory", self.max_memory)
        if self.master is not None and self.engine == "local":
            raise InputError("--master is for Spark, but --engine is local. Leave out one of them.")
        if self.master is not None and self.threads is not None:
            raise InputError("--threads has no effect with --master, which sets the cores, as in local[4]. Give one.")


def _names(kind: Any) -> set[str]:
    return {field.name for field in dataclasses.fields(kind)}


def split_options(given: dict[str, Any], others: Iterable[str] = ()) -> tuple[RunOptions, dict[str, Any]]:
    """The run's options, and those of the rest that are named in `others`. None means "not given"."""
    run, read, others = _names(RunOptions) - {"read"}, _names(ReadOptions), set(others)
    for name in sorted(given.keys() - run - read - others):
        close = difflib.get_close_matches(name, run | read | others, 1)
        raise InputError(f"There is no option {name!r}." + (f" Did you mean {close[0]!r}?" if close else ""))

    def those_of(names: set[str]) -> dict[str, Any]:
        return {name: value for name, value in given.items() if name in names and value is not None}

    return RunOptions(**those_of(run), read=ReadOptions(**those_of(read))), those_of(others)
