"""The description length, and the warning that a partition is no better than chance."""

import math
from collections import Counter
from itertools import combinations

import numpy as np
import oracle
import pyarrow as pa
import pytest
from graphs import METHODS, WEIGHTED, Public, clique, detect, labels_of, messy, pairs, planted

import commdet_spark

SEARCHING = [name for name in METHODS if name != "components"]  # which follow from their definition


def warns(result):
    return any("no better than chance" in warning for warning in result.summary["warnings"])


def plain_length(graph, labels):
    """Pair by pair."""
    nodes, edges = [node for node in graph if graph[node]], sum(map(len, graph.values())) / 2

    def log_likelihood(of):
        possible, linked, expected = Counter(), Counter(), Counter()
        for u, v in combinations(nodes, 2):
            block = of[u] if of[u] == of[v] else "between"
            possible[block] += 1
            linked[block] += v in graph[u]
            expected[block] += len(graph[u]) * len(graph[v]) / (2 * edges)
        total = 0.0
        for block, count in (+linked).items():
            absent = possible[block] - count
            total += count * math.log(count / expected[block]) + count
            total += absent and absent * math.log(absent / possible[block])
        return total

    sizes = Counter(labels[node] for node in nodes).values()
    ways = (
        math.factorial(len(nodes)) // math.prod(map(math.factorial, sizes)) * math.comb(len(nodes) - 1, len(sizes) - 1)
    )
    cost = math.log(ways) + (len(sizes) - 1) / 2 * math.log(edges)
    return cost - log_likelihood(labels) + log_likelihood(dict.fromkeys(nodes, 0))


@pytest.mark.parametrize("algorithm", ["leiden", "iscd", "da"])
def test_the_length_is_that_of_the_plain_formula(algorithm):
    for edges in map(messy, range(15)):
        result = detect(edges, algorithm, block_edges=10)
        expected = pytest.approx(plain_length(oracle.adjacency(edges), labels_of(result)), abs=1e-8)
        assert result.summary["description_length"] == expected
        assert commdet_spark.evaluate(result, graph=edges)["description_length"] == expected


@pytest.mark.parametrize("algorithm", SEARCHING)
@pytest.mark.parametrize(
    ("kind", "nodes", "degree"),
    [("random", 100, 4), ("random", 2000, 2), ("random", 1000, 20), ("scale-free", 1000, 20)],
)
def test_a_random_graph_has_nothing_to_find(kind, nodes, degree, algorithm):
    assert warns(detect(commdet_spark.generate(kind, nodes=nodes, mean_degree=degree).edges, algorithm))


@pytest.mark.parametrize("algorithm", SEARCHING)
def test_real_and_planted_communities_pass(data, algorithm):
    assert not any(
        warns(Public(data, name).detect(algorithm)) for name in ("karate", "dolphins", "football", "polblogs")
    )
    assert not warns(detect(planted(600).edges, algorithm))


def test_a_triangle_cut_in_two():
    result = detect(clique(range(3)), "iscd", k=2)
    assert result.summary["modularity"] == pytest.approx(-2 / 9) and warns(result)


def test_groups_that_link_only_to_each_other_are_no_chance():
    result = detect([(u, v) for u in range(8) for v in range(8, 16)], "iscd", k=2)
    assert result.summary["modularity"] == -0.5 and not warns(result)


@pytest.mark.parametrize("algorithm", [name for name in WEIGHTED if name in SEARCHING])
def test_weights_are_evidence_only_if_they_have_a_pattern(algorithm):
    rng = np.random.default_rng(0)

    def with_wild_weights(edges):
        return edges.append_column("weight", pa.array(rng.lognormal(0, 2, len(edges))))

    noise = with_wild_weights(commdet_spark.generate("random", mean_degree=10).edges)
    assert warns(detect(noise, algorithm, weight="weight"))
    assert not warns(detect(with_wild_weights(planted(600, 0.1).edges), algorithm, weight="weight"))
    complete = [(u, v, 20.0 if u % 3 == v % 3 else 1.0) for u, v in clique(range(30))]
    assert not warns(detect(complete, algorithm, weight="weight"))


def test_the_pieces_of_a_maximum_size_are_not_judged():
    edges = pairs(commdet_spark.generate("girvan-newman", nodes=2000, communities=2, mixing=0.1).edges)
    assert not warns(detect(edges, "auto", max_size=5))
