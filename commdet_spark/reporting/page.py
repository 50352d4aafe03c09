"""The report: one HTML page that needs nothing else, and reads well without its script too."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Sequence
from importlib import resources
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

import pyarrow as pa

from commdet_spark.arrays import to_numpy
from commdet_spark.errors import InputError
from commdet_spark.reporting import drawings
from commdet_spark.reporting.cards.communities import community_table, profile_card
from commdet_spark.reporting.cards.header import header
from commdet_spark.reporting.cards.methods import method_cards
from commdet_spark.reporting.cards.run import run_cards
from commdet_spark.reporting.cards.spread import confidence_card, overlap_card, size_card
from commdet_spark.reporting.explore.card import explorer
from commdet_spark.reporting.explore.excerpt import excerpt_of
from commdet_spark.reporting.naming import community_names
from commdet_spark.reporting.networks import communities_of, whole_graph
from commdet_spark.results.display import side_names, text
from commdet_spark.storage import layout

if TYPE_CHECKING:
    from commdet_spark.results.result import Result

MOST_BYTES = 5_000_000
_FRAME_BYTES = 100_000  # for the styles, the scripts and the header
_LEAST_ROOM = 500_000
_STYLES = ("page.css", "explorer.css")
_SCRIPTS = ("table.js", "elements.js", "excerpt.js", "drawings.js", "details.js", "search.js", "explorer.js")


def report_html(result: Result) -> str:
    summary, communities = result.summary, communities_of(result)
    cards = _community_cards(result, communities) if len(communities) else method_cards(summary)
    main = "\n".join([*cards, *run_cards(summary)])
    title = f"Communities of {text(_short_name(summary['input']['name']))}"
    return _document(title, f"{header(title, summary)}\n<main>{main}</main>", _SCRIPTS if len(communities) else ())


def _community_cards(result: Result, communities: pa.Table) -> list[str]:
    summary, membership, profiles = result.summary, result.arrow(layout.MEMBERSHIP), result.arrow(layout.PROFILES)
    if membership is None:
        raise InputError("This result has no table of members. Copy it again, or run detect again.")
    named = communities.append_column("name", community_names(communities, profiles))
    links = result.arrow(layout.PREVIEW_LINKS)
    halves = [drawings.largest_communities(named, links, summary)]
    if network := whole_graph(result, communities, drawings.MOST_NODES):
        halves.append(drawings.graph_by_community(network, communities, side_names(summary)))
    halves += [size_card(to_numpy(communities["size"])), *method_cards(summary)]
    if "confidence" in membership.column_names:
        halves.append(confidence_card(to_numpy(membership["confidence"]), summary))
    if (overlap := result.arrow(layout.OVERLAP)) is not None:
        halves.append(overlap_card(overlap))
    lists = [community_table(named, summary), *([] if profiles is None else [profile_card(named, profiles)])]

    room = MOST_BYTES - _FRAME_BYTES - len("".join(halves + lists).encode())
    excerpt = excerpt_of(result, communities, membership, max(room, _LEAST_ROOM))
    return [*halves[:2], explorer(excerpt, summary), *lists, *halves[2:]]


def _assets(names: Sequence[str]) -> str:
    return "".join((resources.files(__package__) / "assets" / name).read_text("utf-8") for name in names)


# By which a report of any release is known.
OPENING = re.compile(
    rb'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n<meta http-equiv="Content-Security-Policy" '
    rb"content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-"
)


def _document(title: str, body: str, scripts: Sequence[str]) -> str:
    # In a function, the scripts' names do not clash with the window's, and they can wait for their data.
    style, script = _assets(_STYLES), f'"use strict";\n(async () => {{\n{_assets(scripts)}}})();'
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # Should some text ever escape its escaping, the browser still runs no other script and fetches nothing.
    policy = f"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-{digest}'"
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">\n'
        f"<title>{title}</title>\n<style>{style}</style></head>\n<body>{body}\n<script>{script}</script></body></html>\n"
    )


def _short_name(name: str) -> str:
    """The file's name, with its folder's where that says more, as in karate/edges.tsv."""
    path = PurePosixPath(name)
    return "/".join(path.parts[-2:]) if path.name.startswith(("edges", "part", "*")) else path.name or name
