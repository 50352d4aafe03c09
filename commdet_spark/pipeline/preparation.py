"""Which of the options that prepare a graph need, or exclude, one another."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from commdet_spark import checks
from commdet_spark.arrays import strings
from commdet_spark.errors import InputError
from commdet_spark.options import table
from commdet_spark.reading.selection.times import Times

# A result records them. The end of its window stands apart, as it is not always given.
PREPARATION = tuple(option.name for option in table.PREPARATION if option.name != "until")
_NEEDS = {"until": "time", "window": "time", "half_life": "time", "threshold": "scores", "link_by": "src"}
_CLASHES = {
    "link_by": ("dst", "src_type", "dst_type", "directed", "bipartite", "scores"),
    "scores": ("weight", "combine", "half_life", "directed"),
}


def time_of(name: str, text: str, spelling: str | None) -> int:
    time = Times.of(strings([text]), spelling)
    if not time.valid[0] or time.doubt:
        raise checks.refusal(name, text, "a time such as 2026-01-31 or 2026-01-31T14:30:00+01:00")
    return int(time.values[0])


def require_needed(given: Mapping[str, Any]) -> None:
    for name, needed in _NEEDS.items():
        if name in given and needed not in given:
            raise InputError(f"{checks.flag(name)} needs the column of {checks.flag(needed)}. Give that too.")


def check_preparation(given: Mapping[str, Any], may_inherit: bool) -> None:
    if not may_inherit:
        require_needed(given)
    for name, others in _CLASHES.items():
        for other in others if name in given else ():
            if given.get(other) and (other, given[other]) != ("combine", "max"):
                raise InputError(f"{checks.flag(name)} does not go with {checks.flag(other)}. Leave out one of them.")
    if given.get("combine") == "count" and not isinstance(given.get("weight", False), bool):
        raise InputError("--combine count ignores the weights. Leave out --weight, or use --combine sum or max.")
