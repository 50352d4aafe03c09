"""Directed and bipartite graphs through the rest of the product."""

from collections import Counter

import networkx as nx
import oracle
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import arcs, detect, labels_of, nodes_of, pairs, purchases, table

import commdet_spark
from commdet_spark import InputError, assign, convert, estimate, evaluate
from commdet_spark.cli import main

KINDS = ("directed", "bipartite")
TABLES = ("membership", "communities", "community_edges", "hierarchy", "overlap", "preview/edges", "preview/links")
# Users 1 and 2 buy items 3 and 4, and users 3 to 5 items 1 and 2.
CROSSED = [(user, item) for user in range(1, 6) for item in ((3, 4) if user < 3 else (1, 2))]


def weights_of(rows):
    found = {(row["src"], row["dst"]): row.get("weight", 1) for row in rows.to_pylist()}
    assert len(found) == len(rows)
    return found


def weighted(edges):
    return table([(u, v, 0.1 + (u + 2 * v + copy) % 7 / 3) for copy in range(2) for u, v in pairs(edges)])


@pytest.mark.parametrize("ids", [int, str, lambda node: node * 10**15], ids=["table", "names", "ranges"])
def test_each_side_has_ids_of_its_own(ids):
    result = detect([(ids(u), ids(v)) for u, v in CROSSED], "leiden", bipartite=True)
    assert result.membership.column_names == ["id", "community", "side"]
    assert nodes_of(result.membership) == [(side, ids(n)) for n in range(1, 6) for side in ("src", "dst")][:-1]
    assert result.to_sets()[1] == {("src", ids(1)), ("src", ids(2)), ("dst", ids(3)), ("dst", ids(4))}
    top = result.communities.to_pylist()[0]
    assert (top["top_members"][:3], top["top_sides"][:3]) == ([ids(1), ids(2), ids(3)], ["dst", "dst", "src"])
    assert result.summary["graph"] == {
        **{"nodes": 9, "edges": 10, "self_loops": 0, "duplicate_rows": 0},
        **{"src_nodes": 5, "dst_nodes": 4},
    }


def test_sets_hold_plain_ids_where_those_tell_the_nodes_apart():
    assert detect([("ann", 1), ("bo", 1), ("cy", 2)], "leiden", bipartite=True).to_sets()[0] == {"ann", "bo", "1"}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rows", [[], [(1, 1)], [(1, 2)]])
def test_the_smallest_graphs(kind, rows, tmp_path):
    result = detect(rows, "auto", overlap=True, output=tmp_path / "out", report=True, **{kind: True})
    nodes = {node for arc in oracle.arcs_of(rows, True) for node in arc}
    assert set(labels_of(result)) == (nodes if kind == "bipartite" else {node for _, node in nodes})
    assert result.summary["modularity"] == 0


