"""The kinds of graph, their options and presets. The command line reads this, so it imports nothing heavy."""

import math
from numbers import Integral, Real
from typing import Any, NamedTuple

from commdet_spark.checks import flag, refusal
from commdet_spark.errors import InputError

MAX_NODES = 100_000_000
MAX_EDGES = 500_000_000
BIG_GRAPH_NODES = 5_204_176


class Option(NamedTuple):
    type: type
    low: float
    high: float
    help: str


OPTIONS = {
    "nodes": Option(int, 2, MAX_NODES, "number of nodes"),
    "mean_degree": Option(float, 0, MAX_NODES, "mean number of neighbours"),
    "max_degree": Option(int, 1, MAX_NODES, "most neighbours of one node"),
    "mixing": Option(float, 0, 1, "share of a node's edges that leave its community"),
    "min_community": Option(int, 2, MAX_NODES, "fewest nodes in a community"),
    "max_community": Option(int, 2, MAX_NODES, "most nodes in a community"),
    "degree_exponent": Option(float, 0, 10, "X in P(degree) ~ degree^-X"),
    "community_exponent": Option(float, 0, 10, "X in P(size) ~ size^-X"),
    "communities": Option(int, 2, MAX_NODES, "number of equal groups"),
    "cliques": Option(int, 3, MAX_NODES, "number of cliques"),
    "clique_size": Option(int, 2, MAX_NODES, "nodes in a clique"),
    "seed": Option(int, 0, 2**63 - 1, "the same seed gives the same graph"),
}

DEFAULTS: dict[str, dict[str, Any]] = {
    "lfr": {
        "nodes": 1000,
        "mean_degree": 20.0,
        "max_degree": 50,
        "mixing": 0.3,
        "min_community": 20,
        "max_community": 100,
        "degree_exponent": 2.0,
        "community_exponent": 1.0,
        "seed": 0,
    },
    "girvan-newman": {"nodes": 128, "communities": 4, "mean_degree": 16.0, "mixing": 0.3, "seed": 0},
    "ring-of-cliques": {"cliques": 30, "clique_size": 5, "seed": 0},
    "random": {"nodes": 1000, "mean_degree": 20.0, "seed": 0},
    "scale-free": {"nodes": 1000, "mean_degree": 20.0, "max_degree": None, "degree_exponent": 2.0, "seed": 0},
    "karate": {},
    "lesmis": {},
}


def resolve(kind: str, preset: str | None, given: dict[str, Any]) -> dict[str, Any]:
    """Every option of `kind`: the given ones checked, the rest from the preset or the defaults."""
    if kind not in DEFAULTS:
        raise InputError(f"There is no kind of graph called {kind!r}. Choose from {', '.join(DEFAULTS)}.")
    given = {name: _checked(kind, name, value) for name, value in given.items() if value is not None}
    if preset is None:
        return DEFAULTS[kind] | given
    if (kind, preset) != ("lfr", "big"):
        raise InputError(f"{kind} has no preset {preset!r}. The only preset is big, for lfr.")
    return DEFAULTS[kind] | _big_graph(given.get("nodes", BIG_GRAPH_NODES)) | given


def check_size(nodes: int, edges: float) -> None:
    if nodes > MAX_NODES or edges > MAX_EDGES:
        raise InputError(
            f"That is {nodes:,} nodes and about {edges:,.0f} edges. Graphs are made in memory, "
            f"so ask for at most {MAX_NODES:,} nodes and {MAX_EDGES:,} edges."
        )


def _checked(kind: str, name: str, value: Any) -> Any:
    if name not in DEFAULTS[kind]:
        known = ", ".join(map(flag, DEFAULTS[kind])) or "none"
        raise InputError(f"{kind} has no option {flag(name)}. Its options: {known}.")
    option = OPTIONS[name]
    typed = isinstance(value, Integral if option.type is int else Real) and not isinstance(value, bool)
    if not (typed and option.low <= value <= option.high):
        noun = "a whole number" if option.type is int else "a number"
        raise refusal(name, value, f"{noun} from {option.low:,} to {option.high:,}")
    return option.type(value)


def _big_graph(nodes: int) -> dict[str, Any]:
    """LiveJournal's size and density. The largest community and hub shrink once they would dominate the graph."""
    max_community = min(50_000, max(100, nodes // 10), nodes)
    return {
        "nodes": nodes,
        "mean_degree": 18.9,
        "max_degree": math.ceil(0.3 * max_community),
        "mixing": 0.4,
        "min_community": 20,
        "max_community": max_community,
        "degree_exponent": 2.5,
        "community_exponent": 1.5,
    }
