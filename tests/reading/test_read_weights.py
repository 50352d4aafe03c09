"""Declared weights are used without a flag, and whatever else could be a weight is named."""

import json

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import clique, labels_of
from read_back import read_back, saved

import commdet_spark
from commdet_spark import InputError, assign, compare, detect, evaluate
from commdet_spark.cli import main

RING = [(0, 1, 0.5), (1, 2, 5.0), (2, 3, 0.5), (0, 3, 5.0)]


def ring(rows=RING, key="weight"):
    graph = nx.Graph()
    graph.add_nodes_from(range(4))
    graph.add_weighted_edges_from(rows, key)
    return graph


def columns(rows, name="weight"):
    return pa.table(dict(zip(("src", "dst", name), map(list, zip(*rows, strict=True)), strict=True)))


def written(write, name):
    def make(rows, folder):
        write(rows, folder / name)
        return folder / name

    return make


def lines(pattern, top=""):
    return lambda rows, folder: saved(folder, top + "".join(pattern.format(*row) + "\n" for row in rows))


FORMS = {
    "Parquet": written(lambda rows, path: pq.write_table(columns(rows, "WEIGHT"), path), "e.parquet"),
    "CSV": lines("{},{},{}", "Source,Target,Weight\n"),
    "Neo4j": lines("{},{},{}", ":START_ID,:END_ID,weight:float\n"),
    "JSON Lines": lines('{{"src": {}, "dst": {}, "weight": {}}}'),
    "networkx's text": lines("{} {} {{'weight': {}}}"),
    "KONECT": lines("{} {} {}", "% sym posweighted\n"),
    "GraphML": written(lambda rows, path: nx.write_graphml(ring(rows), path), "g.graphml"),
    "GEXF": written(lambda rows, path: nx.write_gexf(ring(rows), path), "g.gexf"),
    "GML": written(lambda rows, path: nx.write_gml(ring(rows, "value"), path), "g.gml"),
    "Pajek": written(lambda rows, path: nx.write_pajek(ring(rows), path), "g.net"),
    "node-link": lambda rows, folder: saved(folder, json.dumps(nx.node_link_data(ring(rows)))),
    "Arrow": lambda rows, _: columns(rows),
    "pandas": lambda rows, _: columns(rows, "Weight").to_pandas(),
    "networkx": lambda rows, _: ring(rows),
    "networkx's edges": lambda rows, _: list(ring(rows).edges(data=True)),
    "igraph": lambda rows, _: igraph.Graph.from_networkx(ring(rows)),
    "scipy": lambda rows, _: nx.to_scipy_sparse_array(ring(rows)),
    "triples": lambda rows, _: rows,
    "numpy": lambda rows, _: np.array(rows),
}


@pytest.mark.parametrize("form", FORMS)
def test_declared_weights_are_used_unless_they_are_turned_off(form, tmp_path):
    edges = FORMS[form](RING, tmp_path)
    result = detect(edges)
    assert result.to_sets() == [{0, 3}, {1, 2}] and result.communities["internal_weight"].to_pylist() == [5, 5]
    assert result.summary["parameters"]["weight"] and not any("unused" in note for note in result.summary["notes"])
    assert evaluate(result, graph=edges)["modularity"] == pytest.approx(result.summary["modularity"])
    plain = detect(edges, weight=False)
    assert plain.summary["parameters"]["weight"] is None and plain.summary["modularity"] == pytest.approx(0)
    assert evaluate(plain, graph=edges)["modularity"] == pytest.approx(0)


@pytest.mark.parametrize("form", FORMS)
def test_a_refusal_names_the_way_out(form, tmp_path):
    edges = FORMS[form]([*RING[:3], (0, 3, -5.0)], tmp_path)
    with pytest.raises(InputError, match="--no-weight"):
        detect(edges)
    assert detect(edges, weight=False).summary["graph"]["edges"] == 4
    assert "nsa has no weighted form" in " ".join(detect(edges, "nsa").summary["notes"])


@pytest.mark.parametrize("values", [["light", "heavy"], [None, 1], [[1], [2]], [1e308, 1e308], [np.nan, 1]])
def test_every_kind_of_bad_weight_names_it(values):
    with pytest.raises(InputError, match="--no-weight"):
        detect(pa.table({"src": [1, 2], "dst": [2, 3], "weight": values}))


def test_parts_with_and_without_weights(tmp_path):
    saved(tmp_path, "src,dst,weight\n1,2,3\n", "in/a.csv")
    saved(tmp_path, "src,dst\n2,3\n", "in/b.csv")
    with pytest.raises(InputError, match="--no-weight"):
        detect(tmp_path / "in")
    assert read_back(tmp_path / "in", weight=False).rows == [(1, 2), (2, 3)]


