import json
from pathlib import Path

import pytest

import commdet_spark

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.fixture
def reproduce(monkeypatch, tmp_path):
    """Run the quick form of some parts. Returns figures.json, with each table's rows under their first cell."""
    monkeypatch.syspath_prepend(SCRIPTS)
    from reproduction.main import main

    def run(*parts, data=None):
        monkeypatch.setenv("COMMDET_DATA", str(data or ""))
        if status := main(["--quick", "--output", str(tmp_path / "out"), *parts]):
            raise SystemExit(status)
        figures = json.loads((tmp_path / "out" / "figures.json").read_text())
        tables = {name: {next(iter(row.values())): row for row in rows} for name, rows in figures["tables"].items()}
        return tables, figures["skipped"]

    return run


def test_tables_put_our_figures_beside_the_papers(reproduce, data, capsys):
    tables, skipped = reproduce("iscd", "mrlp", "nsa", "da", data=data)
    printed = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["polbooks", "3", "4", "0.5245", "0.5245", "0.6390", "0.6390", "0.4974"] in printed
    assert ["polblogs", "2", "2", "0.5021", "0.4402", "0.6017", "0.4812", "0.4239"] in printed
    assert tables["mrlp"]["polbooks"]["share as paper"] == 1
    assert tables["mrlp"]["ecoli"]["share as paper"] == 0
    assert (round(tables["nsa"]["pgp"]["Q"], 4), tables["nsa"]["pgp"]["paper Q"]) == (0.8679, 0.867)
    assert tables["nsa"]["netscience"]["communities"] == 404  # with the nodes that have no edge
    assert tables["da"]["ca_grqc"]["communities"] == 326  # in the largest component
    assert tables["da"]["karate"]["moved"] == 3 / 34
    assert "--quick" in skipped["com_dblp"] and "not in COMMDET_DATA" in skipped["risk_map"]


def test_other_kinds_of_graph_are_put_beside_their_peer_and_truths(reproduce, data):
    tables, _ = reproduce("kinds", "overlap", data=data)
    assert tables["kinds"]["eurosis"]["leidenalg"] == pytest.approx(0.74, abs=0.005)
    assert tables["kinds"]["southern_women"]["ratio"] == pytest.approx(1, abs=0.02)
    assert [round(tables["overlap"]["amazon_sub"][name], 3) for name in ("mrlp", "mrlp --overlap")] == [0.871, 0.879]


def test_generated_graphs_need_no_data(reproduce, tmp_path):
    plotted = ["girvan-newman", "lfr", "cliques", "random", "lambda", "delta", "similarity"]
    tables, skipped = reproduce("nsa", *plotted)
    assert "nsa" not in tables and skipped["karate"] == "COMMDET_DATA is not set"
    assert tables["girvan-newman"][0.1]["da"] == 1 and tables["girvan-newman"][0.6]["da"] < 0.3
    assert tables["lfr 1000s"][0.4]["mrlp"] > 0.99
    assert tables["cliques of 3"][1000]["mrlp"] == 1000 and tables["cliques of 3"][1000]["leiden"] < 100
    assert tables["random"][40]["mrlp"] == 1
    assert tables["lambda communities"][0.1]["LFR 1000b"] == 1 and tables["lambda nmi"][1.0]["LFR 1000b"] > 0.99
    assert tables["delta"]["LFR 1000b"]["Q by auto"] >= tables["delta"]["LFR 1000b"]["best Q"] > 0.6
    assert tables["similarity groups"]["adamic-adar"]["groups"] < 40 < tables["similarity groups"]["jaccard"]["groups"]
    for name in plotted:
        assert (tmp_path / "out" / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_rule_of_compare_loses_less_than_its_two_ingredients(reproduce):
    rules = reproduce("recommendation")[0]["rules by nmi"]
    lost = {name: row["first mean"] + row["second mean"] for name, row in rules.items()}
    assert 0 <= lost["the rule of compare"] < min(lost["shortest code"], lost["highest modularity"])


@pytest.mark.integration
def test_auto_keeps_up_with_its_peers(reproduce, data):
    tables = reproduce("auto", data=data)[0]
    real, made = tables["auto real"], tables["auto made"]
    assert len(real) > 20 and len(made) > 8 and "email_eu_arcs" not in real
    assert real["mean"]["auto"] >= real["mean"]["igraph's Leiden"]
    assert real["mean"]["best level"] >= real["mean"]["better peer"] + 0.02
    assert made["mean"]["auto"] >= made["mean"]["better peer"]
    assert min(row["auto"] - row["better peer"] for row in made.values()) >= -0.15


def test_compare_does_not_recommend_a_flood():
    graph = commdet_spark.generate("girvan-newman", mixing=0.5, seed=1)
    summary = commdet_spark.compare(graph.edges).summary
    assert min(summary["methods"], key=lambda row: row["code_length"])["communities"] == 1
    assert summary["recommended"] == "leiden"


def test_compare_leaves_the_best_modularity_on_strong_evidence():
    summary = commdet_spark.compare(commdet_spark.generate("ring-of-cliques", cliques=200, clique_size=6).edges).summary
    rows = {row["algorithm"]: row for row in summary["methods"]}
    assert rows[summary["recommended"]]["communities"] == 200
    assert rows[summary["recommended"]]["modularity"] < rows["leiden"]["modularity"]


def test_bad_input_is_named(reproduce, tmp_path, capsys):
    def refusal(*parts, **options):
        with pytest.raises(SystemExit, match="2"):
            reproduce(*parts, **options)
        return capsys.readouterr().err

    assert "no part 'louvain'" in refusal("louvain")
    assert "has no folder graphs" in refusal("da", data=tmp_path)
    (tmp_path / "graphs" / "karate").mkdir(parents=True)
    (tmp_path / "graphs" / "karate" / "edges.tsv").write_text("1,2\n")
    assert "edges.tsv: expected src, dst" in refusal("da", data=tmp_path)
