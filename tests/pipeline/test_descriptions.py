"""Confidence, node metrics and profiles, against a few lines of pandas."""

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import arcs, clique, labels_of, planted, purchases
from sklearn.metrics import roc_auc_score

from commdet_spark import InputError, detect, export, load
from commdet_spark.reporting.naming import community_names

TWO_CLIQUES = [*clique(range(5)), *clique(range(5, 10))]


@pytest.mark.parametrize("seed", range(8))
def test_node_metrics_and_density(seed):
    edges, directed = pd.DataFrame(arcs(seed, weighted=True), columns=["src", "dst", "weight"]), seed % 2 == 1
    result = detect(edges, node_metrics=True, directed=directed, block_edges=32, nodes=[99])
    assert labels_of(result) == labels_of(detect(edges, directed=directed, block_edges=32, nodes=[99]))
    rows = result.to_pandas().set_index("id")
    both = pd.concat([edges, edges.rename(columns={"src": "dst", "dst": "src"})]).query("src != dst")
    both = both.assign(own=both.src.map(rows.community), other=both.dst.map(rows.community))
    degree, inside = (
        one.groupby("src").weight.sum().reindex(rows.index) for one in (both, both[both.own == both.other])
    )
    rivals = both[both.own != both.other].groupby(["src", "other"]).weight.sum().groupby("src").idxmax().str[1]
    assert list(rows.degree) == pytest.approx(list(degree.fillna(0)))
    assert list(rows.share) == pytest.approx(list((inside / degree).fillna(0)))
    assert rows.runner_up.dropna().to_dict() == rivals.to_dict()
    assert sum(map(len, result.to_sets())) == len(rows)
    for row in result.communities.to_pylist():
        pairs = row["size"] * (row["size"] - 1) / (1 if directed else 2)
        assert row["density"] == pytest.approx(inside[rows.community == row["community"]].sum() / 2 / (pairs or 1))
    assert "share" not in result.at_level(0).membership.column_names


def test_a_size_for_each_side_and_type():
    result = detect(purchases(), bipartite=True)
    rows, communities = result.to_pandas(), result.communities.to_pandas().set_index("community")
    counts = rows.groupby(["community", "side"]).size().unstack(fill_value=0)
    assert communities[["src_size", "dst_size"]].to_numpy().tolist() == counts[["src", "dst"]].to_numpy().tolist()
    assert list(communities.density) == list(communities.internal_weight / (counts.src * counts.dst))
    typed = pa.table({"src": [1, 2, 3], "a": ["user"] * 3, "dst": [1, 1, 2], "b": ["shop", "shop", "bank"]})
    found = detect(typed, src_type="a", dst_type="b").communities
    assert found.select(["types", "type_sizes"]).to_pylist() == [
        {"types": ["shop", "user"], "type_sizes": [1, 2]},
        {"types": ["bank", "user"], "type_sizes": [1, 1]},
    ]


@pytest.mark.parametrize("algorithm", ["auto", "leiden", "mrlp"])
def test_confidence_is_low_only_where_seeds_disagree(algorithm):
    edges = [*TWO_CLIQUES, *((node, 10 + (node - 9) % 30) for node in range(10, 40))]
    result = detect(edges, algorithm, stability=6)
    assert labels_of(result) == labels_of(detect(edges, algorithm))
    rows = result.to_pandas()
    assert (rows.confidence[:10] == 1).all() and rows.confidence.min() >= 0 and rows.confidence[10:].mean() < 0.9
    assert result.communities["stability"].to_pylist() == pytest.approx(
        list(rows.groupby("community").confidence.mean())
    )
    assert result.summary["stability"]["mean_confidence"] == pytest.approx(rows.confidence.mean())


def test_a_method_without_a_seed_has_no_stability():
    with pytest.raises(InputError, match="belongs to auto, mrlp and leiden"):
        detect(TWO_CLIQUES, "da", stability=3)


@pytest.mark.integration
@pytest.mark.parametrize("graph", ["applied/arxiv_citations/edges.parquet", "graphs/com_dblp/edges.tsv.gz"])
def test_confidence_foretells_what_another_seed_moves(data, graph):
    """A node has moved if `previous` gives it another id."""
    areas = []
    for seed in range(3):
        result = detect(data / graph, stability=8, seed=seed)
        own = result.to_pandas()
        for other in range(3):
            again = detect(data / graph, seed=100 + 3 * seed + other, previous=result).to_pandas()
            areas.append(roc_auc_score(own.community == again.community, own.confidence))
    print(f"{graph}: the area under the curve is {np.mean(areas):.3f}, from {min(areas):.3f} to {max(areas):.3f}")
    assert np.mean(areas) >= 0.85


def people(graph, seed=0):
    rng, truth = np.random.default_rng(seed), graph.truth.to_pandas()
    rows = pd.DataFrame({"account_id": truth.id, "zip": [f"{one % 7:05}" for one in truth.community]})
    rows["team"] = np.where(rng.random(len(rows)) < 0.2, np.nan, truth.community % 4)
    return rows.assign(spend=truth.community + rng.random(len(rows)).round(3), noise=rng.choice(list("abc"), len(rows)))


