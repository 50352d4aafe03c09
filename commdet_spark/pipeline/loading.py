"""From a source of edges to a graph: read its splits, number the nodes, ask what their ids leave open, and build."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array, strings, table, to_arrow
from commdet_spark.engines.base import Engine
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.construction.build import Built, EdgePart, Edges, Recipe, build_graph
from commdet_spark.graph.construction.kinds import Types, by_side, by_type
from commdet_spark.graph.construction.numbering import Ends, Numbering, number_nodes
from commdet_spark.pipeline import questions
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.schema.ids import as_text
from commdet_spark.reading.source import EdgeSource, Report, Split, again, restored

T = TypeVar("T")


@dataclass
class LoadedGraph:
    graph: Graph
    nodes: Nodes  # the nodes 0..n-1, with ids of the user's own type
    counts: dict[str, int]
    notes: list[str]  # these three are of the reading, and kept here since a run that resumes does not read again
    warnings: list[str]
    until: int | None = None
    hubs: pa.Table | None = None


def read_edges(
    engine: Engine,
    source: EdgeSource,
    task: Callable[..., T],
    *shared: Any,
    undo: Callable[[list[T]], None] | None = None,
) -> tuple[list[T], list[Nodes], dict[str, int]]:
    """`task(batch, *shared)` for each split, the nodes that the input declares, and the counts of dropped rows.

    Files that the engine's workers cannot open are read by this process.
    """
    reader = engine if engine.reaches([file.location for file in source.plan.files]) else engine.in_process()
    read = reader.map(_read_split, source.splits, task, *shared)
    while splits := again(source.splits, [report for _, report in read]):
        if undo:
            undo([result for result, _ in read])
        source.splits, read = splits, reader.map(_read_split, splits, task, *shared)
    dropped = source.check([report for _, report in read])
    named = [report.nodes.on_side("src") for _, report in read if report.nodes]
    return [result for result, _ in read], [nodes for nodes in (*named, *source.declared) if len(nodes)], dropped


def _read_split(split: Split, task: Callable[..., T], *shared: Any) -> tuple[T, Report]:
    batch, report = split.read()
    return task(batch, *shared), report


def load_graph(engine: Engine, source: EdgeSource, block_edges: int | None) -> LoadedGraph:
    def drop(parts: list[EdgePart]) -> None:
        engine.drop(
            [one for part in parts for one in (part.ends.ids, part.weights, part.types and part.types.codes) if one]
        )

    with engine.progress.phase("read"):
        parts, declared, dropped = read_edges(engine, source, EdgePart.store, engine.store, undo=drop)
        parts, options = [part for part in parts if part.ends.count], source.rules.options
    questions.ask_about_scores(source, heaviest := max((part.heaviest for part in parts), default=0.0))
    with engine.progress.phase("number"):
        numbering = _number(engine, source, parts, declared)
    with engine.progress.phase("build"):
        recipe = Recipe(source.kind, source.weighted, options.combine == "max", options.min_weight, options.max_degree)
        built = build_graph(engine, Edges.numbered(parts, numbering), recipe, block_edges)
    questions.note_scores(source, heaviest, built.graph)
    loaded = as_loaded(source, built, numbering, dropped)
    if options.max_degree is not None:
        hubs = loaded.nodes.take(built.hubs)
        ends = strings([source.columns["src"], source.columns["dst"]])
        columns = (
            pa.nulls(len(hubs), ends.type) if hubs.sides is None else ends.take(to_arrow(hubs.sides.view(np.uint8)))
        )
        loaded.hubs = hubs_table(as_text(hubs.ids), columns, built.hub_degrees, **hubs.qualifiers())
    return loaded


def as_loaded(source: EdgeSource, built: Built, numbering: Numbering, dropped: dict[str, int]) -> LoadedGraph:
    graph, counts = built.graph, built.counts | dropped
    if not math.isfinite(float(graph.strengths.sum()) * graph.weight_unit):
        raise InputError(
            f"{source.name}: the weights add up to more than a float can hold. Scale them down, or pass --no-weight."
        )
    questions.require_some_edge(source, counts)
    questions.ask_about_words(source, numbering.ids, graph.degrees)
    nodes = Nodes(restored(numbering.ids, source.plan.id_type), numbering.sides, numbering.types)
    counts |= {} if nodes.sides is None else {f"{side}_nodes": count for side, count in nodes.count_by_side().items()}
    return LoadedGraph(graph, nodes, counts, source.notes, source.warnings, source.rules.options.until)


def hubs_table(ids: pa.Array, columns: pa.Array, degrees: Array, **others: pa.Array) -> pa.Table:
    """The largest first."""
    rows = table(id=ids.cast(pa.string()), column=columns.cast(pa.string()), degree=degrees.astype(np.int64), **others)
    return rows.take(to_arrow(np.argsort(-degrees, kind="stable")))


def _number(engine: Engine, source: EdgeSource, parts: list[EdgePart], declared: list[Nodes]) -> Numbering:
    ends = [*(part.ends for part in parts), *(Ends.store([nodes.ids], engine.store) for nodes in declared)]
    numbering, choice = number_nodes(engine, ends, source.name), source.plan.choice
    questions.ask_about_ids(engine, source, numbering, len(parts))
    if source.kind == "bipartite":
        sides = [np.full(len(nodes), -1, np.int8) if nodes.sides is None else nodes.sides for nodes in declared]
        numbering = by_side(engine, numbering, [*[None] * len(parts), *sides], source.name)
    if "src_type" not in choice.positions | choice.constants:
        return numbering

    def types_of(nodes: Nodes) -> Types | None:
        is_known = not choice.doubts_types and (source.kind != "bipartite" or nodes.sides is not None)
        return Types.store([nodes.types], engine.store) if is_known and nodes.types is not None else None

    types = [*(part.types for part in parts), *map(types_of, declared)]
    typed = by_type(engine, numbering, types, source.name)
    if choice.doubts_types:
        questions.ask_about_types(source, Nodes(typed.ids, typed.sides, typed.types), len(numbering.ids))
    kept, spare = (numbering, typed) if choice.doubts_types else (typed, numbering)
    engine.drop([*spare.stored, *(own.codes for own in types if own)])
    return kept
