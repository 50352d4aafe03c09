"""`generate`: a test graph, in memory or as a folder."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from commdet_spark.generators import classic, real
from commdet_spark.generators.graph import GeneratedGraph
from commdet_spark.generators.lfr import lfr
from commdet_spark.options.generators import SHAPE, resolve
from commdet_spark.options.keywords import command
from commdet_spark.storage.location import PathLike
from commdet_spark.storage.publishing.publish import publishing

_GENERATORS: dict[str, Callable[..., GeneratedGraph]] = {
    "lfr": lfr,
    "girvan-newman": classic.girvan_newman,
    "ring-of-cliques": classic.ring_of_cliques,
    "random": classic.erdos_renyi,
    "scale-free": classic.scale_free,
    "karate": real.karate,
    "lesmis": real.lesmis,
}
# These promise each node its degree. The others hold theirs only on average over seeds.
_EXACT_KINDS = ("lfr", "scale-free")
_TOLERANCE = 0.02

log = logging.getLogger("commdet_spark")


@command
def generate(
    kind: str,
    output: PathLike | None = None,
    *,
    preset: str | None = None,
    overwrite: bool = False,
    nodes: int | None = None,
    mean_degree: float | None = None,
    max_degree: int | None = None,
    mixing: float | None = None,
    min_community: int | None = None,
    max_community: int | None = None,
    degree_exponent: float | None = None,
    community_exponent: float | None = None,
    communities: int | None = None,
    cliques: int | None = None,
    clique_size: int | None = None,
    seed: int | None = None,
) -> GeneratedGraph:
    """Make a graph whose communities are known, and write it to a folder if `output` is given.

    Args:
        kind: One of lfr, girvan-newman, ring-of-cliques, random, scale-free, karate and lesmis.

    Example:
        >>> graph = generate("ring-of-cliques", cliques=4, clique_size=3)
        >>> len(graph.edges), len(graph.truth)
        (16, 12)
    """
    arguments = dict(locals())
    parameters = resolve(kind, preset, {option.name: arguments[option.name] for option in SHAPE})
    if output is None:
        return _make(kind, parameters)
    with publishing(output, overwrite, kind="graph") as staging:
        graph = _make(kind, parameters)
        graph.write_into(staging)
    return graph


def _make(kind: str, parameters: dict[str, Any]) -> GeneratedGraph:
    shape = dict(parameters)
    seeded = [np.random.default_rng(shape.pop("seed"))] if "seed" in shape else []
    graph = _GENERATORS[kind](*seeded, **shape)
    warnings = _misses(parameters, graph.summary) if kind in _EXACT_KINDS else []
    for warning in warnings:
        log.warning(warning)
    graph.summary = {"kind": kind, "parameters": parameters, **graph.summary, "warnings": warnings}
    return graph


def _misses(asked: dict[str, Any], got: dict[str, Any]) -> list[str]:
    allowed = {"mean_degree": _TOLERANCE * asked["mean_degree"], "mixing": _TOLERANCE}
    return [
        f"The {name.replace('_', ' ')} came out as {got[name]:.3f}, not {asked[name]:g}: some edges found no place. "
        "Lower --max-degree, or allow more nodes and communities."
        for name, slack in allowed.items()
        if name in asked and abs(got[name] - asked[name]) > slack
    ]
