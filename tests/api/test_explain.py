"""`explain`, and the export of one community, against networkx."""

import json
import random
from itertools import pairwise
from pathlib import Path

import networkx as nx
import pyarrow as pa
import pytest
from graphs import arcs, labels_of, nodes_of, planted

from commdet_spark import InputError, detect, explain, export, load
from commdet_spark.cli import main


def as_graph(edges):
    graph = nx.Graph()
    graph.add_nodes_from(node for edge in edges for node in edge[:2])
    for u, v, weight in (edge for edge in edges if edge[0] != edge[1]):
        graph.add_edge(u, v, weight=weight + graph.get_edge_data(u, v, {"weight": 0})["weight"])
    return graph


@pytest.mark.parametrize("seed", range(10))
def test_a_node_at_each_level_and_the_path_between_two(seed):
    edges, rng = arcs(seed, weighted=True), random.Random(seed)
    result, graph = detect(edges, max_size=4 if seed % 3 == 0 else None), as_graph(edges)
    given = {"graph": edges, "block_edges": 16} if seed % 2 else {}
    for _ in range(5):
        one, other = rng.sample(sorted(graph), 2)
        found = explain(result, one, **given)
        assert found["degree"] == pytest.approx(graph.degree(one, "weight"))
        assert [level["community"] for level in found["levels"] if level["chosen"]] == [labels_of(result)[one]]
        for level in found["levels"]:
            labels, weights = labels_of(result.at_level(level["level"])), {}
            for neighbor, edge in graph[one].items():
                weights[labels[neighbor]] = weights.get(labels[neighbor], 0) + edge["weight"]
            assert (level["community"], level["weight"]) == (labels[one], weights.pop(labels[one], 0))
            assert level["next_weight"] == max(weights.values(), default=0) == weights.get(level["next"], 0)

        found = explain(result, str(one), other, **given)
        by_level = [labels_of(result.at_level(level["level"])) for level in found["levels"]]
        assert found["parted_at"] == next((at for at, each in enumerate(by_level) if each[one] != each[other]), None)
        paths = list(nx.all_shortest_paths(graph, one, other)) if nx.has_path(graph, one, other) else [[]]
        costs = [sum(1 / graph.edges[pair]["weight"] for pair in pairwise(path)) for path in paths]
        assert costs[paths.index([step["id"] for step in found["path"]])] == pytest.approx(min(costs))
        assert sum(1 / step["weight"] for step in found["path"][1:]) == pytest.approx(min(costs))


@pytest.mark.parametrize("name", ["auto", "iscd", "mrlp", "two-sides"])
def test_the_results_of_earlier_releases(name, tmp_path):
    result = load(Path(__file__).parents[1] / "stored/format-1" / name)
    nodes = nodes_of(result.membership)
    assert [level["chosen"] for level in explain(result, nodes[0])["levels"]].count(True) == 1
    assert explain(result, nodes[0], nodes[1])["nodes"][1]["community"] == labels_of(result)[nodes[1]]
    assert export(result, tmp_path / "one.gexf", community=labels_of(result)[nodes[0]])["edges"] > 0


def test_a_path_is_short():
    edges = list(pairwise(range(30)))
    result = detect(edges)
    assert [len(explain(result, 0, end)["path"]) for end in (0, 12, 13)] == [1, 13, 0]


def test_accounts_are_joined_by_their_rarest_values_and_never_by_a_hub(tmp_path, capsys):
    rows = ["account,card,ip", "a,1,x", "b,1,x", "c,2,x", "c,2,office", "d,2,", *(f"n{at},,office" for at in range(60))]
    (file := tmp_path / "accounts.csv").write_text("\n".join(rows))
    result = detect(file, src="account", link_by="card,ip", output=tmp_path / "out")
    assert explain(result, "a", "b", graph=file)["path"][1] == {"column": "card", "value": "1", "holders": 2}
    assert explain(result, "c", "n1", graph=file)["path"] == []
    assert explain(result, "a")["degree"] == 2
    assert main(["explain", str(tmp_path / "out"), "a", "d", "--graph", str(file)]) == 0
    assert "a\n    shares ip 'x', which 3 have, with\n  c\n    shares card '2'" in capsys.readouterr().out
    with pytest.raises(InputError, match="Give --graph"):
        explain(result, "a", "b")


def test_an_id_is_found_or_the_message_says_why_not(tmp_path, capsys):
    result = detect([(1, 1), (2, 1), (3, 2)], bipartite=True, stability=2, output=tmp_path / "out")
    assert explain(result, "dst:1")["degree"] == 2 and explain(result, ("src", 1))["degree"] == 1
    assert main(["explain", str(tmp_path / "out"), "3", "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["nodes"][0]["side"] == "src" and "confidence of 1.00" in printed.err
    for node, options, message in (
        (1, {}, "Write it as 'src:1' or 'dst:1'"),
        ("x", {}, "it has no node 'x'"),
        (3, {"graph": [(1, 1)]}, "Give the edges of this result"),
    ):
        with pytest.raises(InputError, match=message):
            explain(result, node, **options)
    typed = pa.table({"src": [1], "a": ["user"], "dst": [1], "b": ["shop"]})
    assert len(explain(detect(typed, src_type="a", dst_type="b"), "user:1", "shop:1")["path"]) == 2


def test_one_community_of_a_large_graph_is_exported_with_its_edges(tmp_path):
    edges, file = planted(11_000).edges, tmp_path / "one.gexf"
    result, graph = detect(edges), nx.Graph(zip(*edges.to_pydict().values(), strict=True))
    with pytest.raises(InputError, match="Give --graph"):
        export(result, file, community=3)
    with pytest.raises(InputError, match="no community 999999"):
        export(result, file, community=999_999, graph=edges)
    finest = result.at_level(max(result.hierarchy["level"].to_pylist()))
    for level in (result, finest):
        community = level.communities["community"][3].as_py()
        export(result, file, community=community, graph=edges, block_edges=20_000, overwrite=True)
        assert nx.utils.edges_equal(
            nx.relabel_nodes(nx.read_gexf(file, relabel=True), int).edges, graph.subgraph(level.to_sets()[3]).edges
        )
    summary = export(result, file, community=3, graph=edges, max_links=5, overwrite=True)
    assert summary["edges"] + summary["left_out"]["edges"] == result.communities["internal_weight"][3].as_py() > 5


@pytest.mark.spark
def test_the_engines_agree(spark, tmp_path):
    edges = planted(600).edges
    result, engines = (
        detect(edges),
        [{"engine": one, "graph": edges, "block_edges": 2000} for one in ("local", "spark")],
    )
    assert explain(result, 1, 500, **engines[0]) == explain(result, 1, 500, **engines[1])
    for options in engines:
        export(result, tmp_path / f"{options['engine']}.gexf", community=0, **options)
    assert (tmp_path / "local.gexf").read_text() == (tmp_path / "spark.gexf").read_text()
