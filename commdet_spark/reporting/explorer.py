"""The card in which a reader finds a node and opens a community. `assets/explorer.js` fills it."""

from __future__ import annotations

import html
import json
from typing import Any

from commdet_spark.reporting.excerpt import Excerpt
from commdet_spark.reporting.markup import card
from commdet_spark.results.display import colour, counted, graph_kind

_COLOURS = 1000


def explorer(excerpt: Excerpt, summary: dict[str, Any]) -> str:
    data = vars(excerpt) | {"nodes": summary["graph"]["nodes"], "weighted": bool(summary["parameters"].get("weight"))}
    data["kind"] = graph_kind(summary)
    data["colours"] = [*map(colour, range(min(len(excerpt.rows["id"]), _COLOURS)))]
    packed = html.escape(json.dumps(data, separators=(",", ":"), ensure_ascii=False), quote=False).replace("'", "&#39;")
    body = (
        '<p class="search"><input id="find" type="search" placeholder="Find a node by its id" '
        'aria-label="Find a node by its id"></p><div id="found" aria-live="polite"></div>'
        f"<div id=\"opened\" data-excerpt='{packed}'><noscript>This part needs JavaScript.</noscript></div>"
    )
    return card("Explore", _caption(excerpt, summary), body, wide=True)


def _caption(excerpt: Excerpt, summary: dict[str, Any]) -> str:
    nodes, communities = summary["graph"]["nodes"], summary["communities"]
    lines = ["Find a node, or click a community anywhere on this page."]
    if len(excerpt.members) < nodes:
        which = f"the {excerpt.leaves:,} largest of {communities:,} communities"
        lines.append(
            f"To stay small, the page holds only {len(excerpt.members):,} of the {counted(nodes, 'node')}: "
            f"some of each of {which if excerpt.leaves < communities else 'the communities'}. "
            "<code>membership/</code> has them all."
        )
    if excerpt.links_each:
        lines.append("Only each community's heaviest links are here; <code>community_edges/</code> has them all.")
    if excerpt.edges is None:
        lines.append("The edges between nodes are left out, so a community is drawn among its neighbours.")
    return " ".join(lines)
