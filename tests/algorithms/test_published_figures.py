"""The figures that each method is known to give on public graphs."""

from fractions import Fraction
from statistics import median

import networkx as nx
import numpy as np
import pytest
from graphs import ONE_BLOCK, Public, built, by_entry, detect, pairs

import commdet_spark
from commdet_spark.algorithms import da
from commdet_spark.graph.similarity import edge_similarity, most_similar_neighbors


def found(result):
    return result.summary["communities"], pytest.approx(result.summary["modularity"], abs=6e-5)


@pytest.mark.parametrize(
    ("name", "k", "nmi", "ari", "auto"),
    [
        ("polbooks", 3, 0.5245, 0.6390, 4),
        ("adjnoun", 2, 0.4387, 0.5319, 1),  # every split has a negative modularity
        ("football", 13, 0.9254, 0.8890, 13),
        ("polblogs", 2, 0.5021, 0.6017, 2),
        ("karate", 2, 1, 1, 2),
    ],
)
def test_iscd(data, name, k, nmi, ari, auto):
    graph = Public(data, name)
    scores = graph.scores(graph.detect("iscd", k=k))
    assert (scores["nmi"], scores["ari"]) == pytest.approx((nmi, ari), abs=6e-5)
    assert graph.detect("iscd").summary["iscd"]["k"] == auto


def test_iscd_chooses_k_from_the_p_curve(data):
    football = Public(data, "football")
    details = football.detect("iscd").summary["iscd"]
    assert [candidate["k"] for candidate in details["candidates"]] == [2, 6, 9, 13]
    assert football.detect("iscd", p_threshold=details["p"][9]).summary["iscd"]["k"] == 9


# Label propagation depends on the seed. The least shares are below those of 300 seeds by three standard errors.
@pytest.mark.parametrize(
    ("name", "resolution", "communities", "least_share", "modularity"),
    [
        ("karate", 0.6, 2, 0.95, 0.3715),
        ("karate", 1, 3, 0.33, None),
        ("dolphins", 0.6, 2, 0.62, None),
        ("dolphins", 1, 4, 0.8, 0.519),
        ("football", 0.6, 11, 0.85, 0.603),
        ("polbooks", 0.6, 3, 0.97, None),
    ],
)
def test_mrlp_over_seeds(data, name, resolution, communities, least_share, modularity):
    graph = Public(data, name)
    runs = [graph.detect(resolution=resolution, seed=seed) for seed in range(100)]
    usual = [run for run in runs if run.summary["communities"] == communities]
    assert len(usual) >= least_share * len(runs)
    if modularity:
        assert median(run.summary["modularity"] for run in runs) == pytest.approx(modularity, abs=1e-3)
    if nmi := {("dolphins", 0.6): 1, ("football", 0.6): 0.909}.get((name, resolution)):
        assert median(graph.scores(run)["nmi"] for run in runs[:20]) == pytest.approx(nmi, abs=1e-3)


def test_mrlp_on_larger_graphs(data):
    blogs, facebook = Public(data, "polblogs"), Public(data, "facebook_combined")
    runs = [blogs.detect(seed=seed) for seed in range(9)]
    assert median(run.summary["modularity"] for run in runs) == pytest.approx(0.426, abs=1e-3)
    assert median(sum(size > 400 for size in run.communities["size"].to_pylist()) for run in runs) == 2
    assert median(facebook.detect(resolution=0.05, seed=seed).summary["communities"] for seed in range(3)) == 7
    assert median(facebook.detect(resolution=0.2, seed=seed).summary["communities"] for seed in range(3)) in (19, 20)


@pytest.mark.parametrize("seed", range(3))
def test_mrlp_on_synthetic_graphs(seed):
    ring = commdet_spark.generate("ring-of-cliques", cliques=100, clique_size=3)
    assert detect(ring.edges, seed=seed).summary["communities"] == 100
    for degree in (20, 40):
        random = commdet_spark.generate("random", nodes=1000, mean_degree=degree, seed=seed)
        assert detect(random.edges, seed=seed).summary["communities"] == 1


SHORT = pytest.mark.xfail(strict=True, reason="NMI is 0.98 to 1 here; see docs/methods.md")


