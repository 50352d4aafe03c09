"""A run replaces only what we wrote and never what it reads, and ids last however a chain is passed on."""

import os
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import clique, labels_of, table

import commdet_spark
from commdet_spark import InputError, assign, detect, load
from commdet_spark.cli import main

LASTING = [*clique(range(6)), *clique(range(10, 15))]
EDGES = [*LASTING, *clique(range(20, 24)), (0, 10)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("in")
    pq.write_table(table(EDGES), "in/part-0.parquet")
    Path("header.csv").write_text("src,dst\n")
    Path("few.csv").write_text("src,dst\n0,1\n1,2\n")
    Path("new.csv").write_text("src,dst\n50,0\n")


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize(
    ("first", "then", "message"),
    [
        ("convert in -o clean", "convert clean -o clean", "would destroy"),
        ("convert in -o clean", "convert ./clean/edges/ -o clean/", "would destroy"),
        ("convert in -o clean", "convert in --nodes clean/nodes -o clean", "would destroy"),
        ("convert in -o clean", "convert c*/edges/*.parquet -o clean", "would destroy"),
        ("generate karate -o g", "convert g -o g", "would destroy"),
        ("detect in -o r", "detect r/community_edges -o r", "would destroy"),
        ("detect in -o r", "detect in --nodes r/membership -o r", "would destroy"),
        ("compare in -o c --algorithms da", "compare in -o c --truth c/da", "would destroy"),
        ("", "detect in -o in/out", "inside the input"),
        ("", "convert in/** -o in/a/b", "inside the input"),
        ("", "detect i? -o in/out", "inside the input"),
        ("detect in -o r", "report r -o r/run.json", "no such file of commdet"),
        ("detect in -o r", "report r -o few.csv", "no such file of commdet"),
        ("detect in -o r", "detect header.csv -o r --previous r", "it is empty"),
        ("detect in -o r", "detect header.csv -o r --previous r --allow-shrink", "it is empty"),
        ("detect in -o r", "detect header.csv -o r --nodes few.csv --nodes-id src", "it is empty"),
        ("generate karate -o g", "convert header.csv -o g", "it is empty"),
        ("detect in -o r", "detect few.csv -o r --previous r", "--allow-shrink"),
        ("detect in -o r --format csv", "detect few.csv -o r --previous r/membership.csv", "--allow-shrink"),
    ],
)
def test_what_is_refused_leaves_everything_as_it_was(first, then, message, capsys):
    assert not first or main(first.split()) == 0
    before = everything()
    assert main([*then.split(), "--overwrite"]) == 2
    assert message in capsys.readouterr().err and everything() == before


def test_a_link_does_not_hide_the_input():
    detect("in", output="r")
    os.mkdir("links")
    os.symlink("../r/community_edges/part-00000.parquet", "links/part.parquet")
    with pytest.raises(InputError, match="would destroy"):
        detect("links", output="r", overwrite=True)


@pytest.mark.parametrize(
    ("edges", "output"), [("in", "in/_out"), ("in/*.parquet", "in/out"), ("g", "g/out"), ("in", "in2")]
)
def test_an_output_near_the_input_that_no_reader_takes_for_it(edges, output):
    commdet_spark.convert(EDGES, "g")
    assert [detect(edges, output=output, overwrite=True).summary["graph"]["nodes"] for _ in range(2)] == [15, 15]


def test_a_report_and_an_export_replace_only_their_like():
    result = detect(EDGES)
    for write, name in ((commdet_spark.report, "page.html"), (commdet_spark.export, "graph.gexf")):
        write(result, name)
        write(result, name, overwrite=True)
        Path(name).write_text('<?xml version="1.0"?>\n<mine/>')
        with pytest.raises(InputError, match="leaves it alone"):
            write(result, name, overwrite=True)


def test_an_empty_result_is_not_written_over_a_full_one():
    detect(EDGES, output="r")
    with pytest.raises(InputError, match="it is empty"):
        detect("header.csv").write("r", overwrite=True)


def test_a_much_smaller_graph():
    first = detect(EDGES, output="r")
    sparse = [(node, node + 1) for node in (0, 2, 4, 10, 12, 13, 20, 22)]  # all the nodes, but few edges
    for previous in (first, first.membership, load("r")):
        with pytest.raises(InputError, match="8 edges where --previous had 32"):
            detect(sparse, previous=previous, output="r", overwrite=True)
    assert "partial export" in detect(sparse, previous="r", output="elsewhere").summary["warnings"][0]
    assert not detect(LASTING, previous="r").summary["warnings"]
    detect(sparse, previous="r", output="r", overwrite=True, allow_shrink=True)
    assert load("r").summary["graph"]["edges"] == 8


def as_parquet(result):
    pq.write_table(result.membership, "kept.parquet")
    return "kept.parquet"


def as_copied_folder(result):
    return shutil.copytree("r/membership", "kept", dirs_exist_ok=True)


@pytest.mark.parametrize(
    "passed_on",
    [
        lambda one: one.membership,
        lambda one: one.to_pandas(),
        lambda _: "r/membership.csv",
        as_parquet,
        as_copied_folder,
    ],
    ids=["Arrow", "pandas", "CSV", "Parquet", "a copied folder"],
)
def test_a_dead_id_is_never_used_again(passed_on):
    options = {"output": "r", "overwrite": True, "format": "csv"}
    result = detect(EDGES, **options)
    for edges in (LASTING, [*LASTING, *clique(range(30, 34))]):
        result = detect(edges, previous=passed_on(result), **options)
    assert labels_of(result)[30] == 3


def test_the_csv_of_a_result_serves_a_graph_of_another_kind():
    detect(EDGES, output="r", format="csv")
    assert detect(EDGES, directed=True, previous="r/membership.csv").summary["changes"]["nodes_kept"] == 15


def test_an_assignment_is_no_previous_result():
    detect(EDGES, output="r")
    placed = assign("r", "new.csv", output="placed", format="csv")
    for previous in (placed, "placed", "placed/membership", "placed/membership.csv"):
        with pytest.raises(InputError, match="only the new nodes"):
            detect(EDGES, previous=previous)
    assert detect(EDGES, previous=placed.membership).summary["next_community_id"] == 6


@pytest.mark.parametrize(
    "ids",
    [
        ["@a", "'@a", "+4420", "-x", "=1+1", " =b", "'", "\tq"],
        ["007", "7", "#N/B", "# c", 'say "x"', "a,b\nc", "p  d", "NA"],
        ["1", "2", "3", "4", "5", "6", "7", "8"],
        [-1, -(2**63), 0, 5, 6, 7, 8, 2**63 - 1],
        pa.array([2**64 - 1 - step for step in range(8)], pa.uint64()),
        [bytes([step, 255]) for step in range(8)],
        [f"0x{step:02x}" for step in range(8)],
    ],
    ids=["formulas", "odd text", "digits", "integers", "unsigned", "binary", "hexadecimal text"],
)
def test_our_csv_reads_back_as_the_same_ids(ids):
    ids, (src, dst) = pa.array(ids), zip(*clique(range(4)), *clique(range(4, 8)), strict=True)
    edges = pa.table({"src": ids.take(src), "dst": ids.take(dst)})
    result = detect(edges, output="at", format="csv")
    for file in ("at/membership.csv", shutil.copy("at/membership.csv", "copy.csv")):
        changes = detect(edges, previous=file).summary["changes"]
        assert (changes["nodes_kept"], changes["nodes_added"], changes["nodes_removed"]) == (8, 0, 0)
        assert commdet_spark.evaluate(result, file)["matched"] == 8
        assert labels_of(detect(edges, nodes=file)) == labels_of(result)
