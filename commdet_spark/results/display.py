"""A result's ids, numbers and colours as the notebook form, the report and the commands show them."""

import colorsys
import html
from typing import Any

from commdet_spark.errors import printable

LONGEST_ID = 60
_PALETTE = (
    *("#5b8fd0", "#f2993b", "#5fb561", "#e5696b", "#a987d1"),
    *("#5cc2bd", "#e6c643", "#f29cc0", "#b0876c", "#a3b23f"),
)
_GOLDEN_TURN = 0.381966


def text(value: Any) -> str:
    return html.escape(printable(str(value)))


def spelled(node: Any, longest: int = LONGEST_ID) -> str:
    """A node's id as plain text, cut short if it is long."""
    whole = f"0x{node.hex()}" if isinstance(node, bytes) else str(node)
    return whole if len(whole) <= longest else whole[: longest - 1] + "…"


def top_members(row: dict[str, Any]) -> list[str]:
    """Of a row of the table of communities. Each is followed by any side and type that it has."""
    columns = (row[name] for name in ("top_members", "top_sides", "top_types") if name in row)
    return [spelled(member) + "".join(f" ({one})" for one in more) for member, *more in zip(*columns, strict=True)]


def graph_kind(summary: dict[str, Any]) -> str:
    return str(summary.get("modularity_kind", "undirected"))  # results of release 0.1.0 lack it


def of_its_kind(noun: str, summary: dict[str, Any]) -> str:
    """As in "directed modularity". An undirected graph needs no word."""
    return noun if (kind := graph_kind(summary)) == "undirected" else f"{kind} {noun}"


def number(value: float) -> str:
    """Whole numbers in full, others to about four digits."""
    if abs(value) < 1e15 and (value == int(value) or abs(value) >= 1000):
        return f"{value:,.0f}"
    return f"{value:.4g}"


def percent(share: float) -> str:
    return "&lt;0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def counted(amount: int, one: str, many: str = "") -> str:
    many = many or (one[:-1] + "ies" if one.endswith("ty") else one + "s")
    return f"{amount:,} {one if amount == 1 else many}"


def colour(rank: int) -> str:
    """The colour of the community at this place by size. Dark text can be read on each."""
    if rank < len(_PALETTE):
        return _PALETTE[rank]
    channels = colorsys.hls_to_rgb(rank * _GOLDEN_TURN % 1, (0.62, 0.72, 0.55)[rank % 3], 0.42)
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)
