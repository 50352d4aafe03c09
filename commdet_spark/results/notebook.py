"""A result in short, for a notebook. It has no script or style sheet, so it changes nothing around it."""

from __future__ import annotations

from typing import Any

import pyarrow as pa

from commdet_spark.results import folder
from commdet_spark.results.display import colour, counted, of_its_kind, percent, side_names, text, top_members

ROWS = 10
_LONGEST_BAR = 120
# Without these a notebook would typeset an id such as $x$ as mathematics.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"


def headline(summary: dict[str, Any]) -> str:
    graph, noun = summary["graph"], text(of_its_kind("graph", summary))
    return (
        f"<b>{text(summary['algorithm'])}</b> found {counted(summary['communities'], 'community')} "
        f"in a {noun} of {counted(graph['nodes'], 'node')} and {counted(graph['edges'], 'edge')}."
    )


def short_form(summary: dict[str, Any], communities: pa.Table | None) -> str:
    """The headline figures, the warnings and the largest communities."""
    if folder.is_assignment(summary):
        parts = [f"<p>{counted(summary['assigned'], 'new node')} placed in a community.</p>"]
    else:
        name = text(of_its_kind("modularity", summary).capitalize())
        score = f"{summary['modularity']:.3f}" if "modularity" in summary else "unknown"
        reason = summary.get("auto", {}).get("reason")
        parts = [
            f"<p>{headline(summary)}{f' {text(reason)}' if reason else ''} {name} is {score}, "
            f"and the largest community holds {percent(summary['largest_share'])} of the nodes.</p>"
        ]
    parts += [f"<p><b>Warning.</b> {text(warning)}</p>" for warning in summary["warnings"]]
    if communities:
        parts.append(_table(communities.slice(0, ROWS).to_pylist(), side_names(summary)))
        if len(communities) > ROWS:
            parts.append(f"<p>{len(communities) - ROWS:,} more are in <code>.communities</code>.</p>")
    return f'<div class="{_NO_MATHS}">{"".join(parts)}</div>'


def _table(rows: list[dict[str, Any]], sides: dict[str, str]) -> str:
    left = 'style="text-align:left"'
    lines = [f"<tr><th>community</th><th>nodes</th><th></th><th>conductance</th><th {left}>best-connected</th></tr>"]
    for rank, row in enumerate(rows):
        width = max(1, _LONGEST_BAR * row["size"] // rows[0]["size"])
        members = ", ".join(f"<bdi>{text(member)}</bdi>" for member in top_members(row, sides))
        lines.append(
            f"<tr><td>{row['community']:d}</td><td>{row['size']:,}</td>"
            f'<td><div style="width:{width}px;height:10px;background:{colour(rank)}"></div></td>'
            f"<td>{row['conductance']:.3f}</td><td {left}>{members}</td></tr>"
        )
    return f"<table>{''.join(lines)}</table>"
