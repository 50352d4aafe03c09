"""A force-directed layout, after Fruchterman and Reingold."""

import numpy as np

from commdet_spark.kernels.support.basics import draw
from commdet_spark.kernels.support.jit import Array, kernel


@kernel
def relax(points: Array, edges: tuple[Array, Array, Array], gravity: float, rivals: int, step_limits: Array) -> None:
    """Move `points` once for each step limit. Edges attract, all nodes repel, and gravity holds loose parts near.

    A node is repelled by `rivals` consecutive nodes from a random one on, scaled up to stand for all of them.
    `points` has the shape (nodes, 2), and the edges are their two ends and their pull, each of shape (edges,).
    """
    nodes, (src, dst, pull) = len(points), edges
    force = np.empty_like(points)
    for step in range(len(step_limits)):
        for node in range(nodes):
            x, y, away_x, away_y = points[node, 0], points[node, 1], 0.0, 0.0
            other = draw(step, node) % nodes
            for _ in range(rivals):
                other = other + 1 if other + 1 < nodes else 0
                dx, dy = x - points[other, 0], y - points[other, 1]
                closeness = 1.0 / (dx * dx + dy * dy + 0.01)
                away_x += dx * closeness
                away_y += dy * closeness
            force[node, 0] = away_x * nodes / rivals - gravity * x
            force[node, 1] = away_y * nodes / rivals - gravity * y
        for edge in range(len(src)):
            one, other = src[edge], dst[edge]
            dx, dy = points[other, 0] - points[one, 0], points[other, 1] - points[one, 1]
            tension = pull[edge] * np.sqrt(dx * dx + dy * dy)
            force[one, 0] += dx * tension
            force[one, 1] += dy * tension
            force[other, 0] -= dx * tension
            force[other, 1] -= dy * tension
        for node in range(nodes):
            scale = min(1.0, step_limits[step] / (np.sqrt(force[node, 0] ** 2 + force[node, 1] ** 2) + 1e-9))
            points[node, 0] += force[node, 0] * scale
            points[node, 1] += force[node, 1] * scale
