"""Each method's parameters, with their defaults and checks. Light to import: the command line reads it for --help."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar

from commdet_spark import checks
from commdet_spark.errors import InputError

MEASURES = (
    "cosine",
    "closed-jaccard",
    "adamic-adar",
    "jaccard",
    "common-neighbors",
    "salton",
    "hub-promoted",
    "hub-depressed",
    "leicht-holme-newman",
)
OBJECTIVES = ("modularity", "cpm")


@dataclass
class Parameters:
    has_weights: ClassVar[bool] = False
    has_warm_start: ClassVar[bool] = False

    seed: int = 0

    def __post_init__(self) -> None:
        """Check every field by its name, so that one option means the same in all methods."""
        for name, value in vars(self).items():
            if value is not None:
                setattr(self, name, _CHECKS[name](name, value))


@dataclass
class MrlpParameters(Parameters):
    has_weights = has_warm_start = True

    resolution: tuple[float, ...] = (1.0,)
    similarity: str = "cosine"
    max_iterations: int = 1000


@dataclass
class IscdParameters(Parameters):
    has_warm_start = True

    k: int | str | None = None
    p_threshold: float | None = None
    max_k: int | None = None
    max_iterations: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.k is not None and self.p_threshold is not None:
            raise InputError("--k and --p-threshold both choose the number of communities. Give only one.")
        if isinstance(self.k, int) and self.max_k is not None:
            raise InputError("--max-k limits --k auto and --p-threshold. Leave it out when --k is a number.")
        if self.k is None and self.p_threshold is None:
            self.k = "auto"

    @property
    def most_k(self) -> int:
        return self.max_k or (30 if self.p_threshold is None else 1000)


@dataclass
class NsaParameters(Parameters):
    delta: float | str = "auto"
    similarity: str = "closed-jaccard"


@dataclass
class DaParameters(Parameters):
    divide_only: bool = False
    similarity: str = "adamic-adar"


@dataclass
class LeidenParameters(Parameters):
    has_weights = has_warm_start = True

    resolution: tuple[float, ...] | None = None  # for cpm, None is the graph's density
    objective: str = "modularity"
    rounds: int | None = None  # None: by the size of the graph
    stickiness: float | None = None
    max_iterations: int = 1000

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.resolution is None and self.objective == "modularity":
            self.resolution = (1.0,)


METHODS: dict[str, type[Parameters]] = {
    "mrlp": MrlpParameters,
    "iscd": IscdParameters,
    "nsa": NsaParameters,
    "da": DaParameters,
    "leiden": LeidenParameters,
}


def _resolutions(name: str, value: Any) -> tuple[float, ...]:
    """From the largest to the smallest, which is from fine to coarse."""
    return tuple(sorted({checks.number(name, item) for item in checks.several(name, value)}, reverse=True))


_CHECKS: dict[str, Any] = {
    "seed": lambda name, value: checks.integer(name, value, least=None),
    "resolution": _resolutions,
    "similarity": lambda name, value: checks.choice(name, value, MEASURES),
    "max_iterations": checks.integer,
    "k": lambda name, value: value if value == "auto" else checks.integer(name, value, otherwise="auto"),
    "p_threshold": checks.number,
    "max_k": lambda name, value: checks.integer(name, value, least=2),
    "delta": lambda name, value: value if value == "auto" else checks.number(name, value, otherwise="auto"),
    "divide_only": checks.switch,
    "objective": lambda name, value: checks.choice(name, value, OBJECTIVES),
    "rounds": checks.integer,
    "stickiness": checks.number,
}
PARAMETER_NAMES = frozenset(_CHECKS)


def names_of(method: str) -> set[str]:
    return {field.name for field in dataclasses.fields(METHODS[method])}


def methods_with(feature: str) -> str:
    """The methods that have a parameter, or `has_weights` or `has_warm_start`, for a message."""
    return checks.listed(
        [name for name, kind in METHODS.items() if feature in names_of(name) or getattr(kind, feature, False)]
    )


def parameters_for(method: str, given: dict[str, Any]) -> Parameters:
    checks.choice("algorithm", method, tuple(METHODS))
    for name in sorted(given.keys() - names_of(method)):
        raise InputError(f"{method} has no {checks.flag(name)}. It belongs to {methods_with(name)}.")
    return METHODS[method](**given)
