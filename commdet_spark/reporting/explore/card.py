"""The card in which a reader finds a node and opens a community. `assets/explorer.js` fills it."""

from typing import Any

from commdet_spark.reporting.explore.excerpt import Excerpt
from commdet_spark.reporting.markup import card
from commdet_spark.results.display import counted


def explorer(excerpt: Excerpt, summary: dict[str, Any]) -> str:
    body = (
        '<div class="search"><input id="find" type="search" placeholder="Find a node or a community" '
        'aria-label="Find a node or a community"></div><div id="found" aria-live="polite"></div>'
        f'<div id="opened" aria-busy="true" data-excerpt="{excerpt.packed}">'
        '<p class="caption">Loading. This part needs JavaScript, and a browser of 2023 or later.</p></div>'
    )
    return card("Explore", _caption(excerpt, summary), body, wide=True)


def _caption(excerpt: Excerpt, summary: dict[str, Any]) -> str:
    nodes, communities = summary["graph"]["nodes"], summary["communities"]
    lines = ["Type an id or a name, or click a community anywhere on this page. The address keeps your place."]
    if excerpt.members < nodes:
        which = f"the {excerpt.leaves:,} largest of {communities:,} communities"
        lines.append(
            f"To stay small, the page holds only {excerpt.members:,} of the {counted(nodes, 'node')}: "
            f"some of each of {which if excerpt.leaves < communities else 'the communities'}. "
            "<code>membership/</code> has them all."
        )
    if excerpt.links.among:
        lines.append(f"Only the links among the {excerpt.links.among:,} largest communities were read.")
    elif excerpt.links.each:
        lines.append("Only each community's heaviest links are here; <code>community_edges/</code> has them all.")
    if not excerpt.has_edges:
        lines.append("The edges between nodes are left out, so a community is drawn among its neighbours.")
    return " ".join(lines)
