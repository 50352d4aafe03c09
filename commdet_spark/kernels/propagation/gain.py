"""Leiden's objective: modularity, with or without direction, or the constant Potts model (CPM)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from commdet_spark.kernels.support.compiler import OPTIONS
from commdet_spark.kernels.support.jit import Array, inline
from commdet_spark.kernels.support.primitives import CHOSEN
from commdet_spark.kernels.support.simd import WIDTH, as_floats, first_lanes, gather, read, write

_AS_A_HELPER: Any = {**OPTIONS, **CHOSEN.HELPER_OPTIONS}


class NullModel(NamedTuple):
    """The weight that is expected between two nodes is `resolution` times the product of their sizes.

    For modularity a size is a node's degree, and the resolution is gamma / 2m. For CPM they are 1 and gamma.

    With direction a size is a pair, the out-degree and the in-degree, and the product is 2 (out * in' + in * out').
    `degree_pairs` makes such sizes, which add up and move between communities as plain ones do.
    """

    sizes: Array  # (nodes,)
    resolution: float


def degree_pairs(out_degrees: Array, in_degrees: Array) -> Array:
    """Only this module knows that a pair is stored as a complex number, the one pair that numpy and numba can add."""
    pairs = out_degrees.astype(np.complex128)
    pairs.imag = in_degrees
    return pairs


def are_pairs(sizes: Array) -> bool:
    return bool(np.iscomplexobj(sizes))


def out_and_in(sizes: Array) -> tuple[Array, Array]:
    """Of plain sizes, the second is 0."""
    return sizes.real, sizes.imag


def expected_inside(model: NullModel, totals: Array) -> float:
    """The weight that is expected inside all communities, whose sizes add up to these `totals`."""
    products = 4 * np.multiply(*out_and_in(totals)) if are_pairs(totals) else np.square(totals, dtype=np.float64)
    return float(model.resolution * products.sum() / 2)


def expected_weight(model: NullModel, size: Any, total: Any) -> Any:
    """The weight that is expected between a node of this `size` and a community whose sizes add up to `total`."""
    raise NotImplementedError("only kernels call this")


@overload(expected_weight, jit_options=_AS_A_HELPER)
def _expected_weight(model: Any, size: Any, total: Any) -> Callable[..., Any]:
    def undirected(model: Any, size: Any, total: Any) -> Any:
        return total * (model.resolution * size)

    def directed(model: Any, size: Any, total: Any) -> Any:
        return 2 * model.resolution * (size.real * total.imag + size.imag * total.real)

    return directed if isinstance(size, types.Complex) else undirected


@inline
def gain(model: NullModel, weight: Any, size: Any, total: Any) -> Any:
    """Delta Q, in units of weight, when a node joins a community to which its edges have this `weight`."""
    return weight - expected_weight(model, size, total)


def to_gains(model: NullModel, scores: Array, size: Any, totals: Array, labels: Array, count: int) -> None:
    """Turn the first `count` scores from a node's weight to each of these labels into its gain."""
    raise NotImplementedError("only kernels call this")


@overload(to_gains, jit_options=_AS_A_HELPER)
def _to_gains(model: Any, scores: Any, size: Any, totals: Any, labels: Any, count: Any) -> Callable[..., None]:
    def by_vectors(model: Any, scores: Any, size: Any, totals: Any, labels: Any, count: Any) -> None:
        for start in range(0, count, WIDTH):
            theirs = as_floats(gather(totals, read(labels, start), first_lanes(count - start)))
            write(scores, start, gain(model, read(scores, start), size, theirs))

    def one_by_one(model: Any, scores: Any, size: Any, totals: Any, labels: Any, count: Any) -> None:
        for entry in range(count):
            scores[entry] = gain(model, scores[entry], size, totals[labels[entry]])

    return one_by_one if isinstance(size, types.Complex) else by_vectors  # a vector cannot hold pairs
