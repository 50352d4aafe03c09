"""The types of the keywords that several functions share. `options/table.py` says what each means."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any, TypedDict

from commdet_spark.storage.location import PathLike


class EngineKeywords(TypedDict, total=False):
    engine: str
    master: str | None
    threads: int | None
    block_edges: int | None
    work_dir: PathLike | None
    max_memory: int | str | None
    progress: bool


class GraphKeywords(TypedDict, total=False):
    src: str | int | None
    dst: str | int | None
    weight: str | int | bool | None
    directed: bool | None
    bipartite: bool | None
    src_type: str | int | bool | None
    dst_type: str | int | bool | None
    split: str | bool | None
    missing_weight: float | None
    nodes: Any
    nodes_id: str | int | None
    skip_bad_rows: bool


class PreparationKeywords(TypedDict, total=False):
    where: str | Iterable[str] | None
    time: str | int | None
    until: str | date | float | None
    window: str | timedelta | None
    half_life: str | timedelta | None
    combine: str | None
    min_weight: float | None
    link_by: str | Iterable[str | int] | None
    max_degree: int | None
    scores: str | int | None
    threshold: float | None


class FileKeywords(TypedDict, total=False):
    input_format: str | None
    header: bool | None
    delimiter: str | None
    encoding: str | None
    decimal: str | None
    time_format: str | None
    comments: bool | None
    quotes: bool
    multiline: bool
    numeric_ids: bool
    missing_words: bool | None
    node_names: str | None
    sheet: str | int | None
    skip_lines: int


class RunKeywords(EngineKeywords, GraphKeywords, PreparationKeywords, FileKeywords):
    """The keywords of every function that reads a graph."""


class MethodKeywords(RunKeywords, total=False):
    """The keywords of the functions that also run a method."""

    seed: int
    level: int | None
    min_size: int | None
    max_size: int | None
    overlap: bool
    overlap_ratio: float | None
    resolution: float | Iterable[float] | str | None
    similarity: str | None
    max_iterations: int | None
    k: int | str | None
    p_threshold: float | None
    max_k: int | None
    delta: float | str | None
    divide_only: bool | None
    objective: str | None
    rounds: int | None
