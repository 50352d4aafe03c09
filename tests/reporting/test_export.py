import json

import networkx as nx
import pyarrow as pa
import pytest

import commdet_spark
from commdet_spark import InputError
from commdet_spark.cli import main


def weights_of(graph):
    return {frozenset((str(a), str(b))): weight for a, b, weight in graph.edges(data="weight")}


def rows_as_weights(table):
    return {frozenset((str(row["src"]), str(row["dst"]))): row["weight"] for row in table.to_pylist()}


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "result"
    commdet_spark.detect(commdet_spark.generate("lfr", nodes=11_000).edges, output=folder)
    return folder


def test_a_small_graph_comes_whole_with_its_communities(tmp_path):
    edges = commdet_spark.generate("lesmis").edges
    result = commdet_spark.detect(edges, "leiden", weight="weight")
    summary = commdet_spark.export(result, tmp_path / "graph.gexf")
    graph = nx.read_gexf(tmp_path / "graph.gexf", relabel=True)
    assert (summary["level"], summary["nodes"], summary["edges"]) == ("nodes", 77, 254)
    assert weights_of(graph) == pytest.approx(rows_as_weights(edges))
    assert dict(graph.nodes(data="community")) == dict(zip(*result.membership.to_pydict().values(), strict=True))
    colours = {(node["community"], *node["viz"]["color"].values()) for _, node in graph.nodes(data=True)}
    assert len(colours) == len({colour[1:] for colour in colours}) == result.summary["communities"]


def test_any_id_is_a_label_and_a_node_without_edges_stays(tmp_path):
    ids = ['<a b="c">&amp;', "tab\tand\nline", "007", "7", "{}", "bell\x07", "alone"]
    result = commdet_spark.detect(pa.table({"src": ids, "dst": [*ids[1:-1], ids[0], "alone"]}))
    commdet_spark.export(result, tmp_path / "graph.gexf")
    labels = dict(nx.read_gexf(tmp_path / "graph.gexf").nodes(data="label")).values()
    assert sorted(labels) == sorted(name.replace("\x07", "\ufffd") for name in ids)


def test_a_large_graph_comes_as_its_communities(large, tmp_path):
    result = commdet_spark.load(large)
    summary = commdet_spark.export(large, tmp_path / "graph.gexf")
    graph = nx.read_gexf(tmp_path / "graph.gexf", relabel=True)
    assert (summary["level"], summary["left_out"]) == ("communities", {"communities": 0, "links": 0})
    assert weights_of(graph) == rows_as_weights(result.community_edges)
    for row in result.communities.to_pylist():
        node = graph.nodes[str(row["community"])]
        assert (node["size"], node["conductance"]) == (row["size"], row["conductance"])


def test_the_limits_keep_the_largest_and_heaviest_and_say_so(large, tmp_path, capsys):
    result, file = commdet_spark.load(large), tmp_path / "graph.gexf"
    assert main(["export", str(large), "-o", str(file), "--max-communities", "20", "--max-links", "30", "--json"]) == 0
    printed, graph = capsys.readouterr(), nx.read_gexf(file, relabel=True)
    among = [row["weight"] for row in result.community_edges.to_pylist() if max(row["src"], row["dst"]) < 20]
    assert sorted(map(int, graph)) == list(range(20))
    assert sorted(weights_of(graph).values()) == sorted(among)[-30:]
    left_out = {"communities": len(result.communities) - 20, "links": len(result.community_edges) - 30}
    assert json.loads(printed.out)["left_out"] == left_out and "Left out" in printed.err


@pytest.mark.parametrize("level", ["nodes", "communities"])
def test_an_empty_result_is_an_empty_graph(tmp_path, level):
    nothing = pa.array([], pa.int64())
    commdet_spark.export(
        commdet_spark.detect(pa.table({"src": nothing, "dst": nothing})), tmp_path / "g.gexf", level=level
    )
    assert len(nx.read_gexf(tmp_path / "g.gexf")) == 0


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("graph.csv", {}, "End it with .gexf"),
        ("graph.gexf", {"level": "nodes"}, "Use --level communities"),
        ("graph.gexf", {"level": "all"}, "--level must be"),
        ("graph.gexf", {"max_links": 0}, "--max-links must be"),
    ],
)
def test_what_cannot_be_exported_is_refused(large, tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        commdet_spark.export(large, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
