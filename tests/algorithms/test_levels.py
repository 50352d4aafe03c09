"""The hierarchy of `auto`, and the ways to another of its levels."""

from collections import Counter

import oracle
import pyarrow.parquet as pq
import pytest
from graphs import Public, arcs, detect, grid, labels_of, messy, nodes_of, pairs, planted

import commdet_spark
from commdet_spark.cli import main


@pytest.fixture(scope="module")
def edges(data):
    return pairs(Public(data, "email_urv").edges)


@pytest.fixture(scope="module")
def result(edges):
    return detect(edges, "auto")


def by_level(result):
    """The labels of each level, from the coarsest."""
    columns = zip(*result.membership["levels"].to_pylist(), strict=True)
    return [dict(zip(nodes_of(result.membership), column, strict=True)) for column in columns][::-1]


def assert_is_a_tree(result, graph):
    rows = {row["community"]: row for row in result.hierarchy.to_pylist()}
    levels = by_level(result)
    assert len(rows) == len(result.hierarchy) and 1 <= len(levels) <= 6 and labels_of(result) in levels
    for above, labels in zip([None, *levels], levels, strict=False):
        assert oracle.is_connected(graph, labels)
        assert all(rows[community]["size"] == size for community, size in Counter(labels.values()).items())
        if not result.summary["parameters"].get("max_size"):
            assert all(rows[own]["parent"] == (above and above[node]) for node, own in labels.items())


@pytest.mark.parametrize("block_edges", [20, None])
def test_levels_are_nested_connected_and_ids_of_the_hierarchy(block_edges):
    for seed in range(12):
        assert_is_a_tree(detect(messy(seed), "auto", block_edges=block_edges), oracle.adjacency(messy(seed)))


@pytest.mark.parametrize("kind", ["directed", "bipartite"])
def test_so_are_those_of_other_kinds_of_graph(kind):
    for seed in range(6):
        result, weights = detect(arcs(seed), "auto", **{kind: True}), oracle.arcs_of(arcs(seed), kind == "bipartite")
        assert_is_a_tree(result, oracle.adjacency(list(weights), labels_of(result)))
        for number, labels in enumerate(by_level(result)):
            expected = pytest.approx(oracle.directed_modularity(weights, labels))
            assert result.at_level(number).summary["modularity"] == expected


def test_so_are_those_of_a_large_sparse_graph():
    result = detect(grid(240), "auto", block_edges=20_000)
    assert_is_a_tree(result, oracle.adjacency(grid(240)))
    assert len(by_level(result)) == 6 and result.summary["auto"]["levels"][-1]["communities"] > 240 * 240 / 20


def test_levels_that_differ_little_are_dropped():
    cliques = [(u, v) for u in range(80) for v in range(u) if u // 20 == v // 20]
    counts = [level["communities"] for level in detect(cliques, "auto").summary["auto"]["levels"]]
    assert counts[0] == 4 and len(counts) == len(set(counts)) <= 2


def test_the_summary_has_the_true_figures_of_each_level(edges, result):
    graph, rows = oracle.adjacency(edges), result.summary["auto"]["levels"]
    assert len(rows) == 6 and [row["chosen"] for row in rows] == [row["resolution"] == 1 for row in rows]
    for row, labels in zip(rows, by_level(result), strict=True):
        assert row["communities"] == len(set(labels.values()))
        assert row["modularity"] == pytest.approx(oracle.modularity(graph, labels))


@pytest.mark.parametrize("number", range(6))
def test_the_flag_and_the_method_give_the_same_level(edges, result, number, tmp_path):
    asked, read_off = detect(edges, "auto", level=number), result.at_level(number)
    assert labels_of(read_off) == by_level(result)[number]
    assert oracle.as_sets(labels_of(asked)) == oracle.as_sets(labels_of(read_off))
    for name in ("communities", "largest_share", "modularity", "coverage", "conductance"):
        assert read_off.summary[name] == pytest.approx(asked.summary[name]), name
    assert read_off.communities.drop_columns("community") == asked.communities.drop_columns("community")
    read_off.write(tmp_path / "out")
    assert labels_of(commdet_spark.load(tmp_path / "out")) == labels_of(read_off)
    commdet_spark.report(tmp_path / "out", tmp_path / "page.html")
    assert f"<b>{number} (this page)</b>" in (tmp_path / "page.html").read_text()


def test_a_level_that_is_not_there_is_refused(edges, result):
    for ask in (lambda: result.at_level(6), lambda: detect(edges, "auto", level=6)):
        with pytest.raises(commdet_spark.InputError, match=r"finest level .* is 5"):
            ask()
    with pytest.raises(commdet_spark.InputError, match="no hierarchy"):
        detect(edges, "leiden").at_level(0)


@pytest.mark.parametrize("limits", [{"min_size": 8, "level": 4}, {"max_size": 40}, {"max_size": 40, "min_size": 5}])
def test_limits_hold_for_the_level_in_community(edges, limits):
    result = detect(edges, "auto", **limits)
    assert_is_a_tree(result, oracle.adjacency(edges))
    sizes = result.communities["size"].to_pylist()
    assert max(sizes) <= limits.get("max_size", len(edges))
    assert min(sizes) >= limits.get("min_size", 1) or "max_size" in limits


@pytest.mark.parametrize("algorithm", ["leiden", "mrlp"])
def test_several_resolutions_have_the_ids_of_the_hierarchy_too(algorithm):
    edges = pairs(planted(1000).edges)
    result = detect(edges, algorithm, resolution=[1, 0.3, 0.1])
    assert_is_a_tree(result, oracle.adjacency(edges))
    assert labels_of(result.at_level(0)) == by_level(result)[0]


def test_the_command_lists_the_levels(tmp_path, capsys):
    pq.write_table(commdet_spark.generate("karate").edges.select(["src", "dst"]), tmp_path / "e.parquet")
    assert main(["detect", str(tmp_path / "e.parquet"), "-o", str(tmp_path / "out"), "--level", "0"]) == 0
    printed = capsys.readouterr().out
    assert "\n* level 0, resolution 0.5: 2 communities" in printed
    assert "\n  level 1, resolution 1: 4 communities, modularity 0.4198" in printed
