"""What a method returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from commdet_spark.arrays import Array
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.groups import Groups
from commdet_spark.graph.quality.metrics import modularity_of


@dataclass
class Partition:
    levels: list[Groups]  # nested, from fine to coarse
    collapsed: Graph | None = None  # the graph of the finest level, if the method has it at hand
    converged: bool = True
    details: dict[str, Any] = field(default_factory=dict)  # for run.json, under the method's name
    warnings: list[str] = field(default_factory=list)
    exemplars: Array | None = None
    max_size: int | None = None
    divisions: int = 0  # how many of the first levels come from dividing communities to meet `max_size`
    undivided: tuple[Groups, Graph] | None = None  # `finest` and `collapsed` before them; the blocks are gone

    @property
    def finest(self) -> Groups:
        return self.levels[0]

    @property
    def by_resolution(self) -> list[Groups]:
        """A level for each resolution. That of the highest is taken as far as it was divided."""
        return [self.finest, *self.levels[self.divisions + 1 :]]

    def add_level(self, resolution: float, groups: Groups, collapsed: Graph) -> None:
        self.levels.append(groups)
        self.collapsed = self.collapsed or collapsed
        record = {"resolution": resolution, "communities": groups.count, "modularity": modularity_of(collapsed)}
        self.details.setdefault("levels", []).append(record)
