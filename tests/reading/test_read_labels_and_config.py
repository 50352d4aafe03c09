import csv

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from read_back import read_back, saved

from commdet_spark import InputError, compare, detect, evaluate
from commdet_spark.cli.config import read_config
from commdet_spark.reading.labels import read_labels
from commdet_spark.reading.schema.matching import match_ids
from commdet_spark.results.spreadsheet import write_csv
from commdet_spark.storage.location import locate


def pairs(labels, **columns):
    return [tuple(row.values()) for row in read_labels(labels, **columns).to_pylist()]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1\t0\n2\t1\n1\t0\n", [(1, 0), (2, 1)]),
        ("1 c\n2 l\n", [(1, "c"), (2, "l")]),
        ("ann,7\nbo,07\n", [("ann", "7"), ("bo", "07")]),
        ("ann,club\nbo,club\n", [("ann", "club"), ("bo", "club")]),
        ("Id,Label,modularity_class\n1,Ann,4\n2,Bo,\n", [(1, 4)]),
        ("Groups;\ncluster;name\nEU;Lee, A\n", [("Lee, A", "EU")]),
        ("# v2\n# node_id module flow\n5 1 0.5\n6 2 0.5\n", [(5, 1), (6, 2)]),
        ("who,faction\n1,red\n2,blue\n", [(1, "red"), (2, "blue")]),
        (",community\nann,1\nbo,2\n", [("ann", 1), ("bo", 2)]),
    ],
)
def test_labels_in_text(tmp_path, text, expected):
    assert pairs(saved(tmp_path, text)) == expected


@pytest.mark.parametrize(
    ("name", "text", "communities"),
    [
        ("t.txt", "1 2 4\n5 6 3\n", [{1, 2, 4}, {3, 5, 6}]),
        ("t.txt", "# by hand\n1,2,3,4\n5\n6,7\n", [{1, 2, 3, 4}, {5}, {6, 7}]),
        ("t.txt", "Ann Lee\tBo\tCy\nDi\tEd\n", [{"Ann Lee", "Bo", "Cy"}, {"Di", "Ed"}]),
        ("top.cmty.txt", "1 2\n3 4\n", [{1, 2}, {3, 4}]),
        ("t.txt", "1 2\n3 4\n", [{1}, {3}]),
        ("t.txt", "1 7 30\n2 7 41\n3 8 52\n", [{1, 2}, {3}]),
        ("t.txt", "ann,red,30\nbo,blue,41\n", [{"ann"}, {"bo"}]),
    ],
)
def test_one_community_a_line_or_a_table(tmp_path, name, text, communities):
    found = {}
    for node, label in pairs(saved(tmp_path, text, name)):
        found.setdefault(label, set()).add(node)
    assert list(found.values()) == communities


@pytest.mark.parametrize(("other", "alike"), [("SALES", True), ("Sales ", False), ("Sa les", True), ("Sale", False)])
def test_labels_that_look_alike_are_noted(other, alike):
    edges, truth = [(1, 2)], pa.table({"id": [1, 2], "label": ["Sales", other]})
    for summary in (evaluate(detect(edges), truth), compare(edges, "da", truth=truth).summary):
        assert ("look alike" in " ".join(summary["notes"])) == alike


def test_a_list_of_nodes_that_matches_no_edge(tmp_path):
    edges, nodes = saved(tmp_path, "7,8\n"), saved(tmp_path, "id,number\n1,7\n1,7\n2,9\n", "nodes.csv")
    assert "nodes.csv matches a node of the edges, such as 7" in read_back(edges, nodes).warnings
    found = read_back(edges, nodes, nodes_id="number")
    assert (found.nodes, found.warnings) == ([7, 7, 9], "")


