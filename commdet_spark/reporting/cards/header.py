"""The top of the report: the verdict, what was found in what, and the main figures."""

from typing import Any

from commdet_spark.reporting.cards.verdict import is_other_level, other_warnings, verdict
from commdet_spark.results.display import counted, is_weighted, number, of_its_kind, percent, side_names, text
from commdet_spark.results.notebook import headline

Summary = dict[str, Any]


def header(title: str, summary: Summary) -> str:
    found = " ".join([headline(summary), *_sides(summary), *_limits(summary)])
    messages = [f'<p class="warning"><b>Warning.</b> {text(warning)}</p>' for warning in other_warnings(summary)]
    messages += [f'<p class="note"><b>Note.</b> {text(note)}</p>' for note in summary.get("notes", ())]
    parts = [f"<h1>{title}</h1>", verdict(summary), f'<p id="headline">{found}</p>', *messages, _tiles(summary)]
    return f"<header>{''.join(parts)}</header>"


def _sides(summary: Summary) -> list[str]:
    if "src_nodes" not in summary["graph"]:
        return []
    columns, sides = summary["input"].get("columns", {}), []
    for side, name in side_names(summary).items():
        source = f" from <b>{text(columns[side])}</b>" if columns.get(side) else ""
        sides.append(f"{counted(summary['graph'][f'{side}_nodes'], 'node')}{source}, marked ({text(name)})")
    return [f"Its two sides are {sides[0]}, and {sides[1]}."]


def _limits(summary: Summary) -> list[str]:
    """The method's own figures are of its communities before any limit on their size."""
    details, parameters = summary.get(summary["algorithm"], {}), summary["parameters"]
    levels = details.get("levels") or details.get("candidates", ())
    own = next((level for level in levels if level.get("chosen", True)), None)  # only `auto` chooses
    steps = [
        f"<code>{flag} {text(parameters[name])}</code> {effect}"
        for name, flag, effect in (
            ("max_size", "--max-size", "divided the larger ones"),
            ("min_size", "--min-size", "merged the smaller ones"),
        )
        if parameters.get(name)
    ]
    if not own or not steps or own["communities"] == summary["communities"] or is_other_level(summary):
        return []
    return [
        f"It first found {own['communities']:,}, with a modularity of {own['modularity']:.3f}, and then "
        f"{' and '.join(steps)}, which left these {summary['communities']:,} at {summary['modularity']:.3f}."
    ]


def _tiles(summary: Summary) -> str:
    what = "edge weight" if is_weighted(summary) else "edges"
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
