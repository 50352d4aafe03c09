"""The two drawings: the largest communities with their links, and the whole of a small graph."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, strings, to_arrow, to_numpy
from commdet_spark.reporting.columns import escaped, for_each_row, spelled_nodes
from commdet_spark.reporting.layout import place_discs, place_nodes
from commdet_spark.reporting.markup import card
from commdet_spark.reporting.networks import Network, community_graph, is_directed
from commdet_spark.results.display import (
    clipped,
    colour,
    counted,
    number,
    percent,
    side_names,
    spelled,
    text,
    top_members,
)

MOST_DISCS = 40
MOST_NODES = 5000
MOST_ARROWS = 10_000  # more would hide the nodes
_FEW_LINKS = 45
_LINKS_A_DISC = 3
_NAMED_HUBS = 10
_NAMED_FROM_SHARE = 0.01
_MOST_STRETCH = 1.3
_LABEL_ALL_UP_TO = 40
# Drawing units. They are small, so that whole numbers are exact enough and the page stays short.
_WIDTH, _HEIGHT, _MARGIN, _FONT = 2000, 1600, 30, 56
_NAME_FONT = 44


def largest_communities(communities: pa.Table, links: pa.Table | None, summary: dict[str, Any]) -> str:
    """Each row of `communities` comes with its `name`."""
    shown, nodes, directed = communities.slice(0, MOST_DISCS), summary["graph"]["nodes"], is_directed(summary)
    network, sizes = community_graph(shown, links, directed), to_numpy(shown["size"])
    flows = np.zeros((len(shown),) * 2)
    flows[network.src, network.dst] = network.weight
    weights = flows + flows.T
    src, dst = _strongest_links(weights)
    weight = weights[src, dst]
    strength = np.sqrt(weight / (weight.max(initial=0) or 1))
    centres, radii = _fitted(*place_discs(sizes, src, dst, strength))

    names, marks = shown["community"].to_pylist(), []
    widths = 2 + min(30, 110 / np.sqrt(len(src) + 1)) * strength
    for one, other, width, amount in zip(src, dst, widths, weight, strict=True):
        title = f"{names[one]:d} and {names[other]:d}: {number(amount)}"
        if directed:
            title = ", ".join(
                f"{names[a]:d} to {names[b]:d}: {number(flows[a, b])}" for a, b in ((one, other), (other, one))
            )
        marks.append(
            '<path class="link" d="M{:.0f} {:.0f} {:.0f} {:.0f}"'.format(*centres[one], *centres[other])
            + f' stroke-width="{width:.0f}"><title>{title}</title></path>'
        )
    if directed:
        tails, heads = np.append(src, dst), np.append(dst, src)
        flowing = flows[tails, heads] > 0
        lengths = 30 + 1.5 * np.tile(widths, 2)[flowing]
        marks.append(_arrows(centres, radii, tails[flowing], heads[flowing], lengths))
    labels = []
    for rank, (row, (x, y), radius) in enumerate(zip(shown.to_pylist(), centres, radii, strict=True)):
        members = text(", ".join(top_members(row, side_names(summary))))
        name = "" if row["name"] is None else f" ({text(spelled(row['name']))})"
        marks.append(
            f'<circle class="disc" data-community="{row["community"]:d}" cx="{x:.0f}" cy="{y:.0f}" r="{radius:.0f}"'
            f' fill="{colour(rank)}"><title>Community {row["community"]:d}{name}: {counted(row["size"], "node")}, '
            f"such as {members}</title></circle>"
        )
        labels.append(_disc_label(f"{row['community']:d}", row["name"], x, y, radius))
    marks += labels

    which = "Every community."
    if len(shown) < len(communities):
        which = f"The {len(shown)} largest, which hold {percent(sizes.sum() / nodes)} of the nodes."
    some = (
        f" Only each one's {_LINKS_A_DISC} heaviest links are drawn."
        if 2 * len(src) < np.count_nonzero(weights)
        else ""
    )
    caption = f"{which} Area shows size, and a line's width the edges between two{', both ways' * directed}.{some}"
    return card("Largest communities", caption, _svg("The largest communities and their links", "".join(marks)))


def _disc_label(community: str, name: str | None, x: float, y: float, radius: float) -> str:
    if radius <= 0.36 * _FONT * max(len(community), 1.5):
        return ""
    if name is None or radius < 1.5 * _FONT:
        return f'<text x="{x:.0f}" y="{y:.0f}">{community}</text>'
    fitting = text(clipped(name, int(2 * radius / (0.5 * _NAME_FONT)) + 2))
    return (
        f'<text x="{x:.0f}" y="{y - _FONT / 2:.0f}">{community}</text>'
        f'<text class="halo" font-size="{_NAME_FONT}" x="{x:.0f}" y="{y + _FONT / 2:.0f}">{fitting}</text>'
    )


def _arrows(points: Array, radii: Array, tails: Array, heads: Array, lengths: Array | float) -> str:
    """A triangle for each line, whose tip touches the disc that it leads to."""
    centres = points[:, 0] + 1j * points[:, 1]
    back = np.exp(1j * np.angle(centres[tails] - centres[heads]))
    tips = centres[heads] + back * radii[heads]
    corners = (tips, tips + back * lengths * (1 + 0.4j), tips + back * lengths * (1 - 0.4j))
    columns = (part.round().astype(np.int64) for corner in corners for part in (corner.real, corner.imag))
    return f'<path class="arrows" d="{for_each_row("M{} {} {} {} {} {}z", *columns)}"/>'


def graph_by_community(network: Network, communities: pa.Table, sides: dict[str, str]) -> str:
    nodes, degrees, rank = len(network.rank), network.degrees, network.rank
    names = spelled_nodes(network.nodes, sides)
    labels = escaped(names)
    label_all = nodes <= _LABEL_ALL_UP_TO and pc.max(pc.utf8_length(labels)).as_py() <= 2
    points = _fitted(place_nodes(network), np.zeros(nodes), margin=70)[0].astype(np.int64)
    usual = float(np.clip(260 / np.sqrt(nodes), 6, 30))
    radii = (
        np.full(nodes, 44) if label_all else np.ceil(usual * np.clip((degrees / (degrees.mean() or 1)) ** 0.3, 0.8, 2))
    )

    edges = for_each_row("M{} {} {} {}", *points[network.src].T, *points[network.dst].T)
    thickness = float(np.clip(80 / np.sqrt(len(network.src) + 1), 0.3, 5))
    order = to_arrow(np.argsort(degrees, kind="stable"))  # hubs on top
    columns = [to_arrow(column) for column in (*points.T, radii.astype(np.int64))]
    columns += [strings([*map(colour, range(len(communities)))]).take(to_arrow(rank)), labels]
    columns.append(communities["community"].combine_chunks().take(to_arrow(rank)))
    dots = for_each_row(
        '<circle data-community="{}" cx="{}" cy="{}" r="{}" fill="{}"><title>{} (community {})</title></circle>',
        *(column.take(order) for column in (columns[-1], *columns)),
    )
    words = for_each_row('<text x="{}" y="{}">{}</text>', *points.T, labels) if label_all else ""
    has_arrows = network.directed and len(network.src) <= MOST_ARROWS
    arrows = _arrows(points, radii, network.src, network.dst, 8 + 6 * thickness) if has_arrows else ""
    words = words or _hub_names(network, names, points, radii)
    body = (
        f'<path class="link" stroke-width="{thickness:.1f}" d="{edges}"/>{arrows}'
        f'<g class="nodes" stroke-width="{usual / 8:.1f}">{dots}</g>{words}'
    )
    caption = "Coloured by community. The layout draws each community together, so judge them by the figures too."
    caption += " There are too many edges for arrows; open a community to see its own." * (
        network.directed > has_arrows
    )
    return card("The whole graph", caption, _svg("The whole graph, coloured by community", body))


def _hub_names(network: Network, spellings: pa.Array, points: Array, radii: Array) -> str:
    """Name the best-connected node of the largest communities, as far as the names do not collide."""
    names: list[str] = []
    taken: list[tuple[float, float, float]] = []
    for rank in range(min(_NAMED_HUBS, network.rank.max() + 1)):
        if np.count_nonzero(network.rank == rank) < _NAMED_FROM_SHARE * len(points):
            break
        hub = int(np.where(network.rank == rank, network.degrees, -1).argmax())
        name = clipped(spellings[hub].as_py(), 20)
        half = 0.33 * _FONT * len(name)
        x, y = np.clip(points[hub, 0], half, _WIDTH - half), max(points[hub, 1] - radii[hub] - _FONT / 2, _FONT / 2)
        if all(abs(x - at_x) > half + its_half or abs(y - at_y) > _FONT for at_x, at_y, its_half in taken):
            taken.append((x, y, half))
            names.append(f'<text class="halo" x="{x:.0f}" y="{y:.0f}">{text(name)}</text>')
    return "".join(names)


def _strongest_links(weights: Array) -> tuple[Array, ...]:
    """Where communities are all linked to one another, drawing every link would show nothing."""
    is_link = np.triu(weights) > 0
    if np.count_nonzero(is_link) > _FEW_LINKS:
        place = np.argsort(np.argsort(-weights, kind="stable"))
        is_link &= np.minimum(place, place.T) < _LINKS_A_DISC
    return np.nonzero(is_link)


def _fitted(points: Array, radii: Array, margin: int = _MARGIN) -> tuple[Array, Array]:
    """Scale to the canvas, then spread the points a little into the room that is left."""
    low, high = (points - radii[:, None]).min(axis=0), (points + radii[:, None]).max(axis=0)
    canvas = np.array([_WIDTH, _HEIGHT])
    scales = (canvas - 2 * margin) / np.maximum(high - low, 1.8)
    spread = np.minimum(scales, _MOST_STRETCH * scales.min())
    return (points - (low + high) / 2) * spread + canvas / 2, radii * scales.min()


def _svg(label: str, body: str) -> str:
    box = f"0 0 {_WIDTH} {_HEIGHT}"
    return f'<svg class="drawing" viewBox="{box}" font-size="{_FONT}" role="img" aria-label="{label}">{body}</svg>'
