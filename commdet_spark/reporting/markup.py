"""Small pieces of HTML. Whatever comes from a result goes through `text`, or is formatted as a number."""

import colorsys
import html
import re
from collections.abc import Iterable, Sequence
from typing import Any

LONGEST_ID = 60
# Control characters, those that turn the direction of the text, and halves of a pair, which UTF-8 cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_PALETTE = (
    *("#5b8fd0", "#f2993b", "#5fb561", "#e5696b", "#a987d1"),
    *("#5cc2bd", "#e6c643", "#f29cc0", "#b0876c", "#a3b23f"),
)
_GOLDEN_TURN = 0.381966


def text(value: Any) -> str:
    return html.escape(_UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(value)))


def spelled(node: Any, longest: int = LONGEST_ID) -> str:
    """A node's id as plain text, cut short if it is long."""
    whole = f"0x{node.hex()}" if isinstance(node, bytes) else str(node)
    return whole if len(whole) <= longest else whole[: longest - 1] + "…"


def number(value: float) -> str:
    """Whole numbers in full, others to about four digits."""
    if abs(value) < 1e15 and (value == int(value) or abs(value) >= 1000):
        return f"{value:,.0f}"
    return f"{value:.4g}"


def percent(share: float) -> str:
    return "&lt;0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def counted(amount: int, one: str, many: str = "") -> str:
    return f"{amount:,} {one if amount == 1 else many or one + 's'}"


def colour(rank: int) -> str:
    """The colour of the community at this place by size. Dark text can be read on each."""
    if rank < len(_PALETTE):
        return _PALETTE[rank]
    channels = colorsys.hls_to_rgb(rank * _GOLDEN_TURN % 1, (0.62, 0.72, 0.55)[rank % 3], 0.42)
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)


def card(title: str, caption: str, body: str, wide: bool = False) -> str:
    return f'<section class="card{" wide" * wide}"><h2>{title}</h2><p class="caption">{caption}</p>{body}</section>'


def figures(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f'<table class="figures"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def facts(pairs: dict[str, str]) -> str:
    return "<dl>" + "".join(f"<dt>{name}</dt><dd>{value}</dd>" for name, value in pairs.items()) + "</dl>"


def bars(amounts: dict[str, float], style: str) -> str:
    """A labelled bar for each amount, which is written beside it by the format string `style`."""
    longest = max(amounts.values(), default=0) or 1
    rows = "".join(
        f'<span>{text(name)}</span><span><i style="width:{100 * amount / longest:.1f}%"></i></span>'
        f"<span>{style.format(amount)}</span>"
        for name, amount in amounts.items()
    )
    return f'<div class="bars">{rows}</div>'
