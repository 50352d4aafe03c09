"""Accounts that share identifiers, and records whose pairs have scores."""

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import labels_of, messy

from commdet_spark import InputError, assign, convert, detect, estimate, evaluate

LINKS = {"src": "account", "link_by": "device,card,ip"}


def accounts(seed=0, count=300):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"account": rng.integers(0, count, 2 * count), "device": rng.integers(0, 4 * count, 2 * count)})
    rows["card"] = np.where(rng.random(len(rows)) < 0.7, np.nan, rng.integers(0, count, len(rows)))
    rows["ip"] = [None if rng.random() < 0.5 else f"10.0.{rng.integers(3) * rng.integers(99)}.0" for _ in rows.index]
    return rows


def projected(rows, most):
    held = rows.melt("account").dropna().astype({"value": str}).drop_duplicates()
    held["holders"] = held.groupby(["variable", "value"]).account.transform("size")
    pairs = held[held.holders <= most].merge(held, on=["variable", "value", "holders"]).query("account_x < account_y")
    hubs = held[held.holders > most].drop_duplicates(["variable", "value"])
    return (1 / (pairs.holders - 1)).groupby([pairs.account_x, pairs.account_y]).sum().to_dict(), hubs


@pytest.mark.parametrize("seed", range(4))
def test_links_are_those_of_a_join(seed, tmp_path):
    rows = accounts(seed)
    expected, hubs = projected(rows, most=30)
    rows.to_csv(tmp_path / "a.csv", index=False, na_rep="NULL")
    rows.to_json(tmp_path / "a.jsonl", orient="records", lines=True)
    lists = rows.groupby("account").agg(lambda values: list(values.dropna())).reset_index()
    for given in (rows, rows.sample(frac=1), lists, tmp_path / "a.csv", tmp_path / "a.jsonl"):
        convert(given, tmp_path / "g", overwrite=True, max_degree=30, block_edges=64, **LINKS)
        edges = pq.read_table(tmp_path / "g/edges").to_pandas()
        assert edges.set_index(["src", "dst"]).weight.to_dict() == pytest.approx(expected)
        assert pq.read_table(tmp_path / "g/nodes")["id"].to_pylist() == sorted(set(rows.account))
        listed = pq.read_table(tmp_path / "g/hubs").to_pandas()
        assert listed.to_numpy().tolist() == hubs[["value", "variable", "holders"]].to_numpy().tolist() != []


def rings(count=3000):
    """Rings of ten share a device. Nearly all other values are one account's own, but a tenth sit in two offices."""
    account = np.arange(count)
    ip = np.where(account % 10 == 7, account % 20, 100 + account)
    return pa.table(
        {"account": account, "device": np.where(account < 200, account // 10, account), "card": account, "ip": ip}
    )


def test_an_office_makes_no_ring(tmp_path):
    result = detect(rings(), output=tmp_path / "out", report=True, **LINKS)
    assert "add up the weight of edges" in (tmp_path / "out/report.html").read_text("utf-8")
    assert result.to_sets()[:21] == [*(set(range(at, at + 10)) for at in range(0, 200, 10)), {200}]
    assert sum(result.communities["size"].to_pylist()) == len(result.membership) == 3000
    assert result.hubs.to_pylist() == [{"id": id, "column": "ip", "degree": 150} for id in ("7", "17")]
    assert "such as ip '7' with 150" in result.summary["notes"][0]
    assert estimate(rings(), **LINKS)["graph"]["nodes"] == pytest.approx(3000, rel=0.05)

    known = rings().slice(0, 200).to_pandas()
    new = pd.DataFrame({"account": [5000, 5001], "device": [3, None], "card": [None, None], "ip": [7, 7]})
    placed = labels_of(assign(tmp_path / "out", pd.concat([known, new])))
    assert placed == {5000: labels_of(result)[30], 5001: None}


def test_a_popular_value_costs_few_edges_and_holds_together():
    rows = pa.table({"account": np.arange(200_000), "ip": np.arange(200_000) % 2})
    result = detect(rows, "components", src="account", link_by="ip", max_degree=100_000)
    assert result.summary["graph"]["edges"] < 11 * len(rows)
    assert result.communities["size"].to_pylist() == [100_000] * 2
    assert result.communities["internal_weight"].to_pylist() == pytest.approx([50_000] * 2)


@pytest.mark.parametrize("count", [0, 3])
def test_accounts_that_share_nothing_stay_apart(count):
    rows = pa.table({"account": ["a", "b", "c"], "device": [1, 2, 3], "card": [None] * 3, "ip": ["-", "-", "N/A"]})
    result = detect(rows.slice(0, count), nodes=["z"], **LINKS)
    assert result.to_sets() == [{name} for name in "abc"[:count] + "z"] and not len(result.hubs)


def test_an_empty_file_is_named_as_the_cause(tmp_path):
    (tmp_path / "a.csv").touch()
    with pytest.raises(InputError, match="no header and no rows"):
        detect(tmp_path / "a.csv", **LINKS)


def test_an_old_holding_weighs_less(tmp_path):
    rows = pa.table({"account": [1, 2, 3, 4], "ip": list("aabb"), "day": ["2026-01-01", *["2026-01-03"] * 3]})
    convert(rows, tmp_path / "g", src="account", link_by="ip", time="day", until="2026-01-04", half_life="1d")
    assert pq.read_table(tmp_path / "g/edges")["weight"].to_pylist() == [1 / 8, 1 / 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"link_by": "ip"}, "needs the column of --src"),
        (LINKS | {"dst": "ip"}, "does not go with --dst"),
        (LINKS | {"directed": True}, "does not go with --directed"),
        (LINKS | {"link_by": "ip,phone"}, "no column 'phone' for --link-by"),
        (LINKS | {"link_by": "account"}, "has the column of --src"),
        (LINKS | {"max_degree": 1}, "Raise --max-degree"),
        ({"threshold": 0.5}, "needs the column of --scores"),
        ({"src": 1, "dst": 2, "scores": "ip"}, "reach 3099, so the default threshold"),
        ({"src": 1, "dst": 2, "scores": "p"}, "no column 'p' for --scores"),
        ({"scores": "ip", "weight": "ip"}, "does not go with --weight"),
        ({"scores": "ip", "resolution": 2}, "at the resolution --threshold"),
    ],
)
def test_nonsense_is_a_clear_error(options, message):
    with pytest.raises(InputError, match=message):
        detect(rings(), **options)


