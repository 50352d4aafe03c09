"""The partitions that `auto` finds at each resolution: which of them become levels, and which is chosen."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.groups import Groups
from commdet_spark.graph.quality.likelihood import Description, PlantedPartition, Totals

# Strong evidence: a description that is shorter by this share of the fit, and twice the share of modularity that it
# loses. Real communities have dense spots at every scale, and cutting them out costs modularity. Planted ones do not.
LEAST_GAIN, GAIN_FOR_LOSS, MOST_LOSS = 0.02, 2.0, 0.1
LEAST_GAIN_IN_A_CHAIN = 0.2
FLOODED = 0.5  # a coarser partition that keeps less of the modularity
MOST_LEVELS = 6
LEAST_STEP = 0.1  # nats of entropy between two levels, or a tenth more communities of equal size
_DIGITS = 9  # to which shares are compared, so that rounding settles nothing


class Scored(Protocol):
    @property
    def modularity(self) -> float: ...

    @property
    def description(self) -> Description: ...


Candidate = TypeVar("Candidate", bound=Scored)


@dataclass(eq=False)
class Scale:
    resolution: float
    steps: list[Groups]  # each groups the groups of the one before, and the first the nodes
    internal: Array  # each community's weight inside
    description: Description
    modularity: float
    entropy: float  # of the sizes. Between nested partitions, its difference is their variation of information

    @classmethod
    def of(cls, resolution: float, steps: list[Groups], totals: Totals, collapsed: Graph) -> Scale:
        assert collapsed.loops is not None
        model = PlantedPartition.of_totals(totals, collapsed.loops / totals.unit, collapsed.kind)
        shares = model.sizes / max(model.nodes, 1)
        entropy = round(float(-(shares * np.log(shares)).sum()), _DIGITS)
        return cls(resolution, steps, collapsed.loops, model.description, totals.modularity(collapsed.loops), entropy)

    @property
    def communities(self) -> Groups:
        return functools.reduce(lambda coarser, finer: finer.merged(coarser), reversed(self.steps))


def gain_over(usual: Scored, other: Scored) -> float:
    """How much shorter the other's description is, as a share of the usual one's fit."""
    saved = usual.description.length - other.description.length
    return round(saved / (abs(usual.description.fit) or 1.0), _DIGITS)


def choose(usual: Candidate, others: Sequence[Candidate], strength: float = 1.0) -> Candidate:
    """The shortest description, the first on a tie, if the evidence for it is strong. Else the usual one."""
    sound = [one for one in others if one.modularity >= FLOODED * usual.modularity]
    best = max(sound, key=lambda one: gain_over(usual, one), default=usual)
    loss = round(max(1 - best.modularity / usual.modularity, 0), _DIGITS) if usual.modularity > 10**-_DIGITS else 1
    is_strong = loss <= MOST_LOSS and gain_over(usual, best) >= LEAST_GAIN + strength * GAIN_FOR_LOSS * loss
    return best if is_strong else usual


def nearest(scales: Sequence[Scale], resolution: float) -> Scale:
    return min(scales, key=lambda scale: abs(math.log2(scale.resolution / resolution)))


def as_levels(scales: Sequence[Scale], chosen: Scale, earlier: Sequence[float] = ()) -> list[Scale]:
    """Those that differ most, from fine to coarse. A chain keeps the resolutions of its `earlier` levels."""
    usual = nearest(scales, 1)
    sound = [one for one in scales if one.resolution >= 1 or one.modularity >= FLOODED * usual.modularity > 0]
    kept = [chosen]

    def distance(scale: Scale) -> float:
        return min(abs(scale.entropy - one.entropy) for one in kept)

    def keep(scale: Scale, least: float) -> None:
        if len(kept) < MOST_LEVELS and distance(scale) > least:
            kept.append(scale)

    for resolution in earlier:
        keep(nearest(sound, resolution), 0)
    if not earlier:
        # Known communities mostly lie near resolution 1. Then come the two ends, and the widest gaps are filled.
        for scale in (usual, nearest(sound, 2), sound[-1], sound[0]):
            keep(scale, LEAST_STEP)
        for _ in range(MOST_LEVELS):
            keep(max(reversed(sound), key=distance), LEAST_STEP)
    return sorted(kept, key=lambda scale: -scale.resolution)


@dataclass(frozen=True)
class Earlier:
    """What the previous run of a chain found."""

    resolution: float  # of the level in `community`
    levels: tuple[float, ...]
    asked: int | None  # the --level by which the user picked that resolution, then or before

    @classmethod
    def of(cls, summary: Mapping[str, Any]) -> Earlier | None:
        details = summary.get("auto", {})
        if "levels" not in details:
            return None
        resolutions = tuple(level["resolution"] for level in details["levels"])
        return cls(details["chosen"]["resolution"], resolutions, details["asked"])

    def holds(self, scales: Sequence[Scale], preferred: Scale) -> bool:
        """Whether the chain stays at its resolution. Only a graph that has truly changed makes it leave."""
        kept = nearest(scales, self.resolution)
        is_beaten = (
            gain_over(kept, preferred) >= LEAST_GAIN_IN_A_CHAIN or kept.modularity < FLOODED * preferred.modularity
        )
        return self.asked is not None or not is_beaten
