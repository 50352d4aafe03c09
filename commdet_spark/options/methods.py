"""The list of methods. Each has a module of its name in `algorithms/`, which is too heavy to import for --help."""

from typing import Literal

from commdet_spark import checks

GraphKind = Literal["undirected", "directed", "bipartite"]

# With the options that each takes, besides those that all take.
METHODS: dict[str, tuple[str, ...]] = {
    "auto": (
        *("level", "max_size", "rounds", "stickiness", "max_iterations"),
        *("weight", "directed", "warm_start", "fixed", "stability"),
    ),
    "mrlp": ("resolution", "similarity", "max_iterations", "weight", "warm_start", "stability"),
    "iscd": ("k", "p_threshold", "max_k", "max_iterations", "warm_start"),
    "nsa": ("delta", "similarity"),
    "da": ("divide_only", "similarity"),
    "leiden": (
        *("resolution", "objective", "k", "max_size", "rounds", "stickiness", "max_iterations"),
        *("weight", "directed", "warm_start", "fixed", "stability"),
    ),
    "components": ("weight", "directed"),
}
DEFAULT = "auto"
PUBLISHED = tuple(name for name in METHODS if name not in ("auto", "components"))
METHOD_OPTIONS = frozenset(name for names in METHODS.values() for name in names)


def methods_with(option: str) -> str:
    """The methods that take an option, for a message. `components` is no substitute for any of the others."""
    return checks.listed([method for method, names in METHODS.items() if option in names and method != "components"])
