"""--fixed: laying known labels over a graph, and naming the communities that have one."""

from __future__ import annotations

import dataclasses

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import Graph
from commdet_spark.pipeline.loading import LoadedGraph
from commdet_spark.pipeline.partitions import require_qualifiers
from commdet_spark.reading.labels import Labels
from commdet_spark.results.chain.previous import link_of
from commdet_spark.results.chain.tracking import Tracked
from commdet_spark.results.ranking import Ranking


def with_fixed(loaded: LoadedGraph, fixed: Labels) -> LoadedGraph:
    require_qualifiers(fixed.nodes, loaded.nodes, "--fixed")
    codes = fixed.of(loaded.nodes)
    absent = len(fixed.nodes) - (found := int(np.count_nonzero(codes >= 0)))
    if absent and not found:
        raise InputError(
            f"No node of --fixed is in this graph (it has {fixed.nodes.ids[:3].to_pylist()}, the graph "
            f"{loaded.nodes.ids[:3].to_pylist()}). Check which column holds the ids, and name it 'id'."
        )
    notes = [*loaded.notes, *fixed.notes, *[f"some nodes of --fixed ({absent:,}) are not in the graph"] * bool(absent)]
    graph, counts = dataclasses.replace(loaded.graph, fixed=codes), loaded.counts | {"fixed_nodes": found}
    return dataclasses.replace(loaded, graph=graph, counts=counts, notes=notes)


def community_ids(ranking: Ranking, tracked: Tracked | None, graph: Graph, fixed: Labels | None) -> tuple[Array, int]:
    """The id of each community, and the lowest that none has had. A fixed label that is a whole number is the id."""
    if tracked:
        return tracked.names, tracked.next_id
    labels = ranking.groups.fixed_labels(graph.fixed)
    if fixed is None or fixed.renumbered or labels is None:
        return ranking.numbers, ranking.groups.count
    names, first = np.append(fixed.names, 0)[labels], link_of(fixed).next_id
    free = ranking.largest_first[labels[ranking.largest_first] < 0]
    names[free] = first + np.arange(len(free))
    return names, first + len(free)
