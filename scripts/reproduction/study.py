"""What the parts share: finding graphs, and printing, saving and plotting what they measure."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from commdet_spark.cli.printing import table
from reproduction import graphs
from reproduction.graphs import Sample

Row = dict[str, Any]

NOT_QUICK = ("com_dblp", "ca_hepph", "facebook_combined", "reactome", "senate_bills", "walmart")
MARKERS = "os^Dv<>PX"


@dataclass
class Panel:
    title: str
    x_label: str
    y_label: str
    lines: Mapping[str, tuple[Sequence[float], Sequence[float]]]
    log: str = ""  # the axes with a log scale: x, y or xy
    steps: bool = False

    @classmethod
    def of(cls, title: str, rows: Sequence[Row], x: str, y_label: str, names: Iterable[str], log: str = "") -> Panel:
        """A line for each of the columns `names`."""
        lines = {name: ([row[x] for row in rows], [row[name] for row in rows]) for name in names}
        return cls(title, x, y_label, lines, log)


@dataclass
class Study:
    output: Path
    quick: bool
    data: Path | None
    tables: dict[str, list[Row]] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)

    def repeats(self, full: int) -> range:
        """The seeds of an experiment."""
        return range(max(full // 5, 1) if self.quick else full)

    def graphs(self, names: Iterable[str], folder: str = "graphs") -> Iterator[tuple[str, Sample]]:
        """Those of the named graphs that are at hand. It says why each of the others is left out."""
        for name in names:
            edges = None if self.data is None else graphs.edge_file(self.data / folder / name)
            if edges is None:
                self.skip(name, "COMMDET_DATA is not set" if self.data is None else "it is not in COMMDET_DATA")
            elif self.quick and name in NOT_QUICK:
                self.skip(name, "--quick leaves out the larger graphs")
            else:
                yield name, graphs.stored(edges)

    def skip(self, what: str, why: str) -> None:
        self.skipped[what] = why
        print(f"Skipped {what}: {why}.")

    def show(self, name: str, title: str, rows: list[Row]) -> None:
        """Print a table, and keep it under `name` for figures.json."""
        if rows:
            self.tables[name] = rows
            cells = [[_cell(value) for value in row.values()] for row in rows]
            print("", title, *table([list(rows[0]), *cells]), "", sep="\n", flush=True)

    def plot(self, name: str, panels: Sequence[Panel], columns: int = 2) -> None:
        columns = min(columns, len(panels))
        rows = math.ceil(len(panels) / columns)
        figure = Figure(figsize=(5 * columns, 3.7 * rows), layout="constrained")
        for number, panel in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, number)
            for (label, (xs, ys)), marker in zip(panel.lines.items(), MARKERS, strict=False):
                if panel.steps:
                    axes.step(xs, ys, where="post", label=label)
                else:  # hollow, so that lines that coincide can all be seen
                    axes.plot(xs, ys, marker=marker, fillstyle="none", label=label)
            scales = {f"{axis}scale": "log" for axis in panel.log}
            axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label, **scales)
            axes.grid(alpha=0.3)
            axes.legend(fontsize="small")
        figure.savefig(self.output / f"{name}.png", dpi=110)
        print(f"Wrote {self.output / name}.png")

    def save(self) -> None:
        content = {"quick": self.quick, "tables": self.tables, "skipped": self.skipped}
        (self.output / "figures.json").write_text(json.dumps(content, indent=1) + "\n")
        print(f"\nWrote {self.output / 'figures.json'}")


def _cell(value: Any) -> str:
    return "-" if value is None else f"{value:.4f}" if isinstance(value, float) else str(value)
