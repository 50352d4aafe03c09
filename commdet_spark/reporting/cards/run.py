"""The cards about the run itself: what changed since the one before, its time, and its settings."""

import math
from typing import Any

from commdet_spark import checks
from commdet_spark.reporting.markup import bars, card, facts
from commdet_spark.results.chain.tracking import EVENTS
from commdet_spark.results.display import number, text

_COUNTS = {
    "self_loops": "Self-loops dropped",
    "duplicate_rows": "Repeated rows",
    "zero_weight_rows": "Rows of weight 0",
    "skipped_rows": "Bad rows skipped",
    "filtered_rows": "Rows filtered out",
    "outside_window_rows": "Rows outside the time window",
    "unread_files": "Files left unread",
    "light_edges": "Light edges dropped",
    "shared_values": "Shared values",
    "hubs": "Hubs left out",
    "hub_edges": "Edges of hubs left out",
    "hub_rows": "Rows of hubs left out",
    "fixed_nodes": "Nodes with a fixed label",
}

Summary = dict[str, Any]


def run_cards(summary: Summary) -> list[str]:
    changes = [_changes(summary["changes"])] if "changes" in summary else []
    return [*changes, _time_by_phase(summary), _settings(summary)]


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
    pairs |= {name: number(summary["graph"][key]) for key, name in _COUNTS.items() if summary["graph"].get(key)}
    flags = [f"--algorithm {summary['algorithm']}"]
    for name, value in summary["parameters"].items():
        if value is not None and value is not False:
            shown = ",".join(map(_item, value)) if isinstance(value, list) else value
            flags.append(checks.flag(name) + ("" if value is True else f" {shown}"))
    pairs["Parameters"] = " ".join(f"<code>{text(flag)}</code>" for flag in flags)
    pairs["Converged"] = "yes" if summary["converged"] else "no, it stopped at a limit"
    pairs["Mean conductance"] = f"{summary['conductance']:.3f}"
    if "code_length" in summary:  # `at_level` leaves both out, and release 0.1.0 had only this one
        pairs["Code length"] = f"{summary['code_length']:.3f} bits to note each step of a random walk; fewer is better"
    if "description_length" in summary:
        pairs["Description length"] = _saving(summary["description_length"])
    return card("The run", f"By commdet {text(summary['version'])}.", facts(pairs))


def _item(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _saving(nats: float) -> str:
    change = "fewer" if nats < 0 else "more"
    return (
        f"Writing down the graph takes {abs(nats) / math.log(2):,.0f} bits {change} with these communities than without"
    )
