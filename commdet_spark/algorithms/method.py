"""What every method's module provides, and finding that module by the method's name."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Protocol, cast

from commdet_spark import checks
from commdet_spark.algorithms.partition import Partition
from commdet_spark.arrays import Array
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import Graph
from commdet_spark.options.methods import DEFAULT, METHOD_OPTIONS, METHODS, methods_with
from commdet_spark.sizing import MemoryUse


@dataclass
class BaseParameters:
    """A method's `Parameters` add a field, with its default, for each option that the method reads."""

    seed: int = 0

    @property
    def uses_weights(self) -> bool:
        return False

    @property
    def finds_entities(self) -> bool:
        """Whether the method itself holds the scores of pairs against a threshold."""
        return False

    def check(self, *, weighted: bool, warm_start: bool) -> None:
        """Refuse parameters that do not go with the rest of the run."""

    def check_min_size(self, least: int) -> None:
        """Refuse parameters that do not go with this minimum size."""

    def aim_at_entities(self, threshold: float, given: Mapping[str, Any]) -> None:
        """The weights are scores of pairs. A method that does nothing here gets only those that reach the threshold."""

    def continue_from(self, previous: Mapping[str, Any], *, warm_start: bool) -> None:
        """Settle what depends on the run.json of --previous, which is empty for a plain table."""


class Method(Protocol):
    """A module of `algorithms/`."""

    Parameters: type[BaseParameters]
    MEMORY: MemoryUse

    def run(self, graph: Graph, parameters: Any, start: Array | None) -> Partition:
        """`start` has each node's earlier community for a warm start, and -1 for a new node."""


def method(name: str) -> Method:
    return cast(Method, import_module(f"commdet_spark.algorithms.{name}"))


def given_method_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a call's arguments that only some methods take, without the switches that every method can meet."""
    given = {name: value for name, value in arguments.items() if name in METHOD_OPTIONS and value is not None}
    given = {name: value for name, value in given.items() if name not in ("warm_start", "directed") or value}
    # With --min-weight, the weights also serve a method that does not use them.
    is_for_method = not isinstance(given.get("weight"), bool) and arguments.get("min_weight") is None
    return {name: value for name, value in given.items() if name != "weight" or is_for_method}


def parameters_for(
    name: str, given: Mapping[str, Any], seed: int = 0, min_size: int | None = None, threshold: float | None = None
) -> BaseParameters:
    """The checked parameters of a method, from `given_method_options`. `threshold` is that of scored pairs."""
    for option in sorted(given.keys() - METHODS[name]):
        if form := {"weight": "weighted", "directed": "directed"}.get(option):
            raise InputError(
                f"{name} has no {form} form. Leave out {checks.flag(option)}, or use a method that has one: "
                f"{methods_with(option)}."
            )
        flags = " or ".join(f"--algorithm {other}" for other in METHODS if option in METHODS[other])
        remedy = f"Add {flags}" if name == DEFAULT else f"Leave it out, or use {flags}"
        raise InputError(f"{name} has no {checks.flag(option)}. It belongs to {methods_with(option)}. {remedy}.")
    kind = method(name).Parameters
    parameters = kind(seed, **{one.name: given[one.name] for one in dataclasses.fields(kind) if one.name in given})
    if "fixed" in given and (limit := next((one for one in ("k", "max_size") if one in given), None)):
        raise InputError(f"{checks.flag(limit)} would merge or divide the labels of --fixed. Give one of the two.")
    if threshold is not None:
        parameters.aim_at_entities(threshold, given)
    parameters.check(weighted="weight" in given, warm_start="warm_start" in given)
    if min_size:
        parameters.check_min_size(min_size)
    return parameters
