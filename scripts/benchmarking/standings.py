"""From trials to rows of medians and ratios, and those as text."""

import statistics
from typing import Any

from benchmarking.contestants import Contestant

Row = dict[str, Any]

# The key, the heading, the unit's size and the format of each column.
_COLUMNS = (
    ("seconds", "seconds", 1, ".3f"),
    ("time_ratio", "ratio", 1, ".2f"),
    ("memory_bytes", "peak GB", 1e9, ".2f"),
    ("memory_ratio", "ratio", 1, ".2f"),
    ("driver_bytes", "driver GB", 1e9, ".2f"),
    ("worker_bytes", "worker GB", 1e9, ".2f"),
    ("anonymous_bytes", "anon GB", 1e9, ".2f"),
    ("driver_anonymous_bytes", "driver anon", 1e9, ".2f"),
    ("worker_anonymous_bytes", "worker anon", 1e9, ".2f"),
    ("disk_bytes", "disk GB", 1e9, ".2f"),
    ("communities", "communities", 1, ",.0f"),
    ("modularity", "modularity", 1, ".4f"),
    ("nmi", "NMI", 1, ".4f"),
)
_NARROWEST = 8
_PEAKS = tuple(key for key, *_ in _COLUMNS if key.endswith("_bytes"))
_ROUTES = ("shuffled", "broadcast", "collected")
_TRAFFIC = ("jobs", *(f"{route}_bytes" for route in _ROUTES), "compilations")


def summarise(contestant: Contestant, trials: list[Row]) -> Row:
    """The median of each figure, and the highest of the peaks. One failed trial fails the row."""
    row: Row = {"contestant": contestant.title, "clock": contestant.clock, "input": contestant.input}
    for key in _PEAKS:
        if key in trials[0]:
            row[key] = max(trial[key] for trial in trials)
    if "failure" in trials[-1]:
        return row | {"failure": trials[-1]["failure"], "trials": trials}
    for key in ("seconds", "communities", "modularity", "nmi", "iterations"):
        if key in trials[0]:
            row[key] = statistics.median(trial[key] for trial in trials)
    phases = [trial["phases"] for trial in trials]
    row["phases"] = {phase: statistics.median(each.get(phase, 0) for each in phases) for phase in phases[0]}
    if "traffic" in trials[0]:
        row |= {key: trials[0][key] for key in ("nodes", "edges") if key in trials[0]}
        row["traffic"] = {phase: _median_traffic(trials, phase) for phase in trials[0]["traffic"]}
        row["executor_compilations"] = max(trial["executor_compilations"] for trial in trials)
    if digests := {trial["labels"] for trial in trials if "labels" in trial}:
        row["labels"] = digests.pop() if len(digests) == 1 else "vary"
    return row | {"trials": trials}


def _median_traffic(trials: list[Row], phase: str) -> dict[str, int]:
    counts = [trial["traffic"].get(phase, {}) for trial in trials]
    return {key: statistics.median_low(each.get(key, 0) for each in counts) for key in _TRAFFIC}


def add_ratios(rows: list[Row], against: list[int], add_up: bool) -> None:
    """Divide by the fastest of the rows `against` that finished, or by their total time."""
    finished = [rows[index] for index in against if "seconds" in rows[index]]
    if not finished or (add_up and len(finished) < len(against)):
        return
    fastest = min(finished, key=lambda row: row["seconds"])
    seconds = sum(row["seconds"] for row in finished) if add_up else fastest["seconds"]
    memory = max(row["memory_bytes"] for row in finished) if add_up else fastest["memory_bytes"]
    for row in rows:
        # On a tiny graph a phase may round to 0, or a process end before the first sample.
        if "seconds" in row and seconds:
            row["time_ratio"] = row["seconds"] / seconds
        if "seconds" in row and memory:
            row["memory_ratio"] = row["memory_bytes"] / memory


def compare_engines(contestants: list[Contestant], rows: list[Row]) -> None:
    """Mark each Spark row that has a local twin with whether their labels are the same."""

    def work(contestant: Contestant) -> tuple[Any, ...]:
        return contestant.name, contestant.input, *contestant.flags

    scored = [(contestant, row) for contestant, row in zip(contestants, rows, strict=True) if "labels" in row]
    local = {work(contestant): row["labels"] for contestant, row in scored if contestant.engine == "local"}
    for contestant, row in scored:
        if contestant.on_spark and work(contestant) in local:
            row["same_labels_as_local"] = row["labels"] == local[work(contestant)] != "vary"


def heading(width: int) -> str:
    cells = [title.rjust(_NARROWEST) for _, title, _, _ in _COLUMNS]
    return "  ".join(["contestant".ljust(width), "clock".ljust(9), *cells, "labels"])


def line(row: Row, width: int) -> str:
    cells = [
        (format(row[key] / unit, style) if key in row else "-").rjust(max(len(title), _NARROWEST))
        for key, title, unit, style in _COLUMNS
    ]
    last = row.get("failure") or row.get("labels", "-")
    return "  ".join([row["contestant"].ljust(width), row["clock"].ljust(9), *cells, last])


def notes(row: Row) -> str:
    """What does not fit a column: the phases, the spread of the times and the check of the engines."""
    parts = [", ".join(f"{phase} {seconds:.2f}" for phase, seconds in row.get("phases", {}).items())]
    if "iterations" in row:
        parts.append(f"{row['iterations']:g} iterations")
    if "seconds" in row and len(row["trials"]) > 1:
        parts.append("runs " + " ".join(f"{trial['seconds']:.3f}" for trial in row["trials"]))
    if compilations := row.get("executor_compilations"):
        parts.append(f"the executors compiled {compilations:,} functions")
    if "same_labels_as_local" in row:
        parts.append("the same labels as local" if row["same_labels_as_local"] else "LABELS DIFFER FROM LOCAL")
    return "; ".join(filter(None, parts))


def traffic(row: Row) -> list[str]:
    """A table of what went through Spark in each phase and in all: in MB, and in bytes for each edge and node."""
    phases = row["traffic"]
    total = {key: sum(counts[key] for counts in phases.values()) for key in _TRAFFIC}
    titles = [title for route in _ROUTES for title in (f"{route} MB", "B/edge", "B/node")]
    table = [["phase", "jobs", *titles, "compilations"]]
    for phase, counts in [*phases.items(), ("total", total)]:
        sizes = [
            f"{counts[f'{route}_bytes'] / unit:,.2f}" if unit else "-"
            for route in _ROUTES
            for unit in (1e6, row.get("edges"), row.get("nodes"))
        ]
        table.append([phase, f"{counts['jobs']:,}", *sizes, f"{counts['compilations']:,}"])
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    return ["  ".join([phase.ljust(first), *map(str.rjust, cells, widths)]) for phase, *cells in table]
