"""What is read reaches the result unchanged, on both engines."""

import csv
import gzip
import json

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from read_back import saved

from commdet_spark import InputError, convert, detect
from commdet_spark.cli import main
from commdet_spark.options.methods import METHODS
from commdet_spark.reading import rows

OPTIONS = {"iscd": {"k": 2}}
INTEGERS = [-1, 2**53 + 1, 2**63 - 1, -(2**63), 2**53, 7]
NAMES = ["007", "7", "é", "a b", "NA", str(2**63 - 1)]


@pytest.fixture(params=["local", pytest.param("spark", marks=[pytest.mark.spark, pytest.mark.integration])])
def engine(request):
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


def two_triangles(ids):
    return [(ids[a], ids[b]) for a, b in [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3)]]


def communities(folder):
    groups = {}
    for row in pq.read_table(folder / "membership").to_pylist():
        groups.setdefault(row["community"], set()).add(row["id"])
    return {frozenset(group) for group in groups.values()}


def test_files_from_the_wild(data, engine, tmp_path):
    with open(data / "wild" / "EXPECTED.tsv", encoding="utf-8") as file:
        expected = list(csv.DictReader(file, delimiter="\t"))
    assert len(expected) >= 12
    for row in expected:
        counts = convert(data / "wild" / row["file"], tmp_path / "out", overwrite=True, engine=engine)["graph"]
        assert counts == {name: int(row[name]) for name in ("nodes", "edges", "self_loops", "duplicate_rows")}, row


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ids", [INTEGERS, NAMES], ids=["integers", "names"])
def test_ids_come_back_unchanged(tmp_path, engine, method, ids):
    path = saved(tmp_path, "".join(f"{a}\t{b}\n" for a, b in two_triangles(ids)))
    detect(path, method, engine=engine, output=tmp_path / "out", **OPTIONS.get(method, {}))
    found = communities(tmp_path / "out")
    assert sorted(node for group in found for node in group) == sorted(ids)
    if method != "iscd":  # its first exemplars may share a triangle
        assert found == {frozenset(ids[:3]), frozenset(ids[3:])}


@pytest.mark.parametrize(
    "ids",
    [
        pa.array([0, 2**63, 2**64 - 1, 1, 2, 3], pa.uint64()),
        pa.array(range(6), pa.int16()),
        pa.array([bytes([255 - n, 0]) for n in range(6)], pa.binary(2)),
    ],
    ids=lambda ids: str(ids.type),
)
def test_ids_come_back_in_their_type(tmp_path, ids):
    src, dst = (pa.array(end, ids.type) for end in zip(*two_triangles(ids.to_pylist()), strict=True))
    detect(pa.table({"src": src, "dst": dst}), output=tmp_path / "out", format="csv")
    assert pq.read_table(tmp_path / "out" / "membership")["id"].combine_chunks().equals(ids.sort())


@pytest.mark.parametrize("method", ["mrlp", "leiden"])
def test_scaling_the_weights_changes_no_community(tmp_path, engine, method):
    found = []
    for scale, where in [(1, "local"), (1e-9, engine), (1e9, engine)]:
        edges = nx.les_miserables_graph().edges(data="weight")
        path = saved(tmp_path, "".join(f"{a}\t{b}\t{weight * scale}\n" for a, b, weight in edges))
        detect(path, method, weight="weight", engine=where, output=tmp_path / str(scale))
        found.append(communities(tmp_path / str(scale)))
    assert found[0] == found[1] == found[2]
    assert len(found[0]) > 3


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_late_name_and_a_bad_row_among_many_splits(tmp_path, engine, monkeypatch, pack):
    monkeypatch.setattr(rows, "SPLIT_ROWS", 200)
    path = saved(tmp_path, pack("".join([*(f"{n},{n + 1}\n" for n in range(1000)), "5\n", "007,7\n"]).encode()))
    with pytest.raises(InputError, match=r"line 1001: .* 1 row"):
        convert(path, tmp_path / "out", engine=engine)
    assert convert(path, tmp_path / "out", engine=engine, skip_bad_rows=True)["graph"]["skipped_rows"] == 1
    assert pq.read_table(tmp_path / "out" / "nodes")["id"].to_pylist() == sorted(["007", *map(str, range(1001))])


def test_json_lines_and_what_only_all_splits_can_tell(tmp_path, engine, monkeypatch):
    monkeypatch.setattr(rows, "SPLIT_ROWS", 200)
    text = "".join(json.dumps({"userId": n, "itemId": n + 1, "weight": n % 2 or None}) + "\n" for n in range(1000))
    with pytest.raises(InputError, match="two kinds of node"):
        convert(saved(tmp_path, text), tmp_path / "out", engine=engine, missing_weight=3)
    convert(saved(tmp_path, text), tmp_path / "out", engine=engine, missing_weight=3, bipartite=False)
    edges = pq.read_table(tmp_path / "out" / "edges").to_pylist()
    assert edges == [{"src": n, "dst": n + 1, "weight": n % 2 or 3} for n in range(1000)]


@pytest.mark.spark
def test_an_empty_export_replaces_no_table(spark, tmp_path):
    detect([(1, 2)], output_table="before_the_empty_export")
    with pytest.raises(InputError, match="it is empty"):
        detect(saved(tmp_path, "\n"), output_table="before_the_empty_export", overwrite=True)
    assert spark.table("before_the_empty_export").count() == 2
    spark.sql("DROP TABLE before_the_empty_export")


@pytest.mark.spark
def test_flags_in_a_data_frame_are_not_taken_for_the_ends(spark):
    frame = spark.sql("SELECT id % 2 AS flag_1, 1 - id % 2 AS flag_2, id AS cat, id + 1 AS dog FROM range(0, 9, 1, 1)")
    with pytest.raises(InputError, match="they hold flags"):
        detect(frame)


def test_convert_writes_a_clean_graph_that_detect_reads(tmp_path, engine, capsys):
    edges = saved(tmp_path, "From;To;Weight\nb;=a;0,5\n=a;b;2\nc;c;1\nb;d;0\n")
    nodes, out = saved(tmp_path, "id\ne\n", "nodes.csv"), tmp_path / "clean"
    flags = ["--nodes", str(nodes), "--weight", "weight", "--engine", engine, "--json"]
    assert main(["convert", str(edges), "--output", str(out), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["input"]["columns"] == {"src": "From", "dst": "To", "weight": "Weight"}
    assert pq.read_table(out / "edges").to_pylist() == [{"src": "=a", "dst": "b", "weight": 2.5}]
    assert main(["convert", str(edges), "--output", str(out)]) == 2

    assert main(["detect", str(out), "--output", str(tmp_path / "result"), "--format", "csv"]) == 0
    with open(tmp_path / "result" / "membership.csv", encoding="utf-8-sig") as file:
        assert [row["id"] for row in csv.DictReader(file)] == ["'=a", "b", "c", "d", "e"]


def test_convert_an_empty_table(tmp_path):
    assert convert(saved(tmp_path, "src,dst\n"), tmp_path / "out")["graph"]["nodes"] == 0
    assert detect(tmp_path / "out").membership.num_rows == 0
