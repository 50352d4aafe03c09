"""Two small real graphs that ship with networkx."""

from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.errors import missing_extra
from commdet_spark.generators.graph import GeneratedGraph, measure


def karate() -> GeneratedGraph:
    """Zachary's karate club, with the club that each member joined after the split."""
    graph = _networkx("karate").karate_club_graph()
    return _tables(graph, np.array([club != "Mr. Hi" for _, club in graph.nodes(data="club")], np.int64))


def lesmis() -> GeneratedGraph:
    """Knuth's co-appearances in Les Miserables. It has no known communities."""
    return _tables(_networkx("lesmis").les_miserables_graph(), None)


def _networkx(kind: str) -> Any:
    try:
        import networkx
    except ImportError as error:
        raise missing_extra(f"The graph {kind}", "networkx", "graphs") from error
    return networkx


def _tables(graph: Any, community: np.ndarray[Any, Any] | None) -> GeneratedGraph:
    src, dst, weight = zip(*graph.edges(data="weight"), strict=True)
    edges = pa.table({"src": src, "dst": dst, "weight": pa.array(weight, pa.float64())})
    truth = None if community is None else pa.table({"id": list(graph), "community": community})
    ends = np.searchsorted(sorted(graph), [src, dst])
    return GeneratedGraph(edges, truth, measure(ends[0], ends[1], len(graph), community))
