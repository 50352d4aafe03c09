"""What an earlier release stored must open whole. Each folder in `stored/` stays as that release wrote it."""

import json
import shutil
from pathlib import Path

import pytest
from graphs import clique, detect, labels_of, table

import commdet_spark
from commdet_spark import InputError
from commdet_spark.storage.layout import FORMAT_VERSION

STORED = Path(__file__).parents[1] / "stored"
EDGES = [*clique("abcde"), *clique("vwxy"), ("a", "v")]
LABELS = dict.fromkeys("abcde", 0) | dict.fromkeys("vwxy", 1)


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request):
    return STORED / f"format-{request.param}"


@pytest.mark.parametrize("name", ["iscd", "mrlp", "auto"])
def test_a_result_opens_and_serves_every_command(stored, name, tmp_path):
    result = commdet_spark.load(stored / name)
    assert labels_of(result) == LABELS
    assert result.communities["internal_weight"].to_pylist() == [10, 6]
    assert result.community_edges.to_pylist() == [{"src": 0, "dst": 1, "weight": 1.0}]
    assert commdet_spark.evaluate(stored / name, graph=table(EDGES))["modularity"] == pytest.approx(0.41349, abs=1e-5)
    for algorithm in ("auto", "mrlp"):
        later = detect([*EDGES, *clique("mnopqr")], algorithm, previous=stored / name, warm_start=True)
        assert labels_of(later) == LABELS | dict.fromkeys("mnopqr", 2)
    commdet_spark.report(stored / name, tmp_path / "report.html")
    assert "0.413" in (tmp_path / "report.html").read_text()


def test_levels_and_changes_open(stored):
    result = commdet_spark.load(stored / "mrlp")
    assert result.membership["levels"].to_pylist() == [[label, 0] for label in LABELS.values()]
    assert result.changes["event"].to_pylist() == ["continued"] * 2


@pytest.mark.parametrize("name", ["iscd", "mrlp"])
def test_a_result_places_new_nodes(stored, name):
    assert labels_of(commdet_spark.assign(stored / name, table([("new", "w")]))) == {"new": 1}


def test_a_hierarchy_overlaps_and_two_sides_open(stored, tmp_path):
    rows = [(u, i, 1 + (u + i) % 2) for g in range(4) for u in range(3 * g, 3 * g + 3) for i in (2 * g, 2 * g + 1)]
    rows += [(0, 2, 1), (0, 3, 1), (6, 6, 1), (6, 7, 1), (3, 4, 1)]
    labels = {("src", user): user // 3 for user in range(12)} | {("dst", item): item // 2 for item in range(8)}
    copy = Path(shutil.copytree(stored / "two-sides", tmp_path / "copy"))
    result = commdet_spark.load(copy)
    assert labels_of(result) == labels
    assert result.hierarchy.to_pydict() == {
        "community": [4, 5, 0, 1, 2, 3],
        "parent": [None, None, 4, 4, 5, 5],
        "level": [0, 0, 1, 1, 1, 1],
        "size": [10, 10, 5, 5, 5, 5],
    }
    further = [row for row in result.overlap.to_pylist() if row["community"] != labels[row["side"], row["id"]]]
    assert [(row["side"], row["id"], row["community"]) for row in further] == [("src", 0, 1), ("src", 6, 3)]
    assert commdet_spark.evaluate(copy, graph=rows)["modularity"] == pytest.approx(0.629387, abs=1e-6)
    assert labels_of(commdet_spark.assign(copy, [(20, 0, 1), (20, 7, 5)])) == {("src", 20): 3}
    commdet_spark.report(copy, tmp_path / "report.html")
    for previous in (copy / "membership.csv", copy):
        later = commdet_spark.detect(
            rows, bipartite=True, previous=previous, warm_start=True, output=copy, overwrite=True
        )
        assert labels_of(later) == labels


def test_a_converted_graph_opens(stored):
    assert labels_of(detect(stored / "graph")) == LABELS | {"z": 2}


def test_a_damaged_or_newer_result_is_refused(tmp_path):
    copy = Path(shutil.copytree(STORED / "format-1/iscd", tmp_path / "copy"))
    part = copy / "membership/part-00000.parquet"
    part.write_bytes(part.read_bytes()[:-9])
    with pytest.raises(InputError, match="cannot read this part"):
        _ = commdet_spark.load(copy).membership
    part.unlink()
    with pytest.raises(InputError, match="0 Parquet files where 1"):
        commdet_spark.load(copy)
    (copy / "run.json").write_text(json.dumps({"format_version": FORMAT_VERSION + 1}))
    with pytest.raises(InputError, match="Upgrade"):
        commdet_spark.load(copy)


def test_an_open_result_never_mixes_two_runs(tmp_path):
    detect(EDGES, output=tmp_path / "out")
    opened = commdet_spark.load(tmp_path / "out")
    detect(clique("abc"), output=tmp_path / "out", overwrite=True)
    with pytest.raises(InputError, match="Load the result again"):
        _ = opened.membership
