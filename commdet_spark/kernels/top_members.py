"""The best-connected members of each community. `labels` and `scores` have the shape (nodes,)."""

import numpy as np

from commdet_spark.kernels.support.basics import fill
from commdet_spark.kernels.support.jit import Array, empty, kernel


@kernel
def top_members(labels: Array, scores: Array, offsets: Array) -> Array:
    """The members of highest score of each label, as many as `offsets` leaves room for. Ties go to the smallest."""
    members, kept = empty(offsets[-1], np.int32), empty(offsets[-1], np.float64)
    fill(members, -1)
    fill(kept, -1.0)
    for node in range(len(labels)):
        start, at = offsets[labels[node]], offsets[labels[node] + 1] - 1
        if scores[node] <= kept[at]:
            continue
        while at > start and scores[node] > kept[at - 1]:
            members[at], kept[at] = members[at - 1], kept[at - 1]
            at -= 1
        members[at], kept[at] = node, scores[node]
    return members
