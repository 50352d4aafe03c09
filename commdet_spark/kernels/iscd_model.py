"""The community description model of ISCD+: R, how well each node represents each community.

If node i has d_li neighbours in community l, then f_li = d_li / (size of l), and its concentration is
c_i = sqrt(sum over l of f_li^2) / (sum over l of f_li). R_li = f_li c_i, and F is the sum of all d_li R_li.

`offsets` and `neighbors` are those of a block. `labels` and `counts` have the shape (nodes,), `sizes` (k,), a dense
`model` (nodes, k), and `out` (rows,).
"""

import math

import numpy as np

from commdet_spark.arrays import Csr
from commdet_spark.kernels.support.basics import exceeds, row
from commdet_spark.kernels.support.jit import Array, int64, kernel
from commdet_spark.kernels.support.prefetch import ahead, prefetch


@kernel
def count_two_hops(indices: Array, offsets: Array, neighbors: Array, counts: Array) -> None:
    """Add one to the count of every neighbour of the given rows."""
    for index in indices:
        start, end = row(offsets, index)
        for entry in range(start, end):
            counts[neighbors[entry]] += 1


@kernel
def describe(
    offsets: Array, neighbors: Array, labels: Array, sizes: Array, out_communities: Array, out_values: Array
) -> tuple[Array, float]:
    """R for the nodes of a block, as sparse rows. Returns their offsets, and the block's part of F.

    The label len(sizes) means "no community yet" and counts for nothing.
    """
    counts = np.zeros(len(sizes) + 1, np.int64)
    out_offsets = np.zeros(len(offsets), np.uint32)
    objective, stop = 0.0, 0
    for index in range(len(offsets) - 1):
        start, end = row(offsets, index)
        begin = stop
        counts[len(sizes)] = 1  # so that it never looks new
        for entry in range(start, end):
            prefetch(labels, ahead(neighbors, entry))
            label = labels[neighbors[entry]]
            out_communities[stop] = label
            stop += counts[label] == 0
            counts[label] += 1
        total = squares = local = 0.0
        for at in range(begin, stop):
            count = counts[out_communities[at]]
            counts[out_communities[at]] = 0
            share = out_values[at] = count / sizes[out_communities[at]]
            total += share
            squares += share * share
            local += count * share
        if stop > begin:
            concentration = math.sqrt(squares) / total
            objective += concentration * local
            for at in range(begin, stop):
                out_values[at] *= concentration
        out_offsets[index + 1] = stop
    return out_offsets, objective


@kernel
def spread_rows(offsets: Array, communities: Array, values: Array, dense: Array) -> None:
    for index in range(len(offsets) - 1):
        start, end = row(offsets, index)
        for entry in range(start, end):
            dense[index, communities[entry]] = values[entry]


@kernel
def assign_dense(offsets: Array, neighbors: Array, model: Array, out: Array) -> None:
    """Give each node the community with the highest sum of R over its neighbours: the first on a tie, -1 for none."""
    width = model.shape[1]
    scores = np.zeros(width)
    for index in range(len(out)):
        start, end = row(offsets, index)
        for entry in range(start, end):
            soon = ahead(neighbors, entry, 64) * width
            prefetch(model, soon)
            prefetch(model, soon + width - 1)
            other = neighbors[entry]
            for community in range(width):
                scores[community] += model[other, community]
        top, best = 0.0, -1
        for community in range(width):
            top = max(top, scores[community])
        for community in range(width - 1, -1, -1):
            if top > 0 and not exceeds(top, scores[community]):
                best = community
            scores[community] = 0.0
        out[index] = best


@kernel
def assign_sparse(offsets: Array, neighbors: Array, model: Csr, values: Array, width: int, out: Array) -> None:
    """As `assign_dense`, with R as a sparse row for each node: `model` has the communities, and `values` R."""
    _, model_offsets, communities = model
    scores, touched = np.zeros(width), np.empty(width + 1, np.uint32)
    for index in range(len(out)):
        start, end = row(offsets, index)
        count = 0
        for entry in range(start, end):
            prefetch(model_offsets, ahead(neighbors, entry))
            soon = int64(model_offsets[ahead(neighbors, entry, 48)])
            prefetch(communities, soon)
            prefetch(values, soon)
            low, high = row(model_offsets, neighbors[entry])
            for at in range(low, high):
                touched[count] = communities[at]
                count += scores[communities[at]] == 0
                scores[communities[at]] += values[at]
        top, best = 0.0, width
        for at in range(count):
            top = max(top, scores[touched[at]])
        for at in range(count):
            if not exceeds(top, scores[touched[at]]):
                best = min(best, int64(touched[at]))
            scores[touched[at]] = 0.0
        out[index] = best if count else -1
