"""What networkx asks of a backend: converting graphs, saying what it can run, and the functions themselves."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Hashable, Mapping
from numbers import Real
from operator import itemgetter
from typing import Any

import numpy as np

from commdet_spark import arrays
from commdet_spark.algorithms import leiden
from commdet_spark.arrays import Array
from commdet_spark.graph.groups import Groups
from commdet_spark.options.keywords import guarded
from commdet_spark.pipeline.context import running
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.reading.formats.objects import numbered_ends
from commdet_spark.reading.options import ReadOptions
from commdet_spark.results.ranking import Ranking


@dataclasses.dataclass
class BackendGraph:
    """A graph as networkx hands it over. Its edges are read at each call, so a cached one is never out of date."""

    __networkx_backend__ = "commdet"

    source: Any

    def is_directed(self) -> bool:
        return bool(self.source.is_directed())

    def is_multigraph(self) -> bool:
        return bool(self.source.is_multigraph())


def convert_from_nx(graph: Any, *_: Any, **__: Any) -> BackendGraph:
    return BackendGraph(graph)


def convert_to_nx(value: Any, *, name: str | None = None) -> Any:
    return value.source if isinstance(value, BackendGraph) else value


def can_run(name: str, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> bool | str:
    """True, or the reason why not. networkx then tries another backend, or raises NotImplementedError."""
    if name != "leiden_communities":
        return False
    given = inspect.signature(leiden_communities).bind(*args, **kwargs).arguments
    resolution = given.get("resolution", 1)
    if given.get("max_level") is not None:
        return "max_level is not supported"
    if given.get("metric", "modularity") not in ("modularity", "cpm"):
        return "metric must be modularity or cpm"
    if callable(given.get("weight")):
        return "weight must be the name of an attribute, or None"
    if not (isinstance(resolution, Real) and 0 <= float(resolution) < np.inf):
        return "resolution must be a finite number from 0 up"
    return True


@guarded
def leiden_communities(
    G: BackendGraph,
    weight: Hashable | None = "weight",
    resolution: float = 1,
    max_level: int | None = None,
    seed: Any = None,
    metric: str = "modularity",
    theta: float | None = None,
) -> list[set[Hashable]]:
    """The communities, the largest first.

    As in networkx's modularity, an edge without the attribute weighs 1, parallel edges add up, and a self-loop counts
    towards its node's degree. `seed` is the random generator that networkx makes of the caller's seed. networkx 3.7
    adds directed graphs, `metric` and `theta`. The last has no effect, since our refinement takes the best join.
    """
    if (verdict := can_run("leiden_communities", (G, weight, resolution, max_level, seed, metric), {})) is not True:
        raise NotImplementedError(f"commdet: {verdict}")
    nodes = np.fromiter(G.source, object, len(G.source))
    src, dst, weights = _numbered_edges(G.source, weight)
    options = RunOptions(
        "local", nodes=np.arange(len(nodes)), read=ReadOptions(weight="weight", directed=G.is_directed())
    )
    with running(arrays.table(src=src, dst=dst, weight=weights), options) as run:
        graph = run.build(["leiden"]).graph
        loops = np.bincount(src[src == dst], weights[src == dst], len(nodes)) / graph.weight_unit
        own_seed = 0 if seed is None else seed.randint(0, 2**31 - 2)
        slots = 2 if metric == "cpm" and G.is_directed() else 1  # for edges between two nodes
        parameters = leiden.Parameters(own_seed, resolution=(slots * float(resolution),), objective=metric)
        out_volumes = None if graph.out_volumes is None else graph.out_volumes + loops
        graph = dataclasses.replace(graph, loops=loops, out_volumes=out_volumes)
        return _as_sets(leiden.run(graph, parameters, None).finest, nodes)


def _numbered_edges(graph: Any, weight: Hashable | None) -> tuple[Array, Array, Array]:
    """Nodes go by their places in the graph, since they may be any hashable objects."""
    edges = list(graph.edges() if weight is None else graph.edges(data=weight, default=1))
    src, dst = numbered_ends(graph, edges)
    try:
        weights = np.ones(len(edges)) if weight is None else np.fromiter(map(itemgetter(2), edges), float, len(edges))
    except (TypeError, ValueError) as error:
        raise NotImplementedError(f"commdet: the weights must be numbers ({error})") from error
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise NotImplementedError("commdet: the weights must be finite and not negative")
    return src, dst, weights


def _as_sets(groups: Groups, nodes: Array) -> list[set[Hashable]]:
    ranking = Ranking(groups)
    in_order = nodes[np.argsort(ranking.numbers[groups.of_node], kind="stable")]
    return list(map(set, np.split(in_order, np.cumsum(ranking.sizes[ranking.largest_first]))[:-1]))