def test_listed_nodes_come_back_on_their_sides(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,side\n5,dst\n1,src\n9,dst\n9,src\n")
    listed = detect(CROSSED, "leiden", bipartite=True, nodes=tmp_path / "nodes.csv")
    plain = labels_of(detect(CROSSED, "leiden", bipartite=True)).keys()
    assert labels_of(listed).keys() - plain == {("dst", 5), ("dst", 9), ("src", 9)}
    unsided = detect([*CROSSED, (1, 8)], "leiden", bipartite=True, nodes=[1, 8, 9])
    assert labels_of(unsided).keys() - plain == {("dst", 8), ("src", 9)}
    assert "no column 'side'" in unsided.summary["notes"][0]


@pytest.mark.parametrize("weight", [None, "weight"])
@pytest.mark.parametrize("block_edges", [None, 25])
def test_the_tables_the_export_and_a_conversion_keep_the_direction(weight, block_edges, tmp_path):
    rows, options = arcs(5, weighted=bool(weight)), {"directed": True, "weight": weight, "block_edges": block_edges}
    result, expected = detect(rows, "leiden", resolution=2, **options), oracle.arcs_of(rows)
    labels, links = labels_of(result), Counter()
    for (u, v), value in expected.items():
        links[labels[u], labels[v]] += value
    links = {pair: value for pair, value in links.items() if pair[0] != pair[1]}
    assert any(links.get(pair[::-1]) != value for pair, value in links.items())
    assert weights_of(result.community_edges) == weights_of(result.arrow("preview/links")) == links
    for level, wanted in (("nodes", expected), ("communities", links)):
        commdet_spark.export(result, tmp_path / f"{level}.gexf", level=level)
        graph = nx.read_gexf(tmp_path / f"{level}.gexf", relabel=True)
        assert graph.is_directed()
        assert {(int(u), int(v)): value for u, v, value in graph.edges(data="weight")} == wanted
    convert(table(rows), tmp_path / "clean", **options)
    assert weights_of(pq.read_table(tmp_path / "clean" / "edges")) == expected
    assert labels_of(detect(tmp_path / "clean", "leiden", resolution=2, **options)) == labels


def test_a_conversion_and_the_export_keep_the_sides(tmp_path):
    listed = pa.table({"id": [7], "side": ["dst"]})
    result = detect(CROSSED, "leiden", bipartite=True, nodes=listed)
    convert(CROSSED, tmp_path / "clean", bipartite=True, nodes=listed)
    assert pairs(pq.read_table(tmp_path / "clean" / "edges")) == CROSSED
    assert detect(tmp_path / "clean", "leiden").membership == result.membership
    commdet_spark.export(result, tmp_path / "graph.gexf")
    graph = nx.read_gexf(tmp_path / "graph.gexf")
    name = {node: (data["side"], int(data["label"])) for node, data in graph.nodes(data=True)}
    assert {name[node]: label for node, label in graph.nodes(data="community")} == labels_of(result)
    assert {tuple(sorted((name[u], name[v]), reverse=True)) for u, v in graph.edges} == set(
        oracle.arcs_of(CROSSED, True)
    )


@pytest.mark.parametrize("kind", KINDS)
def test_ids_last_from_day_to_day(kind, tmp_path):
    edges, options = purchases(600, 600), {kind: True}
    monday = detect(edges, "auto", output=tmp_path / "monday", format="csv", **options)
    for previous in (tmp_path / "monday", tmp_path / "monday" / "membership.csv", monday.to_pandas()):
        tuesday = detect(edges[400:], "auto", previous=previous, warm_start=True, seed=1, **options)
        before, after = labels_of(monday), labels_of(tuesday)
        kept = sum(before[node] == label for node, label in after.items())
        assert tuesday.summary["changes"]["nodes_kept"] == kept > 0.95 * len(after)
        assert tuesday.summary["changes"]["nodes_removed"] == len(before) - len(after)


@pytest.mark.parametrize("earlier", ["undirected", *KINDS])
@pytest.mark.parametrize("today", ["undirected", *KINDS])
def test_a_previous_result_is_of_the_same_kind_of_graph(earlier, today):
    previous = detect(CROSSED, "leiden", **{kind: kind == earlier for kind in KINDS})
    options = {kind: kind == today for kind in KINDS}
    if earlier == today:
        assert detect(CROSSED, "leiden", previous=previous, **options).summary["changes"]["nodes_moved"] == 0
        return
    with pytest.raises(InputError, match=f"--previous was made for a graph that is {earlier}, but this one is {today}"):
        detect(CROSSED, "leiden", previous=previous, **options)
    with pytest.raises(InputError, match=f"is {earlier}, but this one is {today}"):
        assign(previous, CROSSED, **options)


def test_labels_without_sides_cannot_stand_for_two():
    labels, sided = pa.table({"id": [1, 2], "community": [0, 1]}), detect(CROSSED, "leiden", bipartite=True)
    with pytest.raises(InputError, match="does not say which side"):
        detect(CROSSED, "leiden", bipartite=True, previous=labels)
    with pytest.raises(InputError, match="does not say which side"):
        evaluate(labels, graph=CROSSED, bipartite=True)
    with pytest.raises(InputError, match="has ids on both sides"):
        evaluate(sided, graph=CROSSED, bipartite=False)
    with pytest.raises(InputError, match="has ids on both sides"):
        evaluate(labels, sided)


def test_a_truth_is_of_the_first_side_unless_it_says_otherwise(tmp_path):
    result = detect([*CROSSED, (1, 9)], "leiden", bipartite=True)
    scores = evaluate(result, pa.table({"id": [1, 2, 3, 4, 5, 9], "label": list("aabbbb")}))
    assert (scores["nmi"], scores["matched"], scores["only_in_truth"]) == (1, 5, 1)
    assert "matched with the side src" in scores["notes"][0]
    for name, text in (
        ("truth.csv", "id,side,label\n1,dst,b\n1,src,a\n3,dst,a\n9,dst,a\n"),
        (
            "truth.jsonl",
            "".join(f'{{"id":{n},"side":"dst","label":"{c}"}}\n' for n, c in zip("1239", "bbaa", strict=True)),
        ),
    ):
        (tmp_path / name).write_text(text)
        scores = evaluate(result, tmp_path / name)
        assert (scores["nmi"], scores["matched"], scores["notes"]) == (1, 4, [])


@pytest.mark.parametrize("algorithm", ["leiden", "iscd"])
def test_new_nodes_of_either_side_are_placed(algorithm):
    result = detect(CROSSED, algorithm, bipartite=True, k=2)
    labels, placed = labels_of(result), labels_of(assign(result, [(6, 3), (6, 4), (3, 5), (4, 5), (7, 7)]))
    assert list(placed) == [("dst", 5), ("src", 6), ("src", 7), ("dst", 7)]
    if algorithm == "leiden":
        assert list(placed.values()) == [labels["src", 3], labels["src", 1], None, None]
    else:
        model, _ = oracle.iscd_model(oracle.adjacency(list(oracle.arcs_of(CROSSED, True))), labels)
        assert placed["src", 6] == oracle.iscd_choice(model, [("dst", 3), ("dst", 4)])


def test_an_estimate_counts_both_sides_and_what_direction_takes():
    edges = purchases(3000, 3000)
    plain, directed, sided = (
        estimate(edges, "leiden", **{kind: kind == one for kind in KINDS}) for one in ("", *KINDS)
    )
    assert sided["graph"]["nodes"] == pytest.approx(2 * plain["graph"]["nodes"], rel=0.05)
    assert plain["local_bytes"] < directed["local_bytes"] < sided["local_bytes"]
    counts = {"node_count": plain["graph"]["nodes"], "edge_count": len(edges)}
    assert estimate(algorithm="leiden", directed=True, **counts) == directed


def test_a_comparison_takes_the_methods_that_keep_direction():
    assert list(commdet_spark.compare(arcs(0), directed=True).results) == ["leiden"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--algorithm leiden --directed --bipartite", "Leave out --directed"),
        ("--algorithm leiden --directed --objective cpm", "which CPM lacks"),
        ("--algorithm leiden --bipartite --objective cpm", "which CPM lacks"),
        ("--directed --algorithm mrlp", "mrlp has no directed form"),
    ],
)
def test_what_makes_no_sense_is_refused_before_reading(flags, cause, tmp_path, capsys):
    assert main(["detect", "missing.csv", "--output", str(tmp_path / "out"), *flags.split()]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("algorithm", ["leiden", "auto"])
def test_threads_row_order_and_the_scale_of_weights_do_not_matter(kind, algorithm):
    edges = weighted(purchases(400, 400, mixing=0.4))
    options = {kind: True, "weight": "weight", "block_edges": 400, "overlap": True, "max_size": 20}
    first = detect(edges, algorithm, threads=1, **options)
    again = detect(edges.take(list(range(len(edges)))[::-1]), algorithm, threads=5, **options)
    assert [name for name in TABLES if first.arrow(name) != again.arrow(name)] == []
    scaled = edges.set_column(2, "weight", pa.array(edges["weight"].to_numpy() * 1e-30))
    assert detect(scaled, algorithm, **options).membership == first.membership


@pytest.mark.spark
@pytest.mark.parametrize("kind", KINDS)
def test_spark_gives_the_local_result(spark, kind):
    edges = weighted(purchases(200, 200, 4))
    edges = edges.cast(pa.schema({"src": pa.string(), "dst": pa.string(), "weight": pa.float64()}))
    options = {kind: True, "weight": "weight", "block_edges": 150, "overlap": True, "max_size": 45, "rounds": 1}
    local, remote = detect(edges, "leiden", **options), detect(edges, "leiden", engine="spark", **options)
    assert remote.summary["blocks"] > 15
    assert [name for name in TABLES if local.arrow(name) != remote.arrow(name)] == []
    assert remote.overlap.count() == len(local.overlap)
    new = [("x", "1"), ("x", "2"), ("3", "y")]
    assert assign(remote, new, engine="spark").arrow("membership") == assign(local, new).membership
