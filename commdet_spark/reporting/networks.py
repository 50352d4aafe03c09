"""The graphs that a result folder holds, with their nodes numbered for drawing or export."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, to_numpy
from commdet_spark.errors import InputError
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.schema.ids import unpacked
from commdet_spark.results.display import graph_kind
from commdet_spark.storage import layout

if TYPE_CHECKING:
    from commdet_spark.results.result import Result

_NOT_TOGETHER = "The tables of this result do not belong together. Copy it again, or run detect again."


@dataclass
class Network:
    nodes: Nodes
    rank: Array  # of each node's community, by falling size
    src: Array
    dst: Array
    weight: Array
    directed: bool

    @property
    def degrees(self) -> Array:
        return np.bincount(np.concatenate((self.src, self.dst)), minlength=len(self.rank))


def communities_of(result: Result) -> pa.Table:
    """The table of communities, whose rows go by falling size."""
    table = result.arrow(layout.COMMUNITIES)
    if table is None:
        raise InputError("This result has no table of communities. Give the folder that `commdet detect` wrote.")
    return table


def whole_graph(result: Result, communities: pa.Table, most_nodes: int) -> Network | None:
    """None if the graph has more nodes than that, or was too large for the result to keep its edges."""
    edges = result.arrow(layout.PREVIEW_EDGES) if result.summary["graph"]["nodes"] <= most_nodes else None
    members = None if edges is None else result.arrow(layout.MEMBERSHIP)
    if edges is None or members is None:
        return None
    nodes, rank = Nodes.of(members), places(members["community"], communities["community"])
    return Network(nodes, rank, *ends_among(edges, nodes), to_numpy(edges["weight"]), is_directed(result.summary))


def is_directed(summary: dict[str, Any]) -> bool:
    return graph_kind(summary) == "directed"


def ends_among(edges: pa.Table, nodes: Nodes) -> tuple[Array, Array]:
    def at(end: str) -> Array:
        types = unpacked(edges[f"{end}_type"]) if f"{end}_type" in edges.column_names else None
        return Nodes(unpacked(edges[end]), types=types).on_side(end).places_among(nodes)

    src, dst = at("src"), at("dst")
    if min(src.min(initial=0), dst.min(initial=0)) < 0:
        raise InputError(_NOT_TOGETHER)
    return src, dst


def community_graph(communities: pa.Table, links: pa.Table | None, directed: bool) -> Network:
    """The given communities, and those of the links that join two of them."""
    ids, rank = unpacked(communities["community"]), np.arange(len(communities))
    if links is None:
        return Network(Nodes(ids), rank, rank[:0], rank[:0], np.empty(0), directed)
    src, dst = (pc.index_in(links[end], ids) for end in ("src", "dst"))
    among = pc.and_(src.is_valid(), dst.is_valid())
    src, dst, weight = (to_numpy(column.filter(among)) for column in (src, dst, links["weight"]))
    return Network(Nodes(ids), rank, src, dst, weight, directed)


def places(values: pa.ChunkedArray, among: pa.Array | pa.ChunkedArray) -> Array:
    places = pc.index_in(unpacked(values), unpacked(among))
    if places.null_count:
        raise InputError(_NOT_TOGETHER)
    return to_numpy(places)
