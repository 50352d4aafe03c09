import json

import infomap
import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import PUBLISHED, clique, detect, labels_of, pairs, planted, table
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score, normalized_mutual_info_score

import commdet_spark
from commdet_spark import InputError
from commdet_spark.graph import similarity


@pytest.fixture(scope="module")
def graph():
    return planted(600, 0.45)


@pytest.mark.parametrize("form", ["csv", "tsv", "parquet"])
def test_scores_against_scikit_learn(graph, form, tmp_path):
    labels = labels_of(detect(graph.edges, "nsa", output=tmp_path / "out"))
    truth = {row["id"]: f"team {row['community']}" for row in graph.truth.to_pylist()[20:]} | {10_000: "other"}
    file, mark = tmp_path / f"truth.{form}", {"csv": ",", "tsv": "\t"}.get(form)
    if mark:
        file.write_text("".join(f"{node}{mark}{label}\n" for node, label in [("id", "label"), *truth.items()]))
    else:
        pq.write_table(pa.table({"id": list(truth), "label": list(truth.values())}), file)
    scores = commdet_spark.evaluate(tmp_path / "out", file)
    both = [(labels[node], truth[node]) for node in truth if node in labels]
    assert scores["nmi"] == pytest.approx(normalized_mutual_info_score(*zip(*both, strict=True)))
    assert scores["ari"] == pytest.approx(adjusted_rand_score(*zip(*both, strict=True)))
    assert (scores["matched"], scores["only_in_result"], scores["only_in_truth"]) == (580, 20, 1)


def test_a_truth_of_other_ids_is_refused():
    with pytest.raises(InputError, match="none of its ids"):
        commdet_spark.evaluate(detect(clique(range(4))), pa.table({"id": ["a"], "label": [1]}))


@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=pytest.mark.spark)])
def test_any_partition_is_scored_on_its_graph(engine, request):
    if engine == "spark":
        request.getfixturevalue("spark")
    karate = nx.karate_club_graph()
    groups = [{0, 1, 2, 26}, set(range(3, 26)), set(range(27, 33))]
    rows = [{"id": node, "community": "abc"[index]} for index, group in enumerate(groups) for node in group]
    partition = pa.Table.from_pylist([*rows, {"id": 99, "community": "a"}])
    edges = table(list(karate.edges(data="weight")))
    scores = commdet_spark.evaluate(partition, graph=edges, weight="weight", engine=engine, block_edges=20)
    assert scores["modularity"] == pytest.approx(nx.community.modularity(karate, [*groups, {33}]))
    assert scores["disconnected_communities"] == sum(not nx.is_connected(karate.subgraph(group)) for group in groups)
    assert (scores["only_in_graph"], scores["not_in_graph"], scores["engine"]) == (1, 1, engine)


@pytest.mark.parametrize("weighted", [False, True])
def test_code_length_against_infomap(graph, weighted):
    edges = [(u, v, 1.0 + weighted * (u + v) % 5) for u, v in pairs(graph.edges)]
    result = detect(edges, "leiden", weight="weight" if weighted else None)
    peer = infomap.Infomap("--two-level --silent --no-infomap")
    peer.add_links(edges)
    scored = peer.run(initial_partition=labels_of(result))
    assert result.summary["code_length"] == pytest.approx(scored.codelength, abs=1e-9)


def test_compare_gives_each_methods_own_result(graph, tmp_path, monkeypatch):
    counted, count = [], similarity._count_overlaps
    monkeypatch.setattr(similarity, "_count_overlaps", lambda *arguments: counted.append(1) or count(*arguments))
    comparison = commdet_spark.compare(graph.edges, truth=graph.truth, output=tmp_path / "out", k=4, block_edges=900)
    assert len(counted) == 1

    summary = json.loads((tmp_path / "out/comparison.json").read_text())
    assert summary == comparison.summary and [row["algorithm"] for row in summary["methods"]] == list(PUBLISHED)
    assert len((tmp_path / "out/comparison.csv").read_text().splitlines()) == 6
    with pytest.raises(InputError, match="one method inside"):
        commdet_spark.evaluate(tmp_path / "out", graph.truth)
    labels = {}
    for row in summary["methods"]:
        method = row["algorithm"]
        alone = detect(graph.edges, method, block_edges=900, k=4 if method in ("iscd", "leiden") else None)
        labels[method] = list(labels_of(alone).values())
        assert labels_of(commdet_spark.load(tmp_path / "out" / method)) == labels_of(alone)
        assert row["modularity"] == alone.summary["modularity"]
        scores = commdet_spark.evaluate(alone, graph.truth)
        assert (row["nmi"], row["ami"]) == pytest.approx((scores["nmi"], scores["ami"]))
        assert row["ami"] == pytest.approx(
            adjusted_mutual_info_score(graph.truth.column(1).to_pylist(), labels[method])
        )
    assert summary["agreement"]["da"]["iscd"] == pytest.approx(
        normalized_mutual_info_score(labels["da"], labels["iscd"])
    )
    assert next(row["nmi"] for row in summary["methods"] if row["algorithm"] == summary["recommended"]) > 0.98


@pytest.mark.spark
def test_compare_on_spark(spark, graph):
    on_spark, local = (
        commdet_spark.compare(graph.edges, "mrlp,nsa,da", engine=engine, block_edges=3000)
        for engine in ("spark", "local")
    )
    for method, result in on_spark.results.items():
        assert result.summary["engine"] == "spark" and labels_of(result) == labels_of(local.results[method])


def test_compare_refuses_an_option_that_no_method_has(graph):
    with pytest.raises(InputError, match="belongs to iscd"):
        commdet_spark.compare(graph.edges, ["mrlp", "da"], k=3)
