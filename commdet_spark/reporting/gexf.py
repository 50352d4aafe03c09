"""GEXF, Gephi's own format: the graph with its communities, or the graph of communities."""

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array, to_numpy
from commdet_spark.reporting.columns import escaped_ids, for_each_row
from commdet_spark.reporting.networks import Network
from commdet_spark.results.display import colour

_COLOURS = 1000  # smaller communities use them again
_SMALLEST_DOT, _LARGEST_DOT = 4, 40


def nodes_gexf(network: Network, communities: pa.Table) -> str:
    community = to_numpy(communities["community"])[network.rank]
    return _gexf(network, network.degrees, {"community": community})


def communities_gexf(network: Network, communities: pa.Table) -> str:
    names = ("community", "size", "internal_weight", "boundary_weight", "conductance")
    attributes = {name: to_numpy(communities[name]) for name in names}
    return _gexf(network, attributes["size"], attributes)


def _gexf(network: Network, importance: Array, attributes: dict[str, Array]) -> str:
    """Nodes go by their number and carry the user's id as their label, so that any id is safe."""
    declared = "".join(
        f'<attribute id="{name}" title="{name}" type="{"double" if values.dtype.kind == "f" else "long"}"/>'
        for name, values in attributes.items()
    )
    channels = np.array([list(bytes.fromhex(colour(rank)[1:])) for rank in range(_COLOURS)])[network.rank % _COLOURS]
    dots = _SMALLEST_DOT + (_LARGEST_DOT - _SMALLEST_DOT) * np.sqrt(importance / importance.max(initial=1))
    nodes = for_each_row(
        '<node id="{}" label="{}"><attvalues>'
        + "".join(f'<attvalue for="{name}" value="{{}}"/>' for name in attributes)
        + '</attvalues><viz:color r="{}" g="{}" b="{}"/><viz:size value="{}"/></node>\n',
        np.arange(len(network.rank)),
        escaped_ids(network.ids),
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
        f'<graph defaultedgetype="undirected" mode="static">\n<attributes class="node">{declared}</attributes>\n'
        f"<nodes>\n{nodes}</nodes>\n<edges>\n{edges}</edges>\n</graph>\n</gexf>\n"
    )
