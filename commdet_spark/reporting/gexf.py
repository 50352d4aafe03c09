"""GEXF, Gephi's own format: the graph with its communities, or the graph of communities."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, one_chunk, strings, to_arrow, to_numpy
from commdet_spark.reading.schema.ids import as_text
from commdet_spark.reporting.columns import escaped, for_each_row
from commdet_spark.reporting.naming import community_names
from commdet_spark.reporting.networks import Network
from commdet_spark.results.display import colour

# By which an export of any release is known. Gephi saves its own with other lines.
OPENING = re.compile(rb'<\?xml .*\n<gexf .*\n<graph .*\n<attributes class="node"><attribute id="community" title=')
_COLOURS = 1000  # smaller communities use them again
_TYPES = {pa.float64(): "double", pa.int64(): "long"}
_OF_NODES = ("community", "degree", "share", "runner_up", "confidence")
_OF_COMMUNITIES = ("community", "size", "internal_weight", "boundary_weight", "conductance", "density", "stability")
_SMALLEST_DOT, _LARGEST_DOT = 4, 40


def nodes_gexf(network: Network, members: pa.Table, communities: pa.Table, profiles: pa.Table | None) -> str:
    """`members` has a row of the membership for each node."""
    described = {name: one.take(to_arrow(network.rank)) for name, one in _described(communities, profiles).items()}
    return _gexf(network, network.degrees, _present(members, _OF_NODES) | network.nodes.qualifiers() | described)


def communities_gexf(network: Network, communities: pa.Table, profiles: pa.Table | None) -> str:
    attributes = _present(communities, _OF_COMMUNITIES) | _described(communities, profiles)
    return _gexf(network, to_numpy(communities["size"]), attributes)


def _present(table: pa.Table, names: tuple[str, ...]) -> dict[str, pa.Array]:
    return {name: one_chunk(table[name]) for name in names if name in table.column_names}


def _described(communities: pa.Table, profiles: pa.Table | None) -> dict[str, pa.Array]:
    """Each community's name, and for each attribute its strongest mark and any mean."""
    names = community_names(communities, profiles)
    columns = {"community_name": names} if names.null_count < len(names) else {}
    for title in sorted(profiles["attribute"].unique().to_pylist()) if profiles is not None else ():
        assert profiles is not None
        for column, prefix in (("value", "typical"), ("mean", "mean")):
            rows = profiles.filter(pc.and_(pc.equal(profiles["attribute"], title), profiles[column].is_valid()))
            if len(rows):
                firsts = pc.index_in(communities["community"], one_chunk(rows["community"]))
                columns[f"{prefix} {title}"] = one_chunk(rows[column].take(firsts))
    return columns


def _values_of(key: str, values: pa.Array) -> pa.Array:
    """Each node's element for one attribute, or nothing if it has no value."""
    opening, closing, nothing = strings([f'<attvalue for="{key}" value="', '"/>', ""])
    return pc.binary_join_element_wise(opening, escaped(values.cast(pa.large_string())), closing, nothing).fill_null("")


def _gexf(network: Network, importance: Array, attributes: dict[str, pa.Array]) -> str:
    """Nodes go by their number and carry the user's id as their label, so that any id is safe."""
    keys = [name if name.isidentifier() else f"attribute{at}" for at, name in enumerate(attributes)]
    titles = escaped(strings(list(attributes))).to_pylist()
    declared = "".join(
        f'<attribute id="{key}" title="{title}" type="{_TYPES.get(values.type, "string")}"/>'
        for key, title, values in zip(keys, titles, attributes.values(), strict=True)
    )
    channels = np.array([list(bytes.fromhex(colour(rank)[1:])) for rank in range(_COLOURS)])[network.rank % _COLOURS]
    dots = _SMALLEST_DOT + (_LARGEST_DOT - _SMALLEST_DOT) * np.sqrt(importance / importance.max(initial=1))
    nodes = for_each_row(
        '<node id="{}" label="{}"><attvalues>'
        + "{}" * len(attributes)
        + '</attvalues><viz:color r="{}" g="{}" b="{}"/><viz:size value="{}"/></node>\n',
        np.arange(len(network.rank)),
        escaped(as_text(network.nodes.ids)),
        *map(_values_of, keys, attributes.values()),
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