@pytest.mark.parametrize("seed", range(10))
def test_components_are_those_of_networkx(seed):
    result, graph = detect(messy(seed), "components", block_edges=16), nx.Graph(messy(seed))
    assert sorted(map(sorted, result.to_sets())) == sorted(map(sorted, nx.connected_components(graph)))
    assert evaluate(result, graph=messy(seed))["modularity"] == pytest.approx(result.summary["modularity"])
    assert labels_of(detect(messy(seed), "components", directed=True)) == labels_of(result)


def test_a_pair_counts_once_and_one_match_joins_no_entities():
    pairs = [(1, 2, 0.9), (1, 3, 0.9), (2, 3, 0.9), (4, 5, 0.9), (3, 4, 0.6), (6, 7, 0.3), (7, 6, 0.3), (6, 7, 0.3)]
    pairs += [(8, 9, 0.5), (9, 10, -1.0)]
    result = detect(pairs, scores=3)
    assert result.to_sets() == [{1, 2, 3}, {4, 5}, {8, 9}, {6}, {7}, {10}] and not result.summary["warnings"]
    assert detect(pairs, "components", scores=3).to_sets()[:2] == [{1, 2, 3, 4, 5}, {8, 9}]
    assert detect(pairs, "components", scores=3, threshold=0.9).to_sets()[:3] == [{1, 2, 3}, {4, 5}, {6}]
    new = [(20, 1, 0.9), (20, 6, 0.7), (21, 1, 0.9), (21, 1, 0.9), (22, 1, 0.9), (22, 2, 0.8)]
    assert labels_of(assign(result, new)) == {20: labels_of(result)[6], 21: None, 22: 0}


@pytest.mark.parametrize("several", [False, True])
def test_the_output_of_splink(several, tmp_path):
    rows = pd.DataFrame({"match_weight": [9.1, 4.0, -6.0], "match_probability": [0.99, 0.94, 0.01]})
    rows = rows.assign(**{"source_dataset_l": "crm", "source_dataset_r": "shop"} if several else {})
    rows = rows.assign(
        unique_id_l=[1, 2, 1], unique_id_r=[2, 1 if several else 3, 4], first_name_l="a", first_name_r="b"
    )
    rows.assign(gamma_first_name=1, tf_city_l=0.1, tf_city_r=0.2, match_key="0").to_parquet(tmp_path / "pairs.parquet")
    assert "pass --scores match_probability" in " ".join(detect(tmp_path / "pairs.parquet").summary["notes"])
    result = detect(tmp_path / "pairs.parquet", scores="match_probability")
    entities = [{("crm", 1), ("shop", 2)}, {("shop", 1), ("crm", 2)}, {("shop", 4)}] if several else [{1, 2}, {3}, {4}]
    assert result.to_sets() == entities and not result.summary["notes"]


def test_two_data_sets_as_two_sides_with_a_known_entity():
    rows = pa.table({"abt_id": [1, 2, 3], "buy_id": [2, 1, 1], "score": [0.9, 0.8, 0.2]})
    result = detect(rows, scores="score", bipartite=True, fixed=pa.table({"id": [2], "label": [7], "side": ["dst"]}))
    assert labels_of(result) == {("src", 1): 7, ("dst", 2): 7, ("src", 2): 8, ("dst", 1): 8, ("src", 3): 9}


def test_pairwise_scores_count_pairs():
    scores = evaluate([{1, 2, 3}, {4, 5}], {1: "a", 2: "a", 3: "b", 4: "b", 5: "b", 6: "b"})
    assert [scores[f"pair_{name}"] for name in ("precision", "recall", "f1")] == [0.5, 0.5, 0.5]
    scores = evaluate([{1, 2, 3, 4}], [{1, 2}, {3, 4}])
    assert [scores[f"pair_{name}"] for name in ("precision", "recall", "f1")] == [1 / 3, 1, 0.5]


def test_childcare_records_beat_components_at_any_threshold(data):
    edges, truth = (data / f"applied/childcare_records/{name}.parquet" for name in ("edges", "truth"))
    assert "--scores weight" in " ".join(detect(edges, "components").summary["notes"])
    ours = evaluate(detect(edges, scores="weight"), truth)["pair_f1"]
    baselines = (detect(edges, "components", scores="weight", threshold=at / 100) for at in range(50, 101, 2))
    assert ours >= 0.9 and ours > max(evaluate(one, truth)["pair_f1"] for one in baselines)


@pytest.mark.spark
@pytest.mark.integration
def test_the_engines_agree(spark, tmp_path):
    accounts(count=1500).to_parquet(tmp_path / "a.parquet", row_group_size=500)
    options = {"block_edges": 2500, "max_degree": 100, "rounds": 1, **LINKS}
    local, on_spark = (detect(tmp_path / "a.parquet", "leiden", engine=one, **options) for one in ("local", "spark"))
    assert local.summary["blocks"] > 2 and local.summary["graph"] == on_spark.summary["graph"]
    assert labels_of(local) == labels_of(on_spark) and local.hubs == on_spark.arrow("hubs")