def test_labels_in_tables(tmp_path):
    table = pa.table({"id": pa.array([1, 2], pa.int32()), "community": [5, None], "levels": [[5], [6]]})
    (tmp_path / "membership").mkdir()
    pq.write_table(table, tmp_path / "membership" / "part-0.parquet")
    assert read_labels(tmp_path).equals(pa.table({"id": pa.array([1], pa.int32()), "label": [5]}))
    frame = pd.DataFrame({"a": [1, 2], "b": ["x", "y"], "c": [0.5, None]})
    assert pairs(frame, id_column="b", label_column=3) == [("x", 0.5)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1,a\n2,b\n1,b\n", "node 1 has two labels"), ("1\n2\n", "one column"), ("id,p,q\n1,2,3\n", "holds the labels")],
)
def test_labels_that_are_no_partition(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_labels(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("7\n8\n", [7, 8]),
        ("id\r\n7\r\n", [7]),
        ("Ann Lee\nBo Roe\n", ["Ann Lee", "Bo Roe"]),
        ("name\nLee, Ann\nRoe, Bo\n", ["Lee, Ann", "Roe, Bo"]),
        ('"Lee, Ann"\n"Roe, Bo"\n', ["Lee, Ann", "Roe, Bo"]),
        ("Label,Id\nAnn,7\n", [7]),
        ("personId:ID(P),name,:LABEL\np1,Ann,Person\n", ["p1"]),
        ("# ids\n7 Ann\n8 Bo\n", [7, 8]),
        ("a\nb\n", ["a", "b"]),
        ("007\n", ["007"]),
    ],
)
def test_lists_of_nodes(tmp_path, text, expected):
    assert read_back(saved(tmp_path, "1,2\n"), saved(tmp_path, text, "nodes.txt")).nodes == expected


@pytest.mark.parametrize(
    ("ids", "known", "expected"),
    [
        (pa.array(["7", "007", "7.0", "-1"]), pa.array([-1, 7], pa.int8()), [1, -1, 1, 0]),
        (pa.array([2**53 + 1, None]), pa.array([2**53, 2**53 + 1, None]), [1, -1]),
        (pa.array([2**64 - 1, 3], pa.uint64()), pa.array([-1, 3]), [-1, 1]),
        (pa.array([2.0, 2.5]), pa.array([2]), [0, -1]),
        (pa.chunked_array([["é"], ["b"]]), pa.array([b"b", "é".encode()]), [1, 0]),
        (pa.array([1]), pa.array([], pa.string()), [-1]),
    ],
)
def test_match_ids(ids, known, expected):
    assert match_ids(ids, known).tolist() == expected


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_config_saved_in_any_way(tmp_path, encoding, line_end):
    text = '# job\ninput = "données.csv"\nseed = 3\n'.replace("\n", line_end)
    assert read_config(saved(tmp_path, text.encode(encoding))) == {"input": "données.csv", "seed": 3}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('seed = 1\ninput = "C:\\Users"\n', "line 2.*single quotes"),
        ("input = \u201ca\u201d\n", "curly"),
        ('input = "Иван"\n'.encode("cp1251"), "UTF-8"),
        pytest.param("#" * (1 << 21), "1 MiB", id="huge"),
    ],
)
def test_broken_config(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_config(saved(tmp_path, content))


def written(tmp_path, **columns):
    write_csv([pa.table(columns)], locate(tmp_path / "out.csv"))
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_no_id_runs_as_a_formula(tmp_path):
    risky = ["=1+1", "+1", "-1", "@a", "\tx", "\rx", "  =1", "\n=1", "\uff1d1", "'a"]
    safe = ["a=b", 'é,"x"', "007", ""]
    assert written(tmp_path, id=risky + safe)[1:] == [[f"'{text}"] for text in risky] + [[text] for text in safe]


def test_numbers_lists_and_bytes_in_csv(tmp_path):
    found = written(tmp_path, id=[-1, 2**63 - 1], levels=[[1, 2], []], key=[b"=\xff", b""], top=[["=a", "=b"], ["c"]])
    assert found == [
        ["id", "levels", "key", "top"],
        ["-1", "1|2", "0x3dff", "''=a|'=b"],
        [str(2**63 - 1), "", "0x", "c"],
    ]
    assert written(tmp_path, id=pa.array([], pa.string())) == [["id"]]
