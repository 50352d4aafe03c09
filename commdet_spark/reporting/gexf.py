"""GEXF, Gephi's own format: the graph with its communities, or the graph of communities."""

import re

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array, one_chunk, to_arrow, to_numpy
from commdet_spark.reporting.columns import escaped, for_each_row, spelled_ids
from commdet_spark.reporting.networks import Network
from commdet_spark.results.display import colour

# By which an export of any release is known. Gephi saves its own with other lines.
OPENING = re.compile(rb'<\?xml .*\n<gexf .*\n<graph .*\n<attributes class="node"><attribute id="community" title=')
_COLOURS = 1000  # smaller communities use them again
_TYPES = {pa.float64(): "double", pa.string(): "string"}
_SMALLEST_DOT, _LARGEST_DOT = 4, 40


def nodes_gexf(network: Network, communities: pa.Table) -> str:
    community = to_numpy(communities["community"])[network.rank]
    qualifiers = {name: escaped(values) for name, values in network.nodes.qualifiers().items()}
    return _gexf(network, network.degrees, {"community": to_arrow(community), **qualifiers})


def communities_gexf(network: Network, communities: pa.Table) -> str:
    names = ("community", "size", "internal_weight", "boundary_weight", "conductance")
    return _gexf(network, to_numpy(communities["size"]), {name: one_chunk(communities[name]) for name in names})


def _gexf(network: Network, importance: Array, attributes: dict[str, pa.Array]) -> str:
    """Nodes go by their number and carry the user's id as their label, so that any id is safe."""
    declared = "".join(
        f'<attribute id="{name}" title="{name}" type="{_TYPES.get(values.type, "long")}"/>'
        for name, values in attributes.items()
    )
    channels = np.array([list(bytes.fromhex(colour(rank)[1:])) for rank in range(_COLOURS)])[network.rank % _COLOURS]
    dots = _SMALLEST_DOT + (_LARGEST_DOT - _SMALLEST_DOT) * np.sqrt(importance / importance.max(initial=1))
    nodes = for_each_row(
        '<node id="{}" label="{}"><attvalues>'
        + "".join(f'<attvalue for="{name}" value="{{}}"/>' for name in attributes)
        + '</attvalues><viz:color r="{}" g="{}" b="{}"/><viz:size value="{}"/></node>\n',
        np.arange(len(network.rank)),
        escaped(spelled_ids(network.nodes.ids)),
        *attributes.values(),
        *channels.T,
        dots.round(1),
    )
    edges = for_each_row(
        '<edge id="{}" source="{}" target="{}" weight="{}"/>\n',
        np.arange(len(network.src)),
        network.src,
        network.dst,
        network.weight,
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<gexf xmlns="http://www.gexf.net/1.2draft" xmlns:viz="http://www.gexf.net/1.2draft/viz" version="1.2">\n'
        f'<graph defaultedgetype="{"directed" if network.directed else "undirected"}" mode="static">\n'
        f'<attributes class="node">{declared}</attributes>\n'
        f"<nodes>\n{nodes}</nodes>\n<edges>\n{edges}</edges>\n</graph>\n</gexf>\n"
    )
