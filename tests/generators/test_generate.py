import json

import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest

from commdet_spark.api.generate import generate
from commdet_spark.cli import main
from commdet_spark.errors import InputError
from commdet_spark.generators import graph as graph_module

SEEDED_KINDS = ["lfr", "girvan-newman", "ring-of-cliques", "random", "scale-free"]


def columns(graph):
    return graph.edges["src"].to_numpy(), graph.edges["dst"].to_numpy(), graph.truth["community"].to_numpy()


def degrees(graph):
    """Each node's degree, and the part of it that leaves its community."""
    src, dst, community = columns(graph)
    ends, leaves = np.concatenate((src, dst)), np.tile(community[src] != community[dst], 2)
    return np.bincount(ends, minlength=len(community)), np.bincount(ends[leaves], minlength=len(community))


def assert_simple(graph):
    src, dst, community = columns(graph)
    assert graph.truth["id"].to_pylist() == list(range(len(community)))
    assert (src != dst).all()
    assert len(np.unique(np.minimum(src, dst) * len(community) + np.maximum(src, dst))) == len(src)


def tail_exponent(values, low, high):
    """The exponent of a power law, from how many values fall in the octaves above `low` and above `high`."""
    counts = [np.count_nonzero((values >= start) & (values < 2 * start)) for start in (low, high)]
    return 1 + np.log(counts[0] / counts[1]) / np.log(high / low)


@pytest.mark.parametrize("kind", SEEDED_KINDS)
def test_a_seed_gives_one_simple_graph(kind):
    first, again, other = (generate(kind, seed=seed) for seed in (1, 1, 2))
    assert_simple(first)
    assert first.edges.equals(again.edges) and first.truth.equals(again.truth)
    assert not first.edges.equals(other.edges)


@pytest.mark.parametrize("mixing", [0.1, 0.3, 0.5, 0.8])
@pytest.mark.parametrize("sizes", [(10, 50), (20, 100)])
@pytest.mark.parametrize("seed", range(3))
def test_lfr_comes_out_as_asked(mixing, sizes, seed):
    graph = generate("lfr", mixing=mixing, min_community=sizes[0], max_community=sizes[1], seed=seed)
    degree, outer = degrees(graph)
    size = np.bincount(columns(graph)[2])
    assert_simple(graph)
    assert graph.summary["mean_degree"] == degree.mean() == pytest.approx(20, rel=0.01)
    assert graph.summary["mixing"] == outer.sum() / degree.sum() == pytest.approx(mixing, abs=0.005)
    assert np.mean(np.abs(outer - mixing * degree) <= 1) > 0.95
    assert 45 <= degree.max() <= 50
    assert sizes[0] <= size.min() and size.max() <= sizes[1]


@pytest.mark.parametrize("mixing", [0, 1])
def test_lfr_keeps_the_extremes_of_mixing_exact(mixing):
    degree, outer = degrees(generate("lfr", mixing=mixing))
    assert (outer == mixing * degree).all()


def test_the_big_preset_scales_and_keeps_its_power_laws():
    graph = generate("lfr", preset="big", nodes=200_000)
    degree, outer = degrees(graph)
    assert_simple(graph)
    assert degree.mean() == pytest.approx(18.9, rel=0.005)
    assert outer.sum() / degree.sum() == pytest.approx(0.4, abs=0.002)
    assert degree.max() > 3000
    assert tail_exponent(degree, 20, 200) == pytest.approx(2.5, abs=0.1)
    assert tail_exponent(np.bincount(columns(graph)[2]), 30, 1000) == pytest.approx(1.5, abs=0.1)


def test_ids_and_rows_do_not_betray_the_communities():
    graph = generate("lfr", nodes=5000)
    src, dst, community = columns(graph)
    assert np.mean(community[1:] == community[:-1]) < 0.03
    assert np.mean(community[src[1:]] == community[src[:-1]]) < 0.03
    assert abs(np.corrcoef(degrees(graph)[0], np.arange(5000))[0, 1]) < 0.05
    assert abs(np.corrcoef(community[src] == community[dst], np.arange(len(src)))[0, 1]) < 0.05


def test_lfr_gives_up_small_communities_that_no_node_fits():
    graph = generate("lfr", mixing=0.1, min_community=3, max_community=60, community_exponent=2)
    assert graph.summary["min_community"] > 3
    assert graph.summary["mixing"] == pytest.approx(0.1, abs=0.01)


def test_a_graph_that_cannot_be_wired_says_so():
    graph = generate("lfr", nodes=100, min_community=100, max_community=100)
    assert_simple(graph)
    assert any("mixing came out as 0.000, not 0.3" in warning for warning in graph.summary["warnings"])