def test_an_edge_without_the_attribute_weighs_one(tmp_path):
    graph = nx.Graph([(1, 2, {"weight": 3}), (2, 3, {})])
    nx.write_graphml(graph, tmp_path / "g.graphml")
    for edges in (graph, list(graph.edges(data=True)), tmp_path / "g.graphml"):
        assert read_back(edges).rows == [(1, 2, 3), (2, 3, 1)]
    with pytest.raises(InputError, match="--no-weight"):
        detect(nx.Graph([(1, 2, {"weight": np.nan})]))


def test_third_values_that_are_no_weights():
    assert read_back([(1, 2, "knows"), (2, 3, "likes")]).rows == [(1, 2), (2, 3)]
    with pytest.raises(InputError, match="keys of a multigraph"):
        detect(nx.MultiGraph([(1, 2), (1, 2), (2, 3)]).edges)


def test_a_note_names_every_unused_numeric_column(tmp_path):
    frame = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "amount": [1, 2], "kind": ["a", "b"], "similarity": [0.5, 1]})
    frame.to_csv(tmp_path / "e.csv")
    frame.to_parquet(tmp_path / "e.parquet")
    frame.to_json(tmp_path / "e.jsonl", orient="records", lines=True)
    graph = nx.from_pandas_edgelist(frame, "src", "dst", True)
    nx.write_graphml(graph, tmp_path / "e.graphml")
    for edges in (frame, pa.table(frame), graph, *tmp_path.iterdir()):
        (note,) = detect(edges).summary["notes"]
        assert "'amount', 'similarity' were left unused" in note and "--weight" in note
        (note,) = detect(edges, weight="amount").summary["notes"]
        assert "'similarity' was left unused" in note


@pytest.mark.spark
def test_a_dataframe_declares_them_too(spark):
    frame = spark.createDataFrame(
        [(*row, 7, "x") for row in RING], "src long, dst long, Weight double, n int, s string"
    )
    result = detect(frame)
    assert result.to_sets() == [{0, 3}, {1, 2}] and "column 'n' was left unused" in result.summary["notes"][0]


def test_a_similarity_without_a_weighted_form_says_so():
    summary = detect(RING, "mrlp", similarity="jaccard").summary
    assert summary["parameters"]["weight"] is None and "no weighted form" in summary["notes"][0]


def test_compare_runs_every_method_and_scores_all_with_the_weights():
    edges = commdet_spark.generate("lesmis").edges
    comparison = compare(edges)
    assert len(comparison.results) == 5 and any("da has no weighted" in note for note in comparison.summary["notes"])
    for row in comparison.summary["methods"]:
        alone = detect(edges, row["algorithm"])
        assert labels_of(comparison.results[row["algorithm"]]) == labels_of(alone)
        assert row["modularity"] == pytest.approx(evaluate(alone, graph=edges, weight="weight")["modularity"])


@pytest.mark.parametrize("top", ["", "src,dst,messages\n", "src,dst,weight\n"])
def test_assign_reads_edges_as_the_result_did(tmp_path, monkeypatch, top):
    monkeypatch.chdir(tmp_path)
    pq.write_table(columns([(*edge, 2) for edge in [*clique(range(5)), *clique(range(5, 9))]], "messages"), "e.parquet")
    saved(tmp_path, top + "99,0,100\n99,7,1\n99,8,1\n", "new.csv")
    for detecting, assigning, community in [
        ("--weight messages", "", 0),
        ("--weight messages", "--no-weight", 1),
        ("", "", 1),
    ]:
        assert main(f"detect e.parquet -o r --overwrite {detecting}".split()) == 0
        assert main(f"assign r new.csv -o placed --overwrite {assigning}".split()) == 0
        assert labels_of(commdet_spark.load("placed")) == {99: community}


def test_the_columns_and_the_flags_of_a_result_are_passed_on(tmp_path):
    rows = "".join(f"7;{v}.0;{u}.0;{'' if u == 0 else '1,500'}\n" for u, v in [*clique(range(4)), *clique(range(4, 7))])
    path = saved(tmp_path, "shop;payee;payer;sum\n" + rows)
    flags = {"src": "payer", "dst": "payee", "weight": "sum", "decimal": "comma", "missing_weight": 3}
    result = detect(path, numeric_ids=True, **flags)
    assert evaluate(result, graph=path)["modularity"] == pytest.approx(result.summary["modularity"])
    new = saved(tmp_path, "payer,shop,payee,sum\n9.0,7,0.0,2\n9.0,7,5.0,\n", "new.csv")
    assert labels_of(assign(result, new)) == {9: 1}
    assert "these edges have none" in assign(result, [(9, 0)]).summary["notes"][0]