@pytest.mark.parametrize("nodes", [1000, 5000])
@pytest.mark.parametrize(
    ("sizes", "mixing"), [((10, 50), 0.4), ((10, 50), 0.5), ((20, 100), 0.4), pytest.param((20, 100), 0.5, marks=SHORT)]
)
def test_mrlp_on_lfr(nodes, sizes, mixing):
    for seed in range(3):
        shape = {"nodes": nodes, "min_community": sizes[0], "max_community": sizes[1]}
        graph = commdet_spark.generate("lfr", mixing=mixing, seed=seed, **shape)
        assert commdet_spark.evaluate(detect(graph.edges, seed=seed), graph.truth)["nmi"] >= 0.999


def test_mrlp_warns_of_a_flood(data):
    (warning,) = Public(data, "email_eu_core").detect().summary["warnings"]
    assert "flooded" in warning and "--algorithm leiden" in warning
    assert Public(data, "football").detect().summary["warnings"] == []


@pytest.mark.parametrize("name", ["pgp", "facebook_combined", "com_dblp"])
def test_many_blocks_cost_mrlp_little(data, name):
    graph = Public(data, name)
    one, many = (
        median(graph.detect(seed=seed, block_edges=size).summary["modularity"] for seed in range(5))
        for size in (ONE_BLOCK, len(graph.edges) // 16)
    )
    assert many >= one - 0.02


@pytest.mark.parametrize(
    ("name", "groups", "auto", "fixed"),
    [
        ("karate", 8, (3, 0.4020), (3, 0.4020)),
        ("dolphins", 16, (4, 0.5128), (5, 0.5020)),
        ("lesmis", 18, (6, 0.5416), (5, 0.5348)),
        ("polbooks", 34, (5, 0.5235), (3, 0.5172)),
        ("ecoli", 100, (49, 0.7606), (43, 0.7390)),
        ("netscience", 572, (404, 0.9568), (406, 0.9548)),
        ("email_urv", 302, (11, 0.5398), (5, 0.5012)),
        ("yeast", 589, (117, 0.5659), (106, 0.5258)),
        ("pgp", 2757, (67, 0.8679), (41, 0.8573)),
        ("com_dblp", 86413, (115, 0.7822), (13, 0.7420)),
    ],
)
def test_nsa(data, name, groups, auto, fixed):
    graph = Public(data, name)
    result = graph.detect("nsa")
    assert (result.summary["nsa"]["groups"], found(result)) == (groups, auto)
    assert found(graph.detect("nsa", delta=0.1)) == fixed


@pytest.mark.parametrize(
    ("name", "divided", "merged"),
    [
        ("karate", (3, 0.3744), (2, 0.3715)),
        ("dolphins", (6, 0.5014), (4, 0.5126)),
        ("football", (33, 0.2528), (12, 0.6010)),
        ("polbooks", (6, 0.4854), (4, 0.5235)),
        ("email_urv", (77, 0.4058), (40, 0.4924)),
        ("netscience", (444, 0.9195), (439, 0.9315)),
        ("facebook_combined", (9, 0.7299), (9, 0.7299)),
        ("ca_grqc", (378, 0.6966), (326, 0.7709)),
        ("ca_hepth", (824, 0.5943), (707, 0.6216)),
        ("ca_hepph", (759, 0.3479), (398, 0.4993)),
    ],
)
def test_da(data, name, divided, merged):
    graph = Public(data, name)
    if name.startswith("ca_"):
        largest = max(nx.connected_components(nx.Graph(pairs(graph.edges))), key=len)
        graph.edges, graph.nodes = [edge for edge in pairs(graph.edges) if edge[0] in largest], None
    assert found(detect(graph.edges, "da", nodes=graph.nodes, divide_only=True)) == divided
    assert found(detect(graph.edges, "da", nodes=graph.nodes)) == merged


def test_da_follows_its_papers_karate_example(data):
    graph = built(Public(data, "karate").edges, block_edges=20).graph
    partners = most_similar_neighbors(graph, edge_similarity(graph, "adamic-adar", np.float64), graph.degrees) + 1
    assert partners[:17].tolist() == [2, 1, 1, 1, 1, 7, 6, 1, 33, 34, 1, 1, 1, 1, 34, 34, 6]
    assert partners[17:].tolist() == [1, 34, 1, 34, 1, 34, 34, 32, 32, 34, 34, 34, 34, 34, 34, 34, 33]

    groups = da.divide(graph, "adamic-adar")
    collapsed = da.attractions(graph, groups)
    small, host = groups.of_node[6 - 1], groups.of_node[1 - 1]
    pull = by_entry(collapsed, [block.load().carried for block in collapsed.blocks])[small, host]
    assert Fraction(pull) / Fraction(2 * collapsed.loops[host]) == Fraction(28, 52)
