import random

import numpy as np
import pyarrow.parquet as pq
import pytest
from graphs import Public, clique, detect, labels_of, pairs, planted

import commdet_spark
from commdet_spark.algorithms import leiden
from commdet_spark.cli import main


def chosen(result):
    return result.summary["auto"]["chosen"]["resolution"]


def ami(result, graph):
    return commdet_spark.evaluate(result, graph.truth)["ami"]


@pytest.mark.parametrize("rounds", [None, 1])
@pytest.mark.parametrize(
    ("kind", "options", "failing"),
    [
        ("ring-of-cliques", {"cliques": 1000, "clique_size": 5}, ["leiden"]),
        ("girvan-newman", {"nodes": 2000, "communities": 8, "mixing": 0.35}, ["mrlp"]),
        ("girvan-newman", {"nodes": 8000, "communities": 200, "mean_degree": 10, "mixing": 0.5}, ["mrlp", "leiden"]),
    ],
)
def test_it_finds_what_other_methods_miss(kind, options, failing, rounds):
    graph = commdet_spark.generate(kind, **options)
    result = detect(graph.edges, "auto", rounds=rounds, block_edges=len(graph.edges) // 4)
    assert ami(result, graph) > 0.9 and not result.summary["warnings"]
    assert max(ami(detect(graph.edges, name), graph) for name in failing) < 0.85


def test_a_few_heavy_edges_are_not_taken_for_small_communities():
    graph = commdet_spark.generate("girvan-newman", nodes=3000, communities=6)
    edges = graph.edges.append_column("weight", [np.random.default_rng(0).lognormal(0, 1.5, len(graph.edges))])
    found, plain = (detect(edges, name, weight="weight") for name in ("auto", "leiden"))
    assert found.summary["communities"] < 30 and ami(found, graph) > ami(plain, graph) - 0.05


def test_it_avoids_a_flood(data):
    graph = Public(data, "email_eu_core")
    result = graph.detect("auto")
    assert "--algorithm auto" in graph.detect("mrlp").summary["warnings"][0]
    assert not result.summary["warnings"]
    assert graph.scores(result)["ami"] > 0.5


def test_real_communities_with_dense_spots_stay_at_resolution_1(data):
    edges = Public(data, "ca_grqc").edges
    result = detect(edges, "auto", seed=3)
    assert chosen(result) == 1 and labels_of(result) == labels_of(detect(edges, "leiden", seed=3))


def test_on_a_large_graph_only_one_leiden_passes_over_the_edges(monkeypatch):
    graph = commdet_spark.generate("lfr", nodes=60_000, min_community=10, max_community=50)
    sizes, optimise = [], leiden.optimise
    monkeypatch.setattr(leiden, "optimise", lambda graph, *rest: sizes.append(graph.nodes) or optimise(graph, *rest))
    assert ami(detect(graph.edges, "auto"), graph) > 0.99
    assert sizes.count(60_000) == 1 and len(sizes) > 2


def days(edges, count):
    rng = random.Random(0)
    return [[edge for edge in edges if rng.random() > 0.02] for _ in range(count)]


@pytest.mark.parametrize("warm_start", [False, True])
def test_a_chain_keeps_its_level(data, warm_start):
    graphs, results = days(pairs(Public(data, "polbooks").edges), 12), []
    for edges in graphs:
        earlier = {"previous": results[-1], "warm_start": warm_start} if results else {}
        results.append(detect(edges, "auto", **earlier))
    assert len(set(map(chosen, results))) == 1
    assert warm_start or any("the previous run did" in result.summary["auto"]["reason"] for result in results)
    assert len({chosen(detect(edges, "auto")) for edges in graphs}) > 1


def test_a_warm_start_keeps_the_nodes_in_place(data, tmp_path):
    monday, tuesday = days(pairs(Public(data, "email_urv").edges), 2)
    detect(monday, "auto", output=tmp_path / "monday")
    cold, warm = (detect(tuesday, "auto", previous=tmp_path / "monday", warm_start=on).summary for on in (False, True))
    assert warm["changes"]["nodes_moved"] < 60 < cold["changes"]["nodes_moved"]
    assert warm["modularity"] > 0.98 * cold["modularity"]


@pytest.mark.parametrize("warm_start", [False, True])
def test_a_chain_follows_a_real_change(warm_start):
    few, many = (commdet_spark.generate("girvan-newman", nodes=4000, communities=count) for count in (4, 200))
    for before, after in ((few, many), (many, few)):
        earlier = detect(before.edges, "auto")
        assert ami(detect(after.edges, "auto", previous=earlier, warm_start=warm_start), after) > 0.95


@pytest.mark.parametrize("warm_start", [False, True])
def test_a_chain_keeps_the_level_that_was_asked_for(data, warm_start):
    monday, tuesday = days(pairs(Public(data, "email_urv").edges), 2)
    for earlier in (detect(monday, "auto", level=3), detect(monday, "auto").at_level(3)):
        later = detect(tuesday, "auto", previous=earlier, warm_start=warm_start)
        assert chosen(later) == chosen(earlier) > chosen(detect(tuesday, "auto"))
        assert later.summary["changes"]["nodes_kept"] > (0.8 if warm_start else 0.5) * len(later.membership)


@pytest.mark.parametrize("algorithm", ["auto", "leiden"])
@pytest.mark.parametrize("seed", range(3))
def test_a_warm_start_undoes_a_merge_that_has_lost_its_edges(algorithm, seed):
    cliques = [edge for first in range(0, 3000, 30) for edge in clique(range(first, first + 30))]
    ring = [(first + 29, (first + 30) % 3000) for first in range(0, 3000, 30)]
    bridge = [(u, v) for u in range(300, 330) for v in range(330, 360)]
    monday = detect([*cliques, *ring, *bridge], algorithm, seed=seed)
    tuesday = detect([*cliques, *ring], algorithm, previous=monday, warm_start=True, seed=seed)
    assert (monday.summary["communities"], tuesday.summary["communities"]) == (99, 100)
    assert tuesday.summary["changes"]["split"] == 1 and tuesday.summary["changes"]["nodes_moved"] == 30


@pytest.mark.spark
@pytest.mark.integration
def test_a_resumed_run_repeats_no_round(spark, tmp_path, monkeypatch):
    pq.write_table(planted(600, 0.5).edges, tmp_path / "edges.parquet")
    options, rounds, one_round = {"block_edges": 4000, "rounds": 1, "max_size": 30}, [], leiden._round
    on_spark = {"engine": "spark", "output": tmp_path / "out", "work_dir": tmp_path / "work", "resume": True}
    local = detect(tmp_path / "edges.parquet", "auto", **options)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(leiden, "limit_size", interrupt)
        detect(tmp_path / "edges.parquet", "auto", **options, **on_spark)
    monkeypatch.setattr(leiden, "_round", lambda graph, *rest: rounds.append(graph.entries) or one_round(graph, *rest))
    resumed = detect(tmp_path / "edges.parquet", "auto", **options, **on_spark)
    assert labels_of(resumed) == labels_of(local) and resumed.summary["auto"] == local.summary["auto"]
    assert max(rounds) < 2 * local.summary["graph"]["edges"]


def test_compare_includes_it_only_when_asked():
    edges = planted(600).edges
    assert "auto" not in commdet_spark.compare(edges).results
    results = commdet_spark.compare(edges, "auto,da,nsa", max_size=40, block_edges=2000).results
    assert labels_of(results["auto"]) == labels_of(detect(edges, "auto", max_size=40, block_edges=2000))


def test_the_command_says_what_it_chose_and_why(tmp_path, capsys):
    (tmp_path / "e.txt").write_text("".join(f"{u} {v}\n" for u, v in [*clique(range(5)), *clique(range(4, 9))]))
    assert main(["detect", str(tmp_path / "e.txt"), "-o", str(tmp_path / "out"), "--algorithm", "auto"]) == 0
    assert "\nChose level 0, at resolution 1, the usual scale" in capsys.readouterr().out
