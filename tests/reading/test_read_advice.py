"""Whatever flag a message or a note advises, following it gives the graph that was meant."""

import ast
import json
import re
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from read_back import read_back, saved
from samples import workbook

import commdet_spark.reading
from commdet_spark import InputError, detect
from commdet_spark.cli import main

PATH = [(1, 2), (2, 3)]
METIS = [(1, 2), (1, 3), (1, 4), (1, 5), (1, 6), (2, 3), (2, 4), (2, 5), (3, 4)]
GML = 'graph [ node [ id 1 {0} "a" ] node [ id 2 {0} "b" ] edge [ source 1 target 2 value 3 ] ]'
NAMED = [(f"a{number}", "b") for number in range(300)]
HUB = "src,dst\n" + "".join(f"{src},{dst}\n" for src, dst in NAMED) + "".join(f"a{at},NULL\n" for at in range(11))
TYPED = "src,src_type,dst,dst_type\n1,a,1,b\n"
LOG = "src,dst,t\n1,2,{}\n2,3,{}\n"
# The input, the flags at first, the advice as it is printed, the flags that follow it if they differ, and the edges.
CASES = [
    ("1700000020 1 2\n1700000040 2 3\n1700000090 1 2\n", "", "--src 2 --dst 3", None, PATH),
    ("p,q,r\n7,1,2\n9,2,3\n", "", "--src 2 --dst 3", None, PATH),
    ("1 2 3\n2 3\n3\n", "", "--input-format adjacency", None, [(1, 2), (1, 3), (2, 3)]),
    ("1 2 3\n2 3\n", "", "--src and --dst", "--src 1 --dst 2", PATH),
    ("0 2 0\n0 0 5\n3 0 0\n", "", "--input-format matrix", None, [(0, 1, 2), (0, 2, 3), (1, 2, 5)]),
    ("0 1 5\n2 0 3\n1 2 0\n", "", "--src and --dst", "--src 1 --dst 2", [(0, 1), (0, 2), (1, 2)]),
    ("6 9\n2 3 4 5 6\n1 3 4 5\n1 2 4\n1 2 3\n1 2\n1\n", "", "--input-format metis", None, METIS),
    (("g.graph", "1 2\n2 3\n"), "", "--input-format text", None, PATH),
    (("g.mtx", "1 2\n2 3\n"), "", "--input-format text", None, PATH),
    (workbook(May=[(7, 8)], June=PATH), "", "--sheet 1", None, [(7, 8)]),
    ("1,2\n2,3\n4\n", "", "--skip-bad-rows", None, PATH),
    ("1,2\n" * 400 + "2e+00,3\n", "", "--numeric-ids", None, PATH),
    ("1\t1,004\n1,004\t2\n", "", "--numeric-ids", None, [(1, 1004), (2, 1004)]),
    ("1\t1,004\n1,000\t2\n", "", "--numeric-ids --decimal point", None, [(1, 1004), (2, 1000)]),
    ("1;1.000\n2;1\n", "--numeric-ids", "--decimal comma", None, [(1, 2), (1, 1000)]),
    ("1;2;1,500\n1;3;7\n", "--weight 3", "--decimal comma", None, [(1, 2, 1.5), (1, 3, 7)]),
    ("1 2 3\n1 3 5\n", "", "--weight 3", None, [(1, 2, 3), (1, 3, 5)]),
    ("1 2\n" * 400 + "2 3 0.5\n", "", "--weight 3 --missing-weight 1", None, [(1, 2, 400), (2, 3, 0.5)]),
    ("1 2\n1 3\n2 3 0.5\n", "--weight 3", "--missing-weight 1", None, [(1, 2, 1), (1, 3, 1), (2, 3, 0.5)]),
    ("src,dst,w\n1,2,NA\n2,3,4\n1,3\n", "--weight w", "--missing-weight 1", None, [(1, 2, 1), (1, 3, 1), (2, 3, 4)]),
    ("1 2 {}\n2 3 {'weight':4}\n", "--weight weight", "--missing-weight 1", None, [(1, 2, 1), (2, 3, 4)]),
    ('{"src":1,"dst":2}\n{"src":2,"dst":3,"w":4}\n', "--weight w", "--missing-weight 1", None, [(1, 2, 1), (2, 3, 4)]),
    (
        pa.table({"src": [1, 2], "dst": [2, 3], "w": [None, 4]}),
        "--weight w",
        "--missing-weight 1",
        None,
        [(1, 2, 1), (2, 3, 4)],
    ),
    (GML.format("name"), "", "--node-names name", None, [("a", "b", 3)]),
    (GML.format("label"), "", "--node-names id", None, [(1, 2, 3)]),
    (GML.format("x").replace("value", "calls"), "", "--weight", "--weight calls", [(1, 2, 3)]),
    ("src,dst,weight\n1,2,-1\n2,3,4\n", "", "--no-weight", None, PATH),
    ("0 2 0\n2 0 0\n0 0 0\n", "--weight cost", "--weight weight", None, [(0, 1, 2)]),
    ("cat,dog\n1,2\n", "", "--no-header", None, [("1", "2"), ("cat", "dog")]),
    ("cat,dog\nAnn,Bo\n", "", "--header", None, [("Ann", "Bo")]),
    (("g.adjlist", "top a\n\n1 2\n"), "", "--no-header", None, [("1", "2"), ("a", "top")]),
    ("1,2\nsrc,dst\n2,3\n", "", "--skip-lines 1", None, [(2, 3)]),
    ("a,b;c\nd,e;f\n", "", "--delimiter semicolon", None, [("a,b", "c"), ("d,e", "f")]),
    ("ann,bo\n#py,bo\n", "", "--no-comments", None, [("#py", "bo"), ("ann", "bo")]),
    ("ann,bo\n#py,bo\n", "", "--comments", None, [("ann", "bo")]),
    ('src\tdst\n"Tis\tb\n', "", "--no-quotes", None, [('"Tis', "b")]),
    ("src,dst\nЮлия,Пётр\n".encode("cp1251"), "", "--encoding", "--encoding cp1251", [("Пётр", "Юлия")]),
    ("userId,movieId\n1,1\n2,1\n", "", "--bipartite", None, [(1, 1), (2, 1)]),
    ("userId,movieId\n1,1\n2,1\n", "", "--no-bipartite", None, [(1, 2)]),
    ("% bip\n1 1\n2 1\n", "--directed", "Leave out --directed", "--no-directed", [(1, 1), (2, 1)]),
    ("*Vertices 3 2\n*Edges\n1 2\n2 3\n", "", "--no-bipartite", None, PATH),
    ("0 1 0 0\n1 0 1 0\n0 1 0 1\n", "", "--input-format incidence", None, [(0, 1), (1, 0), (1, 2), (2, 1), (2, 3)]),
    ("src,dst\na,b|c\nb,c\n", "", "--split '|'", "--split |", [("a", "b"), ("a", "c"), ("b", "c")]),
    ("src,dst\na,b|c\nb,c\n", "", "--no-split", None, [("a", "b|c"), ("b", "c")]),
    ("src,dst\n1,2\n2,NA\n", "", "--no-missing-words", None, [("1", "2"), ("2", "NA")]),
    (HUB, "", "--missing-words --skip-bad-rows", None, sorted(NAMED)),
    (TYPED, "", "--src-type src_type --dst-type dst_type", None, [(1, 1, "a", "b")]),
    (TYPED, "", "--no-src-type", None, []),
    ("src,dst\na,b\n", "--nodes nodes.csv", "--nodes-id", "--nodes-id title", [("a", "b")]),
    ("src,dst,score\n1,2,0.5\n2,1,0.75\n", "", "--scores score", None, [(1, 2, 0.75)]),
    ("src,dst,p\n1,2,90\n2,3,40\n", "--scores p", "--threshold", "--threshold 80", [(1, 2, 90)]),
    (LOG.format("03/04/2026", "04/03/2026"), "--time t --window 1d", "--time-format dmy", None, [(1, 2)]),
    (LOG.format("2026-01-01", "2026-02-01"), "--time t --until 2026-01-01", "--until", "--until 2026-01-02", [(1, 2)]),
    (
        LOG.format("2026-01-01", "2026-02-01"),
        "--time t --until 2026-01-09 --window 1d",
        "--window",
        "--window 9d",
        [(1, 2)],
    ),
    ("1,2\n1,2\n2,3\n", "--min-weight 2", "--combine count", None, [(1, 2, 2)]),
    ("1,2,3\n", "--weight 3 --min-weight 4", "--min-weight", "--min-weight 3", [(1, 2, 3)]),
    ("1,2\n2,3\n", "--max-degree 1", "--max-degree", "--max-degree 2", PATH),
]
# Their advice needs a big file, Spark or a truth, and is followed by the tests of those.
FOLLOWED_ELSEWHERE = {"--multiline", "--engine", "--config", "--nodes"}
NEVER_ADVISED = {"--where", "--half-life", "--link-by", "--attributes"}  # they are only named as the cause


