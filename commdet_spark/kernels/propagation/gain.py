"""Leiden's objective: modularity, or the constant Potts model (CPM)."""

from typing import Any, NamedTuple

from commdet_spark.kernels.support.jit import Array, inline


class NullModel(NamedTuple):
    """The weight that is expected between two nodes is `resolution` times the product of their sizes.

    For modularity a size is a node's degree, and the resolution is gamma / 2m. For CPM they are 1 and gamma.
    """

    sizes: Array  # (nodes,)
    resolution: float


@inline
def expected_weight(model: NullModel, size: float, total: Any) -> Any:
    """The weight that is expected between a node of this `size` and a community whose sizes add up to `total`."""
    return total * (model.resolution * size)


@inline
def gain(model: NullModel, weight: Any, size: float, total: Any) -> Any:
    """Delta Q, in units of weight, when a node joins a community to which its edges have this `weight`.

    `weight` and `total` are both numbers, or both SIMD vectors with a lane for each community.
    """
    return weight - expected_weight(model, size, total)
