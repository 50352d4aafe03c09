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


@pytest.mark.parametrize("name", ["iscd", "mrlp"])
def test_a_result_opens_and_serves_every_command(stored, name, tmp_path):
    result = commdet_spark.load(stored / name)
    assert labels_of(result) == LABELS
    assert result.communities["internal_weight"].to_pylist() == [10, 6]
    assert result.community_edges.to_pylist() == [{"src": 0, "dst": 1, "weight": 1.0}]
    assert commdet_spark.evaluate(stored / name, graph=table(EDGES))["modularity"] == pytest.approx(0.41349, abs=1e-5)
    assert labels_of(detect([*EDGES, *clique("mnopqr")], previous=stored / name, warm_start=True))["m"] == 2
    commdet_spark.report(stored / name, tmp_path / "report.html")
    assert "0.413" in (tmp_path / "report.html").read_text()


def test_levels_and_changes_open(stored):
    result = commdet_spark.load(stored / "mrlp")
    assert result.membership["levels"].to_pylist() == [[label, 0] for label in LABELS.values()]
    assert result.changes["event"].to_pylist() == ["continued"] * 2


@pytest.mark.parametrize("name", ["iscd", "mrlp"])
def test_a_result_places_new_nodes(stored, name):
    assert labels_of(commdet_spark.assign(stored / name, table([("new", "w")]))) == {"new": 1}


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