@pytest.mark.parametrize(("content", "flags", "advice", "following", "edges"), CASES, ids=[case[2] for case in CASES])
def test_advice_works(tmp_path, monkeypatch, capsys, content, flags, advice, following, edges):
    monkeypatch.chdir(tmp_path)
    name, content = content if isinstance(content, tuple) else ("edges", content)
    pq.write_table(content, name) if isinstance(content, pa.Table) else saved(tmp_path, content, name)
    saved(tmp_path, "id,title\nn1,a\nn2,b\n", "nodes.csv")
    command = ["convert", name, "--output", "out", "--overwrite", *flags.split()]
    main(command)
    assert advice in "".join(capsys.readouterr())
    assert main([*command, *(following or advice).split(), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["warnings"] == []
    assert [tuple(row.values()) for row in pq.read_table("out/edges").to_pylist()] == edges


def test_every_flag_that_the_reader_names_is_followed():
    named = set()
    reader = Path(commdet_spark.reading.__file__).parent
    for file in (*reader.rglob("*.py"), reader.parent / "pipeline/questions.py"):
        texts = (node.value for node in ast.walk(ast.parse(file.read_text("utf-8"))) if isinstance(node, ast.Constant))
        named.update(flag for text in texts if isinstance(text, str) for flag in re.findall(r"--[a-z][a-z-]+", text))
    assert named - FOLLOWED_ELSEWHERE - NEVER_ADVISED == {
        flag for case in CASES for flag in re.findall(r"--[a-z-]+", case[2])
    }


def test_skipping_is_advised_only_for_a_few_rows(tmp_path):
    path = saved(tmp_path, "src,dst\n" + "1,2\n" * 70 + "3,\n" * 30)
    with pytest.raises(InputError, match="30 rows of 100") as refusal:
        read_back(path)
    assert "--skip-bad-rows" not in str(refusal.value)
    assert "30 of 100 rows were dropped" in detect(path, skip_bad_rows=True).summary["warnings"][0]
    assert not read_back(saved(tmp_path, "src,dst\n" + "1,2\n" * 97 + "3,\n" * 3), skip_bad_rows=True).warnings
    with pytest.raises(InputError, match="3 rows of 3"):
        read_back(saved(tmp_path, "src,dst\n" + "3,\n" * 3), skip_bad_rows=True)


@pytest.mark.parametrize(
    ("late", "note"),
    [("7,unknown", "'unknown' is not"), ("Zo\u00eb,Zoe\u0308", "look alike"), ("7,1.23457E+19", "export them again")],
)
def test_notes_cover_the_whole_file(tmp_path, late, note):
    path = saved(tmp_path, "".join(f"{n},{n + 1}\n" for n in range(1000)) + late)
    notes = " ".join(detect(path).summary["notes"])
    assert note in notes and "--numeric-ids" not in notes
