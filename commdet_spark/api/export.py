"""`export`: a result as a graph for Gephi."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from commdet_spark.errors import InputError
from commdet_spark.options.keywords import command
from commdet_spark.reporting.gexf import OPENING, communities_gexf, nodes_gexf
from commdet_spark.reporting.networks import Network, communities_of, community_graph, is_directed, whole_graph
from commdet_spark.reporting.opening import presenting
from commdet_spark.results.result import Result
from commdet_spark.results.tables import PREVIEW_EDGES
from commdet_spark.storage import layout
from commdet_spark.storage.location import PathLike, locate
from commdet_spark.storage.publishing.publish import publish_file

MOST_NODES = 2 * PREVIEW_EDGES


@command
def export(
    result: Result | PathLike,
    output: PathLike,
    *,
    level: str = "auto",
    max_communities: int = 10_000,
    max_links: int = 100_000,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Write a result as a GEXF file for Gephi, and return what the file holds and what was left out.

    Args:
        result: A Result, or a result folder.

    Example:
        >>> from commdet_spark import detect
        >>> export(detect([(1, 2), (2, 3), (3, 1)]), "triangle.gexf")
        {'level': 'nodes', 'nodes': 3, 'edges': 3, 'left_out': {}}
    """
    if not locate(output).name.lower().endswith(".gexf"):
        raise InputError(f"{output}: Gephi knows the format by the file's name. End it with .gexf.")
    with presenting(result) as opened:
        communities = communities_of(opened)
        network = None if level == "communities" else whole_graph(opened, communities, MOST_NODES)
        if network:
            level, content, left_out = "nodes", nodes_gexf(network, communities), {}
        elif level == "nodes":
            raise InputError(
                f"{result}: the nodes can be exported only for a graph with at most {PREVIEW_EDGES:,} edges and "
                f"{MOST_NODES:,} nodes. Use --level communities."
            )
        else:
            largest, links = communities.slice(0, max_communities), opened.arrow(layout.COMMUNITY_EDGES)
            network = _with_heaviest_links(community_graph(largest, links, is_directed(opened.summary)), max_links)
            level, content = "communities", communities_gexf(network, largest)
            left_out = {"communities": len(communities) - len(largest), "links": len(links or ()) - len(network.src)}
    publish_file(output, content, overwrite, OPENING)
    return {"level": level, "nodes": len(network.rank), "edges": len(network.src), "left_out": left_out}


def _with_heaviest_links(network: Network, most: int) -> Network:
    """A tie goes to the link between larger communities."""
    weight = network.weight
    least = np.partition(weight, -most)[-most] if len(weight) > most else 0
    heavy = np.flatnonzero(weight >= least)
    src, dst = network.src[heavy], network.dst[heavy]
    kept = heavy[np.lexsort((np.minimum(src, dst), np.maximum(src, dst), -weight[heavy]))[:most]]
    return dataclasses.replace(network, src=network.src[kept], dst=network.dst[kept], weight=weight[kept])
