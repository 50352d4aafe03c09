"""Make a test graph, in memory or as a folder."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from commdet_spark.generators import classic, real
from commdet_spark.generators.graph import GeneratedGraph
from commdet_spark.generators.lfr import lfr
from commdet_spark.options.generators import resolve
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


def generate(
    kind: str, output: PathLike | None = None, *, preset: str | None = None, overwrite: bool = False, **options: Any
) -> GeneratedGraph:
    """Make a graph with `.edges`, `.truth` and `.summary`, and write it to the folder `output` if one is given.

    The options are the flags of `commdet generate` with underscores: `generate("lfr", mixing=0.4, seed=1)`.
    """
    parameters = resolve(kind, preset, options)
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
