"""How far two partitions, or two sets of overlapping communities, of the same nodes agree."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from commdet_spark.errors import InputError

Counts = np.ndarray[Any, Any]
Cover = tuple[Counts, Counts]  # the node and the community of each membership


def nmi(a: ArrayLike, b: ArrayLike) -> float:
    """Mutual information over the mean of the two entropies: 1 for the same partition, 0 for independent ones."""
    sizes_a, sizes_b, overlaps = _contingency(a, b)
    if len(sizes_a) == len(sizes_b) == len(overlaps):
        return 1.0
    entropies = _entropy(sizes_a) + _entropy(sizes_b)
    return max(0.0, 2 * (entropies - _entropy(overlaps)) / entropies)


def ami(a: ArrayLike, b: ArrayLike) -> float:
    """NMI adjusted for chance (Vinh, Epps and Bailey, 2010), so that many small communities earn nothing by luck."""
    sizes_a, sizes_b, overlaps = _contingency(a, b)
    if len(sizes_a) == len(sizes_b) == len(overlaps):
        return 1.0
    entropies, expected = _entropy(sizes_a) + _entropy(sizes_b), _expected_information(sizes_a, sizes_b)
    return (entropies - _entropy(overlaps) - expected) / (entropies / 2 - expected)


def ari(a: ArrayLike, b: ArrayLike) -> float:
    """The adjusted Rand index: 1 for the same partition, about 0 by chance."""
    sizes_a, sizes_b, overlaps = _contingency(a, b)
    if len(sizes_a) == len(sizes_b) == len(overlaps):
        return 1.0
    # Python's integers: the products pass 2^63 from about 100,000 nodes.
    in_a, in_b, in_both, pairs = map(_pairs, (sizes_a, sizes_b, overlaps, sizes_a.sum(keepdims=True)))
    return 2 * (in_both * pairs - in_a * in_b) / ((in_a + in_b) * pairs - 2 * in_a * in_b)


def pairwise(found: ArrayLike, truth: ArrayLike) -> tuple[float, float, float]:
    """Precision, recall and F1 over the pairs of nodes that share a community. Of no pairs, none is wrong."""
    claimed, true, right = map(_pairs, _contingency(found, truth))
    return (
        right / claimed if claimed else 1.0,
        right / true if true else 1.0,
        2 * right / (claimed + true) if claimed + true else 1.0,
    )


def f1(truth: Cover, found: Cover) -> float:
    """The mean, over the true communities, of the F1 score of each with the found community that matches it best."""
    (true_nodes, true_labels), (nodes, labels) = truth, found
    order = np.argsort(nodes, kind="stable")
    per_node = np.bincount(nodes, minlength=true_nodes.max() + 1)
    # Each true membership is paired with each found membership of its node.
    repeats = per_node[true_nodes]
    starts = np.cumsum(per_node)[true_nodes] - np.cumsum(repeats)
    partners = labels[order][np.repeat(starts, repeats) + np.arange(repeats.sum())]
    pairs, shared = np.unique(np.repeat(true_labels.astype(np.int64), repeats) << 32 | partners, return_counts=True)
    true_sizes, sizes = np.bincount(true_labels), np.bincount(labels)
    best = np.zeros(len(true_sizes))
    np.maximum.at(best, pairs >> 32, 2 * shared / (true_sizes[pairs >> 32] + sizes[pairs & 0xFFFFFFFF]))
    return float(np.sort(best[true_sizes > 0]).mean())


def _contingency(a: ArrayLike, b: ArrayLike) -> tuple[Counts, Counts, Counts]:
    """The sizes of the communities of each partition and of their overlaps, without zeros."""
    first, second = _small_labels(a), _small_labels(b)
    if len(first) != len(second):
        raise InputError(f"The partitions label {len(first):,} and {len(second):,} nodes. Give one label a node.")
    sizes_a, sizes_b = np.bincount(first), np.bincount(second)
    overlaps = np.unique(first * len(sizes_b) + second, return_counts=True)[1]
    return sizes_a[sizes_a > 0], sizes_b[sizes_b > 0], overlaps


def _small_labels(partition: ArrayLike) -> Counts:
    """The same partition, with labels from 0 to below the number of nodes."""
    labels = np.asarray(partition)
    if labels.ndim != 1 or (labels.size and labels.dtype.kind not in "iub"):
        raise InputError(f"A partition is a flat array of integer labels, not {labels.dtype} of shape {labels.shape}.")
    if labels.size and (labels.min() < 0 or labels.max() >= len(labels)):
        labels = np.unique(labels, return_inverse=True)[1]
    return labels.astype(np.int64, copy=False)


def _entropy(sizes: Counts) -> float:
    # Sorted, so that the sum does not depend on how the communities are numbered.
    shares = np.sort(sizes) / sizes.sum()
    return float(-(shares * np.log(shares)).sum())


def _expected_information(sizes_a: Counts, sizes_b: Counts) -> float:
    """The mean mutual information of random partitions with these sizes. The work grows with the distinct sizes."""
    nodes, total = int(sizes_a.sum()), 0.0
    others, repeats = np.unique(sizes_b, return_counts=True)
    for size, count in zip(*np.unique(sizes_a, return_counts=True), strict=True):
        # An overlap is hypergeometric. Beyond this reach from its mean, the probabilities add up to less than 1e-12.
        means = size * others / nodes
        reach = 8 * np.sqrt(means) + 8
        lowest = np.maximum(np.ceil(means - reach), np.maximum(size + others - nodes, 0))
        lengths = (np.minimum(means + reach, np.minimum(size, others)) - lowest).astype(np.int64) + 1
        starts = np.cumsum(lengths) - lengths
        overlaps, other = np.repeat(lowest - starts, lengths) + np.arange(lengths.sum()), np.repeat(others, lengths)
        # Each probability follows from the one before. Factorials of millions would lose digits.
        divisors = np.maximum(overlaps * (nodes - size - other + overlaps), 1)
        steps = np.log((size - overlaps + 1) * (other - overlaps + 1) / divisors)
        steps[starts] = 0
        logs = np.cumsum(steps)
        odds = np.exp(logs - np.repeat(np.maximum.reduceat(logs, starts), lengths))
        information = overlaps / nodes * np.log(np.maximum(overlaps, 1) / np.repeat(means, lengths))
        total += count * float(repeats @ (np.add.reduceat(odds * information, starts) / np.add.reduceat(odds, starts)))
    return float(total)


def _pairs(sizes: Counts) -> int:
    return int((sizes * (sizes - 1) // 2).sum())
