"""The kinds of graph, their options and presets."""

import contextlib
import math
from typing import Any

from commdet_spark import checks
from commdet_spark.errors import InputError
from commdet_spark.options.option import Kind, Option, text

MAX_NODES = 100_000_000
MAX_EDGES = 500_000_000
BIG_GRAPH_NODES = 5_204_176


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


def _option(name: str, least: int, most: int, meaning: str, whole_number: bool = True) -> Option:
    def check(_: str, value: Any) -> float:
        with contextlib.suppress(InputError):
            if (
                least
                <= (found := checks.integer(name, value, 0) if whole_number else checks.number(name, value))
                <= most
            ):
                return found
        raise checks.refusal(
            name, value, f"{'a whole number' if whole_number else 'a number'} from {least:,} to {most:,}"
        )

    kinds_by_default: dict[Any, list[str]] = {}
    for kind, defaults in DEFAULTS.items():
        if name in defaults:
            kinds_by_default.setdefault("automatic" if defaults[name] is None else defaults[name], []).append(kind)
    listed = "; ".join(f"{value} for {checks.listed(kinds)}" for value, kinds in kinds_by_default.items())
    return Option(name, Kind(check, "N" if whole_number else "X"), f"{meaning} The default is {listed}.")


PRESET = Option("preset", text("big"), "With big, lfr has 5.2 million nodes and 49 million edges; --nodes scales it.")
SHAPE = (
    _option("nodes", 2, MAX_NODES, "The number of nodes."),
    _option("mean_degree", 0, MAX_NODES, "The mean number of neighbours.", whole_number=False),
    _option("max_degree", 1, MAX_NODES, "The most neighbours of one node."),
    _option("mixing", 0, 1, "The share of a node's edges that leave its community.", whole_number=False),
    _option("min_community", 2, MAX_NODES, "The fewest nodes in a community."),
    _option("max_community", 2, MAX_NODES, "The most nodes in a community."),
    _option("degree_exponent", 0, 10, "The exponent of the degrees' power law.", whole_number=False),
    _option("community_exponent", 0, 10, "The exponent of the community sizes' power law.", whole_number=False),
    _option("communities", 2, MAX_NODES, "The number of equal groups."),
    _option("cliques", 3, MAX_NODES, "The number of cliques."),
    _option("clique_size", 2, MAX_NODES, "The nodes in a clique."),
    _option("seed", 0, 2**63 - 1, "The same seed gives the same graph."),
)


def resolve(kind: str, preset: str | None, given: dict[str, Any]) -> dict[str, Any]:
    """Every option of `kind`: those that are given, and the rest from the preset or the defaults."""
    if kind not in DEFAULTS:
        raise InputError(f"There is no kind of graph called {kind!r}. Choose from {', '.join(DEFAULTS)}.")
    given = {name: value for name, value in given.items() if value is not None}
    for name in sorted(given.keys() - DEFAULTS[kind].keys()):
        known = ", ".join(map(checks.flag, DEFAULTS[kind])) or "none"
        raise InputError(f"{kind} has no option {checks.flag(name)}. Its options: {known}.")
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
