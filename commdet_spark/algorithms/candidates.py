"""The partitions among which `auto` chooses, and its rule."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.groups import Groups
from commdet_spark.graph.quality.likelihood import PlantedPartition
from commdet_spark.graph.quality.metrics import modularity_of

SOUND = 0.5  # of the best modularity. Below it a label has flooded the graph, or the graph has been shattered.
# Shares of a candidate's fit within which another's score is level with its own.
LEVEL = 0.002
LEVEL_FROM_DAY_TO_DAY = 0.05
_ROUNDING = 1e-9


class Choice(NamedTuple):
    method: str
    resolution: float

    def __str__(self) -> str:
        return "mrlp" if self.method == "mrlp" else f"{self.method} at resolution {self.resolution:g}"


@dataclass
class Candidate:
    choice: Choice
    communities: Groups
    collapsed: Graph
    converged: bool
    model: PlantedPartition
    modularity: float


@dataclass
class Candidates:
    graph: Graph
    incumbent: Choice | None  # what the previous run chose
    tried: dict[Choice, Candidate] = field(default_factory=dict)

    def add(self, choice: Choice, communities: Groups, collapsed: Graph, converged: bool) -> Candidate:
        model = PlantedPartition.of(self.graph, communities, collapsed)
        self.tried[choice] = Candidate(choice, communities, collapsed, converged, model, modularity_of(collapsed))
        return self.tried[choice]

    def score(self, candidate: Candidate) -> float:
        """The description length. Past the top of modularity, the fit counts only in proportion to modularity.

        The model gains from every dense spot, and so would cut the large, loose communities of real graphs into many.
        """
        top, model = self._top, candidate.model
        is_finer = len(model.sizes) > len(top.model.sizes) and top.modularity > _ROUNDING
        return model.cost - model.fit * (candidate.modularity / top.modularity if is_finer else 1)

    def beats(self, candidate: Candidate, other: Candidate, level: float = LEVEL) -> bool:
        if self._is_sound(candidate) != self._is_sound(other):
            return self._is_sound(candidate)
        return self.score(candidate) < self.score(other) - level * abs(other.model.fit) - _ROUNDING

    @property
    def leader(self) -> Candidate:
        """Of those that are level with the best, the one that was tried first."""
        best = min(filter(self._is_sound, self.tried.values()), key=self.score)
        return next(one for one in self.tried.values() if not self.beats(best, one))

    @property
    def chosen(self) -> Candidate:
        kept = self.tried.get(self.incumbent) if self.incumbent else None
        return self.leader if kept is None or self.beats(self.leader, kept, LEVEL_FROM_DAY_TO_DAY) else kept

    def record(self) -> dict[str, Any]:
        """For run.json."""
        chosen, leader = self.chosen, self.leader
        why = (
            f"none of the other {len(self.tried) - 1} candidates is clearly better by description length and modularity"
        )
        if chosen is not leader:
            why = f"the previous run did, and it is nearly level with the best candidate, {leader.choice}"
        rows = [
            {
                **one.choice._asdict(),
                "communities": one.communities.count,
                "modularity": one.modularity,
                "description_length": one.model.description_length,
                "score": self.score(one),
                "set_aside": not self._is_sound(one),
                "chosen": one is chosen,
            }
            for one in sorted(self.tried.values(), key=lambda one: (one.choice.method != "mrlp", one.choice))
        ]
        return {"chosen": chosen.choice._asdict(), "reason": f"Chose {chosen.choice}, as {why}.", "candidates": rows}

    @property
    def _top(self) -> Candidate:
        best = max(one.modularity for one in self.tried.values())
        return next(one for one in self.tried.values() if one.modularity >= best - _ROUNDING)

    def _is_sound(self, candidate: Candidate) -> bool:
        best = self._top.modularity
        return candidate.modularity >= min(SOUND * best, best) - _ROUNDING
