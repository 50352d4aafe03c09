"""`export`: a result as a graph for Gephi."""

from __future__ import annotations

import dataclasses
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from commdet_spark.api.keywords import RunKeywords
from commdet_spark.arrays import to_arrow, to_numpy
from commdet_spark.engines.base import load
from commdet_spark.engines.local import InMemory
from commdet_spark.errors import InputError
from commdet_spark.graph.subgraph import inside
from commdet_spark.options.keywords import command
from commdet_spark.pipeline.context import rereading, start_spark_for
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reporting.gexf import OPENING, communities_gexf, nodes_gexf
from commdet_spark.reporting.networks import Network, communities_of, community_graph, is_directed, whole_graph
from commdet_spark.reporting.opening import presenting
from commdet_spark.results.result import Result
from commdet_spark.results.table_parts import NamedEdges, concatenated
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
    community: int | None = None,
    level: str = "auto",
    max_communities: int = 10_000,
    max_links: int = 100_000,
    graph: Any = None,
    overwrite: bool = False,
    **keywords: Unpack[RunKeywords],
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
    if community is None and graph is not None:
        raise InputError("--graph gives the edges of one --community. Give that too, or leave it out.")
    if community is not None and level == "communities":
        raise InputError("--community writes nodes. Leave out --level.")
    options = RunOptions.of(keywords, may_inherit=True)
    start_spark_for(options, result, output)
    with presenting(result) as opened:
        opened = opened if community is None else _at_level_of(community, opened)
        communities, profiles = communities_of(opened), opened.arrow(layout.PROFILES)
        left_out = {}
        if community is not None:
            members, whole = _one_community(opened, community, communities, graph, options)
            network = _with_heaviest_links(whole, max_links)
            level, content = "nodes", nodes_gexf(network, members, communities, profiles)
            left_out = {"edges": len(whole.src) - len(network.src)}
        elif level != "communities" and (small := whole_graph(opened, communities, MOST_NODES)):
            network = small
            level, content = "nodes", nodes_gexf(network, opened.arrow(layout.MEMBERSHIP), communities, profiles)
        elif level == "nodes":
            raise InputError(
                f"{result}: all nodes can be exported only for a graph with at most {PREVIEW_EDGES:,} edges and "
                f"{MOST_NODES:,} nodes. Use --level communities, or --community with --graph."
            )
        else:
            largest, links = communities.slice(0, max_communities), opened.arrow(layout.COMMUNITY_EDGES)
            network = _with_heaviest_links(community_graph(largest, links, is_directed(opened.summary)), max_links)
            level, content = "communities", communities_gexf(network, largest, profiles)
            left_out = {"communities": len(communities) - len(largest), "links": len(links or ()) - len(network.src)}
    publish_file(output, content, overwrite, OPENING)
    return {"level": level, "nodes": len(network.rank), "edges": len(network.src), "left_out": left_out}


def _at_level_of(community: int, result: Result) -> Result:
    if (to_numpy(communities_of(result)["community"]) == community).any():
        return result
    tree = result.arrow(layout.HIERARCHY)
    if tree is None or not len(rows := np.flatnonzero(to_numpy(tree["community"]) == community)):
        raise InputError(f"This result has no community {community}. Its table communities/ lists them.")
    return result.at_level(tree["level"][int(rows[0])].as_py())


def _one_community(
    result: Result, community: int, communities: pa.Table, edges: Any, options: RunOptions
) -> tuple[pa.Table, Network]:
    """Its rows of the membership, and its graph. Only that comes to this process."""
    membership = result.arrow(layout.MEMBERSHIP)
    assert membership is not None
    members = membership.take(to_arrow(np.flatnonzero(to_numpy(membership["community"]) == community)))
    if len(members) > MOST_NODES:
        raise InputError(
            f"The community {community} has {len(members):,} nodes, and the limit is {MOST_NODES:,}. Choose one of its "
            "parts in hierarchy/, or run detect with --max-size."
        )
    nodes = Nodes.of(members)
    with rereading(result, Nodes.of(membership), edges, options) as run:
        loaded = run.build()
        places = loaded.nodes.places_among(nodes)
        if not (places >= 0).any():
            raise InputError(f"{run.source.name}: it has no node of the community. Give the edges of this result.")
        within, places = inside(loaded.graph, np.where(places >= 0, 0, -1).astype(np.int32)), places[places >= 0]
        numbers = InMemory(Nodes(to_arrow(places)))
        blocks = within.engine.stream(load, within.blocks)
        rows = concatenated([NamedEdges(InMemory(block), numbers, within.weight_unit) for block in blocks])
    weight = to_numpy(rows["weight"]) if within.weighted else np.ones(len(rows))
    rank = np.full(len(nodes), np.argmax(to_numpy(communities["community"]) == community))
    src, dst = to_numpy(rows["src"]), to_numpy(rows["dst"])
    return members, Network(nodes, rank, src, dst, weight, is_directed(result.summary))


def _with_heaviest_links(network: Network, most: int) -> Network:
    """A tie goes to the link between larger communities."""
    weight = network.weight
    least = np.partition(weight, -most)[-most] if len(weight) > most else 0
    heavy = np.flatnonzero(weight >= least)
    src, dst = network.src[heavy], network.dst[heavy]
    kept = heavy[np.lexsort((np.minimum(src, dst), np.maximum(src, dst), -weight[heavy]))[:most]]
    return dataclasses.replace(network, src=network.src[kept], dst=network.dst[kept], weight=weight[kept])
