"""The report: one HTML page that needs nothing else, and reads well without its script too."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Sequence
from importlib import resources
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from commdet_spark import checks
from commdet_spark.arrays import Array, to_numpy
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reporting import drawings
from commdet_spark.reporting.charts import Axis, line_chart
from commdet_spark.reporting.excerpt import excerpt_of
from commdet_spark.reporting.explorer import explorer
from commdet_spark.reporting.markup import bars, card, facts
from commdet_spark.reporting.methods import method_cards
from commdet_spark.reporting.networks import communities_of, is_directed, whole_graph
from commdet_spark.results.chain.tracking import EVENTS
from commdet_spark.results.display import colour, counted, number, of_its_kind, percent, text, top_members
from commdet_spark.results.notebook import headline
from commdet_spark.storage import layout

if TYPE_CHECKING:
    from commdet_spark.results.result import Result

TABLE_ROWS = 1000
_STYLES = ("page.css", "explorer.css")
_SCRIPTS = ("table.js", "elements.js", "excerpt.js", "drawings.js", "explorer.js")
_HEADINGS = ("Community", "Nodes", "Best-connected members", "Inside", "Boundary", "Conductance")
_MEMBERSHIPS = ("one", "two", "three", "four or more")
_DROPPED = {
    "self_loops": "Self-loops dropped",
    "duplicate_rows": "Repeated rows",
    "zero_weight_rows": "Rows of weight 0",
    "skipped_rows": "Bad rows skipped",
}

Summary = dict[str, Any]


def report_html(result: Result) -> str:
    summary, communities = result.summary, communities_of(result)
    cards = []
    if len(communities):
        links = result.arrow(layout.PREVIEW_LINKS)
        cards.append(drawings.largest_communities(communities, links, summary["graph"]["nodes"], is_directed(summary)))
        if network := whole_graph(result, communities, drawings.MOST_NODES):
            cards.append(drawings.graph_by_community(network, communities))
        cards.append(_size_distribution(to_numpy(communities["size"])))
        wide = [explorer(excerpt_of(result, communities), summary), _community_table(communities, summary)]
        cards[2:2] = wide  # below one row of two cards
    cards += method_cards(summary)
    if "overlap" in summary and len(communities):
        cards.append(_overlap(result))
    if "changes" in summary:
        cards.append(_changes(summary["changes"]))
    cards += [_time_by_phase(summary), _settings(summary)]

    main = "\n".join(cards)
    title = f"Communities of {text(_short_name(summary['input']['name']))}"
    messages = [f'<p class="warning"><b>Warning.</b> {text(warning)}</p>' for warning in summary["warnings"]]
    messages += [f'<p class="note"><b>Note.</b> {text(note)}</p>' for note in summary.get("notes", ())]
    header = f"<header><h1>{title}</h1><p>{headline(summary)}</p>{''.join(messages)}{_tiles(summary)}</header>"
    return _document(title, f"{header}\n<main>{main}</main>", _SCRIPTS if len(communities) else ())


def _assets(names: Sequence[str]) -> str:
    return "".join((resources.files(__package__) / "assets" / name).read_text("utf-8") for name in names)


# By which a report of any release is known.
OPENING = re.compile(
    rb'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n<meta http-equiv="Content-Security-Policy" '
    rb"content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-"
)


def _document(title: str, body: str, scripts: Sequence[str]) -> str:
    # In a block, the scripts' names do not clash with the window's.
    style, script = _assets(_STYLES), f'"use strict";\n{{\n{_assets(scripts)}}}'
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


def _tiles(summary: Summary) -> str:
    what = "edge weight" if summary["parameters"].get("weight") else "edges"
    tiles = (
        (number(summary["communities"]), "Communities", f"among {counted(summary['graph']['nodes'], 'node')}"),
        (
            f"{summary['modularity']:.3f}" if "modularity" in summary else "unknown",
            text(of_its_kind("modularity", summary).capitalize()),
            "0 is what a random grouping scores, and 1 the limit",
        ),
        (percent(summary["coverage"]), "Coverage", f"the share of the {what} that is inside communities"),
        (percent(summary["largest_share"]), "Largest", "the share of the nodes in the largest community"),
    )
    cells = "".join(f"<div><h2>{name}</h2><b>{value}</b><p>{meaning}</p></div>" for value, name, meaning in tiles)
    return f'<div class="tiles">{cells}</div>'


def _size_distribution(sizes: Array) -> str:
    distinct, counts = np.unique(sizes, return_counts=True)
    at_least = np.cumsum(counts[::-1])[::-1]
    caption = f"From {number(distinct[0])} to {counted(distinct[-1], 'node')}, median {number(np.median(sizes))}."
    if len(distinct) == 1:
        caption = f"Every community has {counted(distinct[0], 'node')}."
    elif distinct[0] == 1:
        caption += f" {counted(counts[0], 'node is', 'nodes are')} alone."
    size = Axis("size in nodes", distinct.tolist(), log=True)
    chart = line_chart(size, Axis("communities at least this large", at_least.tolist(), log=True))
    return card("Community sizes", f"{caption} Both axes are logarithmic.", chart)


def _community_table(communities: pa.Table, summary: Summary) -> str:
    rows = []
    for rank, row in enumerate(communities.slice(0, TABLE_ROWS).to_pylist()):
        members = " ".join(f"<bdi>{text(member)}</bdi>" for member in top_members(row))
        size, inside, boundary = (
            f'<td data-value="{row[name]:.17g}">{number(row[name])}</td>'
            for name in ("size", "internal_weight", "boundary_weight")
        )
        rows.append(
            f'<tr data-community="{row["community"]:d}"><td data-value="{row["community"]:d}">'
            f'<button><i style="background:{colour(rank)}"></i>{row["community"]:d}</button>'
            f'</td>{size}<td class="members">{members}</td>{inside}{boundary}'
            f'<td data-value="{row["conductance"]:.17g}">{row["conductance"]:.3f}</td></tr>'
        )
    head = "".join(
        f"<th{' aria-sort=descending' * (heading == 'Nodes')}><button>{heading}</button></th>" for heading in _HEADINGS
    )
    which = f"The {len(rows):,} largest of {len(communities):,}. " if len(rows) < len(communities) else ""
    what = "add up the weight of edges" if summary["parameters"].get("weight") else "count edges"
    caption = f"{which}Inside and boundary {what}. The lower its conductance, the more a community keeps to itself."
    body = (
        '<p class="search"><input id="search" type="search" placeholder="Search ids and listed members" '
        'aria-label="Search ids and listed members"><output id="matches"></output></p>'
        f'<div class="scroll" tabindex="0"><table id="communities"><thead><tr>{head}</tr></thead>'
        f"<tbody>{''.join(rows)}</tbody></table></div>"
    )
    return card("Communities", caption, body, wide=True)


def _overlap(result: Result) -> str:
    table = result.arrow(layout.OVERLAP)
    assert table is not None
    nodes = Nodes.of(table)
    counts = np.bincount(nodes.places_among(nodes))
    tally = np.bincount(np.minimum(counts, len(_MEMBERSHIPS)), minlength=len(_MEMBERSHIPS) + 1)[1:]
    caption = (
        "Nodes by the number of communities to which they belong. The table <code>overlap/</code> lists them, and the "
        "rest of this page shows each node in its own community alone."
    )
    return card("Overlap", caption, bars(dict(zip(_MEMBERSHIPS, tally.tolist(), strict=True)), "{:,}"))


def _changes(changes: dict[str, int]) -> str:
    nodes = {
        "Nodes under the same id": "nodes_kept",
        "Nodes that moved": "nodes_moved",
        "New nodes": "nodes_added",
        "Nodes that left": "nodes_removed",
    }
    body = bars({event: changes[event] for event in EVENTS}, "{:,}")
    body += facts({name: number(changes[key]) for name, key in nodes.items()})
    caption = "Communities by what happened to them. The table <code>changes/</code> lists each."
    return card("Since the previous result", caption, body)


def _time_by_phase(summary: Summary) -> str:
    seconds = summary["seconds"]
    caption = f"{sum(seconds.values()):,.2f} seconds on the {text(summary['engine'])} engine."
    return card("Time by phase", caption, bars(seconds, "{:,.2f} s"))


def _settings(summary: Summary) -> str:
    pairs = {"Input": text(summary["input"]["name"])}
    pairs |= {name: number(summary["graph"][key]) for key, name in _DROPPED.items() if summary["graph"].get(key)}
    flags = [f"--algorithm {summary['algorithm']}"]
    for name, value in summary["parameters"].items():
        if value is not None and value is not False:
            shown = ",".join(f"{item:g}" for item in value) if isinstance(value, list) else value
            flags.append(checks.flag(name) + ("" if value is True else f" {shown}"))
    pairs["Parameters"] = " ".join(f"<code>{text(flag)}</code>" for flag in flags)
    pairs["Converged"] = "yes" if summary["converged"] else "no, it stopped at a limit"
    pairs["Mean conductance"] = f"{summary['conductance']:.3f}"
    if "code_length" in summary:  # `at_level` leaves both out, and release 0.1.0 had only this one
        pairs["Code length"] = f"{summary['code_length']:.3f} bits"
    if "description_length" in summary:
        pairs["Description length"] = f"{summary['description_length']:+,.1f} nats, against no communities"
    return card("The run", f"By commdet {text(summary['version'])}.", facts(pairs))
