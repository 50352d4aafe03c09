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
    collapsed: Graph | None = None  # the graph of the chosen level, if the method has it at hand
    converged: bool = True
    details: dict[str, Any] = field(default_factory=dict)  # for run.json, under the method's name
    warnings: list[str] = field(default_factory=list)
    exemplars: Array | None = None
    max_size: int | None = None
    divisions: int = 0  # how many of the first levels come from dividing communities to meet `max_size`
    undivided: tuple[Groups, Graph] | None = None  # `communities` and `collapsed` before them; the blocks are gone
    chosen: int = 0  # the level whose communities are the result's
    internal: list[Array] = field(default_factory=list)  # the weight inside each community of each level, if known
    is_hierarchy: bool = False  # whether the result lists its levels even if there is only one
    is_exact: bool = False  # whether it follows from a definition, so that chance has no part in it

    @property
    def finest(self) -> Groups:
        return self.levels[0]

    @property
    def communities(self) -> Groups:
        return self.levels[self.chosen]

    def add_level(self, resolution: float, groups: Groups, collapsed: Graph) -> None:
        assert collapsed.loops is not None
        self.levels.append(groups)
        self.internal.append(collapsed.loops)
        self.collapsed = self.collapsed or collapsed
        record = {"resolution": resolution, "communities": groups.count, "modularity": modularity_of(collapsed)}
        self.details.setdefault("levels", []).append(record)
