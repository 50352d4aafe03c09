"""What a method returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from commdet_spark.arrays import Array
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.groups import Groups
from commdet_spark.graph.metrics import modularity


@dataclass
class Partition:
    levels: list[Groups]  # nested, from fine to coarse
    collapsed: Graph | None = None  # the graph of the finest level, if the method has it at hand
    converged: bool = True
    details: dict[str, Any] = field(default_factory=dict)  # for run.json, under the method's name
    warnings: list[str] = field(default_factory=list)
    exemplars: Array | None = None

    @property
    def finest(self) -> Groups:
        return self.levels[0]

    def add_level(self, resolution: float, groups: Groups, collapsed: Graph) -> None:
        assert collapsed.loops is not None
        self.levels.append(groups)
        self.collapsed = self.collapsed or collapsed
        score = modularity(collapsed.loops, collapsed.volumes)
        record = {"resolution": resolution, "communities": groups.count, "modularity": score}
        self.details.setdefault("levels", []).append(record)
