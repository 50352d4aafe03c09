"""A result's ids, numbers and colours as the notebook form, the report and the commands show them."""

import colorsys
import decimal
import html
import re
import zlib
from collections.abc import Mapping
from typing import Any

from commdet_spark.errors import printable

LONGEST_ID = 60
CUT = "]…"  # ends the checksum in an id that was cut
UNSTEADY_BELOW = 0.5  # of confidence
_PALETTE = (
    *("#5b8fd0", "#f2993b", "#5fb561", "#e5696b", "#a987d1"),
    *("#5cc2bd", "#e6c643", "#f29cc0", "#b0876c", "#a3b23f"),
)
_GOLDEN_TURN = 0.381966
_FOUR_DIGITS = decimal.Context(prec=4, rounding=decimal.ROUND_HALF_UP)


def text(value: Any) -> str:
    return html.escape(printable(str(value)))


def spelled(node: Any) -> str:
    """A node's id as plain text. A checksum replaces the middle of a long one, so that ids still look different."""
    whole = f"0x{node.hex()}" if isinstance(node, bytes) else str(node)
    if len(whole) <= LONGEST_ID:
        return whole
    return f"{whole[:26]}…[{zlib.crc32(whole.encode(errors='replace')):08x}{CUT}{whole[-22:]}"


def clipped(words: str, longest: int) -> str:
    """For a label in a drawing, whose tooltip has more. The end stays, since that is where most ids differ."""
    tail = (longest - 1) // 2
    return words if len(words) <= longest else f"{words[: longest - 1 - tail]}…{words[-tail:]}"


def side_names(summary: dict[str, Any]) -> dict[str, str]:
    """What the sides of a bipartite graph are called: as their columns, if those have names."""
    columns = summary["input"].get("columns", {})
    names = {side: spelled(columns.get(side) or side) for side in ("src", "dst")}
    is_unnamed = names["src"] == names["dst"] or any(re.fullmatch(r"column \d+", name) for name in names.values())
    return {side: side if is_unnamed else name for side, name in names.items()}


def top_members(row: dict[str, Any], sides: Mapping[str, str] | None = None) -> list[str]:
    """Of a row of the table of communities. Each is followed by any side and type that it has."""
    if sides and "top_sides" in row:
        row = row | {"top_sides": [sides[side] for side in row["top_sides"]]}
    columns = (row[name] for name in ("top_members", "top_sides", "top_types") if name in row)
    return [spelled(member) + "".join(f" ({one})" for one in more) for member, *more in zip(*columns, strict=True)]


def is_weighted(summary: dict[str, Any]) -> bool:
    """Weights need not come from a column. Earlier releases had no others, and do not say."""
    return bool(summary["parameters"].get("weighted", summary["parameters"].get("weight")))


def graph_kind(summary: dict[str, Any]) -> str:
    return str(summary.get("modularity_kind", "undirected"))  # results of release 0.1.0 lack it


def of_its_kind(noun: str, summary: dict[str, Any]) -> str:
    """As in "directed modularity". An undirected graph needs no word."""
    return noun if (kind := graph_kind(summary)) == "undirected" else f"{kind} {noun}"


def number(value: float) -> str:
    """Whole numbers in full, others to about four digits. Halves round up, as in the report's script."""
    if abs(value) < 1e15 and (value == int(value) or abs(value) >= 999.95):
        return f"{int((value + 0.5) // 1):,}"
    return f"{float(_FOUR_DIGITS.create_decimal_from_float(float(value))):.4g}"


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
