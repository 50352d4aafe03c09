"""Every run converges, whatever the shape, the order of the ids and the number of blocks."""

import networkx as nx
import numpy as np
import pytest
from graphs import ONE_BLOCK, built, detect, grid, messy

from commdet_spark.algorithms import leiden, mrlp
from commdet_spark.algorithms.constraints import exact_count
from commdet_spark.graph import propagation
from commdet_spark.kernels.propagation.moves import weight_brought_inside

MOST_PASSES = 100


def star(size):
    return np.c_[np.zeros(size, int), np.arange(1, size + 1)]


def path(size):
    return np.c_[np.arange(size), np.arange(1, size + 1)]


def wheel(size):
    rim = np.arange(1, size + 1)
    return np.r_[star(size), np.c_[rim, rim % size + 1]]


def complete_bipartite(few, many):
    edge = np.arange(few * many)
    return np.c_[edge % few, edge // few + few]


def users_by_items(users, rng, groups=20):
    """Popular items have most edges, and each side has its own range of ids."""
    user = rng.integers(users, size=6 * users)
    item = (users // 7 * rng.random(len(user)) ** 3).astype(int)
    item = np.where(rng.random(len(user)) < 0.6, item - item % groups + user % groups, item)
    return np.c_[user, item + users]


SHAPES = {
    "star": lambda size, rng: star(size),
    "wheel": lambda size, rng: wheel(size),
    "path": lambda size, rng: path(size),
    "grid": lambda size, rng: np.array(grid(int(size**0.5))),
    "a few hubs": lambda size, rng: complete_bipartite(rng.integers(2, 9), size),
    "complete bipartite": lambda size, rng: complete_bipartite(int(size**0.5), int(size**0.5) + rng.integers(9)),
    "users by items": users_by_items,
}
METHODS = [("auto", False), ("auto", True), ("leiden", False), ("leiden", True), ("mrlp", False)]


@pytest.fixture
def passes(monkeypatch):
    """Those of every propagation, also of the candidates that `auto` does not keep."""
    counts = []

    def counted(*arguments, **keywords):
        done = propagation.propagate(*arguments, **keywords)
        counts.append(done.passes)
        return done

    for module in (leiden, mrlp, exact_count):
        monkeypatch.setattr(module, "propagate", counted)
    return counts


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("shuffled", [False, True])
def test_every_shape_converges(shape, shuffled, passes):
    for seed, blocks in enumerate([1, 2, 3, 8, 21, 64]):
        rng = np.random.default_rng([seed, shuffled, len(shape)])
        edges = SHAPES[shape](int(np.exp(rng.uniform(np.log(60), np.log(3000)))), rng)
        edges = rng.permutation(edges.max() + 1)[edges] if shuffled else edges
        for algorithm, directed in METHODS:
            few_rounds = {} if algorithm == "mrlp" else {"rounds": 1}
            size = -(-2 * len(edges) // blocks)
            summary = detect(edges, algorithm, directed=directed, block_edges=size, seed=seed, **few_rounds).summary
            assert summary["converged"] and max(passes) <= MOST_PASSES, (blocks, algorithm, directed)


@pytest.mark.parametrize("rim", [100, 200, 300, 500, 1000])
def test_a_label_that_creeps_round_a_wheel_is_not_followed_for_ever(rim, passes):
    edges = np.random.default_rng(rim).permutation(rim + 1)[wheel(rim)]
    assert detect(edges, "mrlp", block_edges=len(edges) // 32).summary["converged"]
    assert max(passes) <= MOST_PASSES


@pytest.mark.parametrize("algorithm", ["auto", "leiden", "mrlp"])
@pytest.mark.parametrize(
    ("make", "block_edges"),
    [
        (lambda: complete_bipartite(4, 500_000), None),
        (lambda: nx.complete_bipartite_graph(4, 50), 64),
        (lambda: wheel(300_000), None),
    ],
    ids=["four hubs", "small complete bipartite", "large wheel"],
)
def test_graphs_that_once_ran_to_the_limit(algorithm, make, block_edges, passes):
    summary = detect(make(), algorithm, block_edges=block_edges).summary
    assert summary["blocks"] > 1 and summary["converged"] and max(passes) <= 30


@pytest.mark.parametrize("algorithm", ["auto", "leiden", "mrlp"])
@pytest.mark.parametrize("blocks", [2, 4, 16, 64])
def test_two_sides_in_their_own_ranges_get_as_good_an_answer_as_from_one_block(algorithm, blocks, passes):
    edges = users_by_items(30_000, np.random.default_rng(0))
    one, many = (detect(edges, algorithm, block_edges=size).summary for size in (ONE_BLOCK, 2 * len(edges) // blocks))
    assert many["converged"] and max(passes) <= 50
    if algorithm != "mrlp":  # which has no triangles to go by here
        assert many["modularity"] >= 0.98 * one["modularity"]


@pytest.mark.parametrize("weighted", [False, True])
def test_the_check_of_a_pass_counts_the_weight_that_came_inside(weighted):
    for seed in range(20):
        rng, pairs = np.random.default_rng(seed), {(min(edge), max(edge)) for edge in messy(seed) if len({*edge}) > 1}
        edges = [(u, v, 1 + weighted * (u * v % 3) / 2) for u, v in sorted(pairs)]
        loaded = built(edges if weighted else sorted(pairs), block_edges=12, weight="weight" if weighted else None)
        graph, ids = loaded.graph, loaded.nodes.ids.to_pylist()
        before = rng.integers(4, size=graph.nodes).astype(np.int32)
        after = np.where(rng.random(graph.nodes) < 0.5, before, rng.permutation(before))
        old, new = (dict(zip(ids, labels, strict=True)) for labels in (before, after))
        expected = sum(weight * (int(new[u] == new[v]) - int(old[u] == old[v])) for u, v, weight in edges)
        blocks = [stored.load() for stored in graph.blocks]
        counted = sum(weight_brought_inside(block.csr, block.weights, before, after) for block in blocks)
        assert counted * graph.weight_unit == pytest.approx(expected)
