"""--require: conditions on the figures of run.json, which are checked for their form before any work."""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from commdet_spark.errors import InputError, RequirementError
from commdet_spark.options.conditions import Condition
from commdet_spark.options.methods import METHODS

_OF_THE_GRAPH = (
    "nodes edges self_loops duplicate_rows zero_weight_rows skipped_rows filtered_rows outside_window_rows "
    "unread_files light_edges hubs hub_edges hub_rows shared_values fixed_nodes src_nodes dst_nodes"
)
_PHASES = (
    "read number build propagation refinement collapse split subgraph similarity groups merges exemplars iterations "
    "overlap track stability measure"
)
_COUNTED_IF_ANY = ("graph", "seconds", "traffic")  # so a figure that is not there is 0


def _keys(prefix: str, names: str) -> list[str]:
    return [f"{prefix}.{name}".lstrip(".") for name in names.split()]


_TRAFFIC = "jobs shuffled_bytes broadcast_bytes collected_bytes compilations"
# By the option or the method without which a run lacks them.
FIGURES = {
    "": [
        *_keys("", "communities modularity largest_share coverage conductance code_length description_length"),
        *_keys("", "converged blocks next_community_id warnings notes"),
        *_keys("graph", _OF_THE_GRAPH),
        *_keys("seconds", _PHASES),
        *(key for phase in _keys("traffic", _PHASES) for key in _keys(phase, _TRAFFIC)),
    ],
    "previous": [
        *_keys("", "moved_share edges_ratio"),
        *_keys("changes", "continued split born merged died nodes_kept nodes_moved nodes_added nodes_removed"),
    ],
    "overlap": _keys("overlap", "nodes memberships"),
    "stability": _keys("stability", "seeds mean_confidence unsteady_share"),
    "auto": _keys("auto", "chosen.level chosen.resolution"),
    "mrlp": _keys("mrlp", "first_groups"),
    "iscd": _keys("iscd", "k iterations"),
    "nsa": _keys("nsa", "groups delta"),
    "da": _keys("da", "groups moved_share strong weak"),
}
_SOURCES = {key: source for source, keys in FIGURES.items() for key in keys}
_TRUTHS = {"true": 1.0, "false": 0.0}


class Requirement:
    def __init__(self, text: str, sources: Collection[str]) -> None:
        """`sources` are the run's method, and those of the options in FIGURES that it has."""
        self.condition = Condition.parse("require", text)
        name = self.condition.name.lower()
        spellings = (f"{section}{name}" for section in ("", "graph.", "changes.", "stability."))
        self.key = next((key for key in spellings if key in _SOURCES), name)
        if self.key not in _SOURCES:
            close = "".join(f" Did you mean {key}?" for key in difflib.get_close_matches(name, _SOURCES, 1))
            raise InputError(f"--require {text!r}: run.json has no figure {name!r}.{close}")
        if (source := _SOURCES[self.key]) and source not in sources:
            flag = f"--algorithm {source}" if source in METHODS else f"--{source}"
            raise InputError(f"--require {text!r}: run.json has {self.key} only with {flag}. Give that too.")
        self.bound = _number(self.condition.value.lower())
        if math.isnan(self.bound):
            raise InputError(f"--require {text!r}: a figure is compared with a number such as 0.3, true or false.")

    def failure(self, summary: Mapping[str, Any]) -> str | None:
        steps = self.key.split(".")
        value: Any = summary
        for step in steps:
            value = (value or {}).get(step)
        figure = (
            len(value) if isinstance(value, list) else 0 if value is None and steps[0] in _COUNTED_IF_ANY else value
        )
        if figure is not None and self.condition.holds(figure, self.bound):
            return None
        spelled = "unknown" if figure is None else f"{figure:.6g}" if isinstance(figure, float) else str(figure).lower()
        return f"{self.key} is {spelled}, but --require asks for {self.condition}"


def _number(text: str) -> float:
    try:
        return _TRUTHS[text] if text in _TRUTHS else float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return math.nan


def check(requirements: Sequence[Requirement], summary: Mapping[str, Any]) -> None:
    if failures := [failure for one in requirements if (failure := one.failure(summary))]:
        raise RequirementError(
            f"Nothing was published: {'; '.join(failures)}. Check the input, or relax that.", summary
        )