def test_profiles_are_those_of_pandas(tmp_path):
    graph = planted(600, mixing=0.45)
    rows = people(graph)
    result = detect(graph.edges, attributes=rows.sample(frac=1))
    joined = rows.assign(
        community=rows.account_id.map(labels_of(result)), team=rows.team.astype("Int64").astype("string")
    )
    for row in result.profiles.to_pylist():
        everyone = joined[row["attribute"]].dropna()
        own = everyone[joined.community == row["community"]]
        if row["value"] is None:
            assert (row["nodes"], row["mean"]) == (len(own), pytest.approx(own.mean()))
        else:
            share, usual = (own == row["value"]).mean(), (everyone == row["value"]).mean()
            assert [row["nodes"], row["share"], row["lift"]] == pytest.approx([share * len(own), share, share / usual])
    described = result.profiles.to_pandas().groupby("attribute").community.nunique()
    assert described["zip"] == described["team"] == described["spend"] == result.summary["communities"]
    assert described.get("noise", 0) < result.summary["communities"] / 3

    rows.to_csv(tmp_path / "people.csv", index=False, sep=";", decimal=",", na_rep="NA")
    rows.to_json(tmp_path / "people.jsonl", orient="records", lines=True)
    for file in tmp_path.iterdir():
        pd.testing.assert_frame_equal(
            detect(graph.edges, attributes=file).profiles.to_pandas(), result.profiles.to_pandas()
        )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"id": [0, 0], "a": [1, 2]}, "several rows for the node 0"),
        ({"id": ["x"], "a": [1]}, "No node of --attributes"),
        ({"id": [0]}, "no column of single values"),
        ({"p": [0], "q": [1]}, "cannot tell which of"),
    ],
)
def test_unfit_attributes_are_a_clear_error(rows, message):
    with pytest.raises(InputError, match=message):
        detect(TWO_CLIQUES, attributes=pa.table(rows))


def test_a_word_among_numbers_is_noted():
    attributes = pa.table({"id": [0, 1, 2], "spend": ["1.5", "ca. 2", "3"], "tags": [["a"]] * 3})
    notes = " ".join(detect(TWO_CLIQUES, attributes=attributes).summary["notes"])
    assert "'spend' has 'ca. 2' among numbers" in notes and "'tags' holds lists" in notes


def test_the_houses_of_caltech_name_its_large_communities(data):
    folder = data / "applied/caltech"
    houses = pq.read_table(folder / "truth.parquet").rename_columns(["id", "house"])
    result = detect(
        folder / "edges.parquet", attributes=pq.read_table(folder / "attributes.parquet").join(houses, "id")
    )
    names = community_names(result.communities, result.profiles).to_pylist()
    large = [name for name, size in zip(names, result.communities["size"].to_pylist(), strict=True) if size >= 50]
    assert len(set(large)) == len(large) >= 6 and all(name.startswith("house ") for name in large)


def test_every_table_is_a_csv_file_in_which_text_stays_text(tmp_path):
    formula, markup = "=1+1", '<b a="c">&amp;{}'
    edges = [(f"@{u}", f"@{v}") for u, v in TWO_CLIQUES]
    attributes = pa.table({"id": [f"@{node}" for node in range(10)], f"+{markup}": [formula] * 5 + [markup] * 5})
    options = {"node_metrics": True, "stability": 2, "max_degree": 9, "overlap": True, "fixed": {"@0": "-cmd"}}
    detect(edges, output=tmp_path / "out", format="csv", attributes=attributes, previous=detect(edges), **options)
    tables = {name for name in load(tmp_path / "out").summary["parts"] if not name.startswith("preview")}
    files = {file.stem: pd.read_csv(file, dtype=str) for file in (tmp_path / "out").glob("*.csv")}
    assert files.keys() == tables > {"profiles", "hubs", "changes"}
    assert all(len(rows) == len(load(tmp_path / "out").arrow(name)) for name, rows in files.items())
    assert not [
        cell for rows in files.values() for cell in rows.fillna("").to_numpy().ravel() if cell[:1] in list("=+-@")
    ]
    assert list(files["profiles"].value) == [f"'{formula}", markup]
    assert detect(edges, previous=tmp_path / "out/membership.csv").summary["changes"]["nodes_kept"] == 10
    detect(edges, output=tmp_path / "out", overwrite=True)

    result = detect(edges, attributes=attributes, **options)
    for level, label in (("nodes", "@9"), ("communities", "1")):
        export(result, tmp_path / f"{level}.gexf", level=level)
        nodes = nx.read_gexf(tmp_path / f"{level}.gexf", relabel=True).nodes
        assert nodes[label][f"typical +{markup}"] == markup and nodes[label]["community_name"] == f"+{markup} {markup}"
        assert "-cmd" in dict(nodes(data="community_name")).values()


@pytest.mark.spark
@pytest.mark.integration
def test_the_engines_agree(spark, tmp_path):
    graph = planted(600, mixing=0.65)
    pq.write_table(graph.edges, tmp_path / "edges.parquet")
    options = {"stability": 2, "node_metrics": True, "attributes": people(graph), "block_edges": 3000, "rounds": 1}
    local = detect(graph.edges, "leiden", **options)
    on_spark = detect(
        tmp_path / "edges.parquet", "leiden", engine="spark", output=tmp_path / "out", resume=True, **options
    )
    assert local.summary["blocks"] > 2 and local.summary["stability"]["mean_confidence"] < 1
    assert all(local.arrow(name) == on_spark.arrow(name) for name in ("membership", "communities", "profiles"))
    assert on_spark.profiles.count() == len(local.profiles)
