"""Summaries that a person can read."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from commdet_spark.errors import printable
from commdet_spark.results.display import counted


def show(summary: dict[str, Any], lines: Iterable[str], as_json: bool | None) -> None:
    """Standard output gets the JSON if it was asked for, and then the words go to standard error."""
    if as_json:
        print(json.dumps(summary, indent=2))
    print("\n".join(map(printable, lines)), file=sys.stderr if as_json else sys.stdout)
    for warning in summary.get("warnings", ()):
        print(f"Warning: {printable(warning)}", file=sys.stderr)


def graph_lines(summary: dict[str, Any]) -> list[str]:
    graph = summary["graph"]
    kinds = {
        "self_loops": "self-loop",
        "duplicate_rows": "repeated row",
        "zero_weight_rows": "zero-weight row",
        "skipped_rows": "bad row",
        "filtered_rows": "filtered row",
        "outside_window_rows": "out-of-window row",
        "unread_files": "unread file",
        "light_edges": "light edge",
        "hubs": "hub",
    }
    dropped = ", ".join(counted(graph[key], noun) for key, noun in kinds.items() if graph.get(key))
    sides = f" ({graph['src_nodes']:,} src and {graph['dst_nodes']:,} dst)" if "src_nodes" in graph else ""
    lines = [
        f"Graph: {counted(graph['nodes'], 'node')}{sides}, {counted(graph['edges'], 'edge')}"
        + (dropped and f" (besides {dropped})")
    ]
    if columns := summary.get("input", {}).get("columns"):
        lines.append("Columns: " + ", ".join(f"{role} = {name}" for role, name in columns.items()))
    if until := summary.get("input", {}).get("until"):
        lines.append(f"Rows before {until}")
    return lines + note_lines(summary)


def note_lines(summary: dict[str, Any]) -> list[str]:
    return [f"Note: {note}" for note in summary.get("notes", ())]


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """The first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows]