def test_girvan_newman_meets_its_expected_degrees():
    graphs = [generate("girvan-newman", mixing=0.25, seed=seed) for seed in range(100)]
    degree, outer = np.mean([degrees(graph) for graph in graphs], axis=(0, 2))
    assert (degree, outer) == pytest.approx((16, 4), abs=0.12)
    assert np.bincount(columns(graphs[0])[2]).tolist() == [32] * 4


def test_a_ring_of_cliques_is_networkx_s():
    graph = generate("ring-of-cliques", cliques=5, clique_size=4)
    src, dst, community = columns(graph)
    assert nx.is_isomorphic(nx.Graph(list(zip(src, dst, strict=True))), nx.ring_of_cliques(5, 4))
    assert np.count_nonzero(community[src] != community[dst]) == 5


def test_random_degrees_are_binomial():
    degree, _ = degrees(generate("random", nodes=50_000, mean_degree=10))
    assert (degree.mean(), degree.var()) == pytest.approx((10, 10), rel=0.02)


@pytest.mark.parametrize(("mean_degree", "edges"), [(0, 0), (1e-300, 0), (29, 435)])
def test_random_reaches_the_empty_and_the_complete_graph(mean_degree, edges):
    graph = generate("random", nodes=30, mean_degree=mean_degree)
    assert_simple(graph)
    assert len(graph.edges) == edges


def test_scale_free_degrees_follow_the_exponent():
    degree, _ = degrees(generate("scale-free", nodes=50_000, mean_degree=12, degree_exponent=2.2))
    assert degree.mean() == pytest.approx(12, rel=0.005)
    assert tail_exponent(degree, 20, 200) == pytest.approx(2.2, abs=0.1)


def test_the_real_graphs():
    karate, lesmis = generate("karate"), generate("lesmis")
    assert (len(karate.truth), len(karate.edges), karate.summary["communities"]) == (34, 78, 2)
    assert (lesmis.summary["nodes"], len(lesmis.edges), lesmis.truth) == (77, 254, None)
    assert lesmis.edges["weight"].to_numpy().sum() == 820
    assert "Valjean" in lesmis.edges["src"].to_pylist()


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("tree", {}, "Choose from lfr"),
        ("random", {"mixing": 0.1}, "no option --mixing"),
        ("karate", {"seed": 1}, "no option --seed"),
        ("random", {"preset": "big"}, "no preset"),
        ("lfr", {"mixing": float("nan")}, "--mixing must be a number from 0 to 1"),
        ("lfr", {"nodes": 1000.5}, "--nodes must be a whole number"),
        ("lfr", {"seed": -1}, "--seed must be"),
        ("lfr", {"nodes": 40}, "below --nodes"),
        ("lfr", {"mean_degree": 2}, "Raise --mean-degree"),
        ("lfr", {"max_community": 25}, "Raise --max-community"),
        ("lfr", {"min_community": 300, "max_community": 310}, "cannot be divided"),
        ("lfr", {"nodes": 10**8}, "at most"),
        ("girvan-newman", {"nodes": 130}, "multiple of --communities"),
        ("girvan-newman", {"mean_degree": 60}, "Lower --mean-degree"),
        ("ring-of-cliques", {"clique_size": 10**6}, "at most"),
        ("random", {"nodes": 10}, "at most 9"),
    ],
)
def test_impossible_requests_are_refused_and_leave_nothing(tmp_path, kind, options, message):
    with pytest.raises(InputError, match=message):
        generate(kind, tmp_path / "graph", **options)
    assert not list(tmp_path.iterdir())


def test_the_folder_holds_the_tables_in_row_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(graph_module, "ROW_GROUP_ROWS", 1000)
    monkeypatch.setattr(graph_module, "PART_ROWS", 4000)
    graph = generate("lfr", tmp_path / "graph")
    assert pq.read_table(tmp_path / "graph/edges").equals(graph.edges)
    assert pq.read_table(tmp_path / "graph/truth").equals(graph.truth)
    assert [pq.read_metadata(part).num_row_groups for part in sorted(tmp_path.glob("graph/edges/*"))] == [4, 4, 2]
    assert json.loads((tmp_path / "graph/graph.json").read_text()) == graph.summary


def test_the_command_replaces_a_graph_only_when_told(tmp_path, capsys):
    command = ["generate", "ring-of-cliques", "--output", str(tmp_path / "graph"), "--clique-size", "3"]
    assert main(command) == 0
    assert "90 nodes, 120 edges" in capsys.readouterr().err
    assert main([*command, "--cliques", "4"]) == 2
    assert main([*command, "--cliques", "4", "--overwrite", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["edges"] == 16 == len(pq.read_table(tmp_path / "graph/edges"))
