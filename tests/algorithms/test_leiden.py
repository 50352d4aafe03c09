import random
from statistics import mean, median

import igraph
import networkx as nx
import numpy as np
import oracle
import pytest
from graphs import METHODS, ONE_BLOCK, PUBLIC, Public, clique, detect, grid, labels_of, messy, pairs, planted

import commdet_spark


@pytest.mark.integration
def test_modularity_keeps_up_with_igraph(data):
    ratios = {"one block": [], "many blocks": []}
    for name in PUBLIC:
        graph, theirs = Public(data, name), []
        peer = igraph.Graph(np.column_stack([graph.edges["src"], graph.edges["dst"]]))
        for seed in range(5):
            random.seed(seed)
            theirs.append(peer.community_leiden("modularity", n_iterations=2).modularity)
        for cut, size in zip(ratios, (ONE_BLOCK, len(graph.edges) // 8), strict=True):
            ours = [graph.detect("leiden", seed=seed, block_edges=size).summary["modularity"] for seed in range(5)]
            ratios[cut].append(median(ours) / median(theirs))
    for cut, found in ratios.items():
        print(f"{cut}: mean {mean(found):.4f}, least {min(found):.4f}")
        assert mean(found) >= 0.998 and min(found) >= 0.98, (cut, found)


@pytest.mark.parametrize("block_edges", [1500, ONE_BLOCK])
@pytest.mark.parametrize("resolution", [0.05, 1, 20])
def test_communities_of_a_grid_are_connected(resolution, block_edges):
    result = detect(grid(100), "leiden", resolution=resolution, block_edges=block_edges)
    assert 1 < result.summary["communities"] < 1000
    assert oracle.is_connected(oracle.adjacency(grid(100)), labels_of(result))


@pytest.mark.parametrize("objective", ["modularity", "cpm"])
def test_communities_of_messy_graphs_are_connected(objective):
    for seed in range(30):
        result = detect(messy(seed), "leiden", objective=objective, seed=seed, block_edges=6)
        assert oracle.is_connected(oracle.adjacency(messy(seed)), labels_of(result)), seed


def test_moves_in_different_blocks_do_not_pile_into_one_community():
    """Every node would gain by joining a hub's community, so long as it did not see the others do so."""
    cliques = [edge for start in range(0, 300, 5) for edge in clique(range(start, start + 5))]
    edges = [(*edge, 1.0) for edge in cliques] + [(1000, node, 2.0) for node in range(300)]
    one, many = (detect(edges, "leiden", weight="weight", block_edges=size).summary for size in (ONE_BLOCK, 10))
    assert many["blocks"] > 100
    # A clique gains by joining while 10 > 30 * volume / 2400, so the hub, of volume 600, takes seven.
    assert many["largest_share"] == one["largest_share"] == 36 / 301
    assert many["modularity"] >= 0.99 * one["modularity"]


def test_cpm_has_no_resolution_limit():
    ring = commdet_spark.generate("ring-of-cliques", cliques=200, clique_size=4).edges
    assert detect(ring, "leiden").summary["communities"] < 100
    assert detect(ring, "leiden", objective="cpm", resolution=0.5).summary["communities"] == 200
    assert detect(ring, "leiden", objective="cpm", resolution=1.01).summary["communities"] == 800


@pytest.mark.parametrize(("resolution", "communities"), [(999, 1), (1001, 4)])
def test_cpm_resolution_is_in_the_users_weights(resolution, communities):
    edges = [(*edge, 1000.0) for edge in clique(range(4))]
    result = detect(edges, "leiden", objective="cpm", resolution=resolution, weight="weight")
    assert result.summary["communities"] == communities


def test_weights_decide():
    edges = [(u, v, 100.0 if (u - v) % 2 == 0 else 1.0) for u, v in clique(range(10))]
    for algorithm in ("leiden", "mrlp"):
        assert labels_of(detect(edges, algorithm)) == {node: node % 2 for node in range(10)}
        assert detect(edges, algorithm, weight=False).summary["communities"] == 1


def test_several_resolutions_nest():
    result = detect(planted().edges, "leiden", resolution=[0.2, 3])
    levels = {tuple(levels) for levels in result.membership["levels"].to_pylist()}
    fine, coarse = (level["communities"] for level in result.summary["leiden"]["levels"])
    assert len(levels) == fine > coarse == len({coarse for _, coarse in levels})


@pytest.mark.parametrize("algorithm", METHODS)
def test_polishing_never_lowers_modularity(algorithm):
    gains = []
    for edges in [*map(messy, range(15)), pairs(planted(1000, 0.6).edges), list(nx.karate_club_graph().edges)]:
        first = detect(edges, algorithm)
        polished = detect(edges, "leiden", previous=first, warm_start=True, seed=1, block_edges=len(edges) // 4 + 1)
        gains.append(polished.summary["modularity"] - first.summary["modularity"])
        assert oracle.is_connected(oracle.adjacency(edges), labels_of(polished))
    assert min(gains) >= -1e-12
    assert max(gains) > 0.01 or algorithm == "leiden"
