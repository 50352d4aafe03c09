"""Whether a partition is better than the best one of a random graph would be."""

from __future__ import annotations

import math

import numpy as np

from commdet_spark.arrays import Array
from commdet_spark.engines.base import Stored
from commdet_spark.graph.blocks import Block, Graph
from commdet_spark.graph.groups import Groups, inner_degrees
from commdet_spark.graph.quality.likelihood import PlantedPartition, Totals
from commdet_spark.kernels.construction.csr import row_sums

SIGNIFICANCE = 0.05


def beats_chance(graph: Graph, groups: Groups, collapsed: Graph) -> bool:
    """A weighted graph passes if either its weights or its edges alone bear the partition out."""
    passes = _is_significant(PlantedPartition.of(graph, groups, collapsed))
    if passes or not graph.weighted:
        return passes
    internal = groups.total(inner_degrees(graph, groups.of_node)) / 2
    out = None if graph.out_volumes is None else np.concatenate(graph.engine.map(_out_degrees, graph.blocks))
    degrees = graph.degrees.astype(np.float64)
    return _is_significant(PlantedPartition.of_totals(Totals.of_degrees(groups, degrees, out), internal, graph.kind))


def _out_degrees(stored: Stored[Block]) -> Array:
    block = stored.load()
    outgoing = block.outgoing()
    assert outgoing is not None
    return row_sums(block.offsets, np.sign(outgoing))


def _is_significant(model: PlantedPartition) -> bool:
    """In a random graph a given partition fits this well with a chance of about exp(-fit), and a search tries all."""
    by_rates = (len(model.sizes) - 1) / 2  # each free rate adds half a nat to the fit, on average
    return model.log_partitions - (model.fit - by_rates) < math.log(SIGNIFICANCE)
