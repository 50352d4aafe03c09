"""Where to draw nodes. The same result always gives the same picture."""

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.reporting.networks import Network

_STEPS = 300
_MOST_RIVALS = 300
_PULL_BETWEEN_COMMUNITIES = 0.15
_DISC_GAP = 0.09
_DISC_SHARE = 0.3  # of the unit circle's area


def place_nodes(network: Network) -> Array:
    """A force-directed layout that starts from the communities and keeps each together."""
    from commdet_spark.kernels.force_layout import relax  # only a small graph's report pays for loading it

    nodes, rank = len(network.rank), network.rank
    random, reach = np.random.default_rng(0), np.sqrt(nodes)
    points = reach * (random.normal(size=(rank.max() + 1, 2))[rank] * 0.5 + random.normal(size=(nodes, 2)) * 0.05)
    # At full strength a dense community would shrink to a dot.
    pull = 1 / np.minimum(network.degrees[network.src], network.degrees[network.dst])
    pull[rank[network.src] != rank[network.dst]] *= _PULL_BETWEEN_COMMUNITIES
    step_limits = np.geomspace(reach / 4, 0.02, _STEPS)
    relax(points, (network.src, network.dst, pull), 0.8, min(nodes, _MOST_RIVALS), step_limits)
    return _turned_level(points)


def place_discs(sizes: Array, src: Array, dst: Array, pull: Array) -> tuple[Array, Array]:
    """Centres and radii for a few discs that do not overlap, with areas by size, and near where they are linked."""
    radii = np.maximum(np.sqrt(_DISC_SHARE * sizes / sizes.sum()), 0.015)
    apart = radii[:, None] + radii + _DISC_GAP
    springs = np.zeros(apart.shape)
    springs[src, dst] = springs[dst, src] = pull
    springs /= np.maximum(springs.sum(axis=1, keepdims=True), 1)
    points = np.random.default_rng(0).normal(size=(len(sizes), 2))
    for step, heat in enumerate(np.linspace(1, 0, _STEPS).tolist() + [0.0] * (_STEPS // 3)):
        offsets = points[:, None] - points
        distances = np.hypot(*offsets.T).T + 1e-9
        push = heat * (0.1 / len(sizes) / (distances + 0.05) - 0.4 * springs * np.maximum(distances - 1.5 * apart, 0))
        if step > _STEPS // 3:  # until then discs pass through each other, to untangle
            push += 0.5 * np.maximum(apart - distances, 0)
        points += ((push / distances)[:, :, None] * offsets).sum(axis=1) - 0.08 * heat * points
    return _turned_level(points), radii


def _turned_level(points: Array) -> Array:
    """Turn the longest extent from left to right."""
    x, y = (points - points.mean(axis=0)).T
    angle = np.arctan2(2 * (x * y).sum(), (x * x - y * y).sum()) / 2
    return np.column_stack((x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)))
