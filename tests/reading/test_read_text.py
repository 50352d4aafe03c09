import bz2
import gzip
import io
import lzma
import pickle
import subprocess
import sys
import zipfile

import pyarrow as pa
import pytest
from read_back import read_back, saved

from commdet_spark import InputError
from commdet_spark.reading import rows
from commdet_spark.reading.edges import open_edges
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.text import stretches

PATH = [(1, 2), (2, 3)]
NAMES = [("Ann Lee", "Bo"), ("Bo", "Cy")]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 2\n2 3", PATH),
        ("  1   2 \n\n 2\t3\n", PATH),
        ("1\t2\n2 3\n", PATH),
        ("1\t\t2\n2\t\t3\n", PATH),
        ("1, 2\r2, 3\r", PATH),
        ("1|2\r\r\n2|3\r\r\n\x1a", PATH),
        ('"1";"2"\n;\n"2";"3"\n', PATH),
        ("1,2,\n2,3\n", PATH),
        ("1 2 {}\n2 3 {'weight': 4, 'a': 'b c'}\n", [(1, 2, 1), (2, 3, 4)]),
        ("1 2 # first\n2 3\n", PATH),
        ("% sym\n% 2 3 3\n1 2\n#9 9\n2 3\n", PATH),
        ('# a "quote, left open\n1,2\n2,3\n', PATH),
        ('"# remark, quoted",\n1,2\n2,3\n', PATH),
        ("# Nodes: 3 Edges: 2\n# ToNodeId\tFromNodeId\n2\t1\n3\t2\n", PATH),
        ("# to from\n2\t1\n3\t2\n", PATH),
        ("#,Source,Target\n7,1,2\n8,2,3\n", PATH),
        ("sep=;\nsrc;dst\n1;2\n2;3\n", PATH),
        ("Calls, March\n\nkind,TO,From\nx,2,1\nx,3,2\n", PATH),
        ("Calls from Ann to Bo\nfrom to\n1 2\n2 3\n", PATH),
        ("My graph of calls\n1 2\n2 3\n", PATH),
        ("Export,\n,\nman,dog\n1,2\n2,3\n", PATH),
        (",src,dst\n0,1,2\n1,2,3\n", PATH),
        (",0,1\n0,1,2\n1,2,3\n", PATH),
        ('"from" "to"\n"1" 1 2\n"2" 2 3\n', PATH),
        ("\ufeffsrc,dst\n1,2\n\ufeffsrc,dst\n2,3\n", PATH),
        ("a,b\n1,2\n2,3\n", PATH),
        ("source,target,note\n1,2\n2,3,x\n", PATH),
        ('source,target,note\n1,2,"one\n4,5\n"\n2,3,\n', PATH),
        ("Ann Lee,Bo\nBo,Cy\n", NAMES),
        ("Ann Lee\tBo\nBo\tCy\n", NAMES),
        ('"Ann Lee" Bo\nBo Cy\n', NAMES),
        ("Ann Lee\u00a0 , Bo\nBo ,\u00a0Cy\n", NAMES),
        ("person,friend\nAnn Lee,Bo\nBo,Cy\n", NAMES),
        ("protein1,protein2\nAnn Lee,Bo\nBo,Cy\n", NAMES),
        ("Ann Lee,Bo,x;y\nBo,Cy,z;w\n", NAMES),
        ("Doe, J;Roe, A\nRoe, A;Poe, E\n", [("Doe, J", "Roe, A"), ("Roe, A", "Poe, E")]),
        ("A,B\nB,C\n", [("A", "B"), ("B", "C")]),
        ("a,b\nc,d\n", [("a", "b"), ("c", "d")]),
        ("a b\n", [("a", "b")]),
        ("user1,user2\nuser3,user4\n", [("user1", "user2"), ("user3", "user4")]),
        ("node1,node2\nnode2,node3\n", [("node1", "node2"), ("node2", "node3")]),
        ("NA,null\nnull,NaN\n", [("NA", "null"), ("null", "NaN")]),
        ("007,7\n7,-0\n", [("007", "7"), ("7", "-0")]),
        (f"{-(2**63)},{2**63 - 1}\n-1,{2**53 + 1}\n", [(-(2**63), 2**63 - 1), (-1, 2**53 + 1)]),
        (f"1,{2**63}\n", [("1", str(2**63))]),
        (f"1,{2**64 + 5}\n", [("1", str(2**64 + 5))]),
        ("#py,#rs\n# a remark\n#rs,#go\n", [("#py", "#rs"), ("#rs", "#go")]),
        ('src,dst\n"say ""hi""", " b "\n', [('say "hi"', "b")]),
        ('src,dst\n"say \\"hi\\"",b\n', [('say "hi"', "b")]),
        ('src,dst\n"C:\\",b\n', [("C:\\", "b")]),
        ('src\tdst\n"Weird Al" Y\t5" disk\n', [('"Weird Al" Y', '5" disk')]),
        ("", []),
        ("source,target\n", []),
        ("# nothing here\n", []),
    ],
)
def test_ordinary_text_needs_no_flags(tmp_path, text, expected):
    assert read_back(saved(tmp_path, text)).rows == expected


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("1;2;0,5\n2;3;2\n", [0.5, 2]),
        ("1 2 0,5\n2 3 1,25\n", [0.5, 1.25]),
        ("a b 0,5\nb c 1,25\n", [0.5, 1.25]),
        ("1\t2\t1.234,5\n2\t3\t2.000\n", [1234.5, 2000]),
        ('1,2,"1,234.5"\n2,3,"2,000"\n', [1234.5, 2000]),
        ("1;2;1\u00a0234,5\n2;3;1e-9\n", [1234.5, 1e-9]),
        ("1,2,1.125\n2,3,2\n", [1.125, 2]),
        ("1\t2\t1.500\n2\t3\t2.000\n", [1.5, 2]),
        ("1 2 {'weight': 0.1}\n2 3 {'a': 1, 'weight': 4}\n", [0.1, 4]),
        ("1;2;{'WEIGHT':3}\n2;3;{\"weight\" : 4}\n", [3, 4]),
        ("a,b,Weight:float\n1,2,0\n2,3,+3\n", [0, 3]),
    ],
)
def test_weights(tmp_path, text, weights):
    assert [row[2] for row in read_back(saved(tmp_path, text), weight="weight").rows] == weights


@pytest.mark.parametrize(
    ("content", "flag", "options", "first"),
    [
        ("1;2;1,500\n2;3;7\n", "--decimal", {"weight": 3, "decimal": "comma"}, (1, 2, 1.5)),
        ("1\t2\t1.500\n2\t3\t7\n", "--decimal", {"weight": 3, "decimal": "comma"}, (1, 2, 1500)),
        ("ann,bo\n#py,bo\n", "--no-comments", {"comments": False}, ("ann", "bo")),
        ("a b,é\n007,7\n-1,7\n", "--no-header", {"header": False}, ("a b", "é")),
        ("u,v\na,b\nb,c\n", "--header", {"header": True}, ("a", "b")),
        ("author,opus\nAnn,Emma\n", "--header", {"header": True}, ("Ann", "Emma")),
        ("p,q,r\n1,2,3\n", "--src and --dst", {"src": "R", "dst": 1}, (3, 1)),
        ("a is b\nb is c\nc is a\n", "--src 1 --dst 3", {"src": "1", "dst": "3"}, ("a", "b")),
        ("1,2\nsrc,dst\n2,3\n", "--skip-lines 1", {"skip_lines": 1}, (2, 3)),
        ("a,b;c|d\ne,f;g|h\n", "--delimiter", {"delimiter": "semicolon"}, ("a,b", "c|d")),
        ('src\tdst\n"Tis\tb\n', "--no-quotes", {"quotes": False}, ('"Tis', "b")),
        ("src,dst\nЮлия,Пётр\n".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, ("Юлия", "Пётр")),
        ("src,dst\n山田,表示\n".encode("cp932"), "--encoding", {"encoding": "cp932"}, ("山田", "表示")),
        ("cat,dog\nAnn,Bo\nBo,Cy\n", "--header or --no-header", {"header": True}, ("Ann", "Bo")),
    ],
)
def test_ambiguity_names_the_flag_that_settles_it(tmp_path, content, flag, options, first):
    path = saved(tmp_path, content)
    with pytest.raises(InputError, match=flag):
        read_back(path, weight=options.get("weight"))
    assert read_back(path, **options).rows[0] == first


def test_a_file_cut_within_its_last_row(tmp_path):
    with pytest.raises(InputError, match="line 3: '2,3' has 2 values"):
        read_back(saved(tmp_path, "src,dst,kind\n1,2,x\n2,3"))


def test_an_accent_in_the_very_last_byte(tmp_path):
    assert read_back(saved(tmp_path, "src,dst\nBo,Zoë".encode("cp1252"))).rows == [("Bo", "Zoë")]


def test_the_limit_on_columns(tmp_path):
    with pytest.raises(InputError, match="4,096 columns"):
        read_back(saved(tmp_path, "src,dst" + ",x" * 5000 + "\n1,2\n"))


def test_rows_of_a_compressed_file_are_estimated_by_its_own_ratio(tmp_path):
    text = "".join(f"{n * 7919 % 90001 + 10000},{n % 90001 + 10000},{'x' * 60}\n" for n in range(300_000))
    source = open_edges(saved(tmp_path, gzip.compress(text.encode(), 1)))
    assert source.estimated_rows == pytest.approx(300_000, rel=0.25)


def test_doubt_is_not_skipped_as_a_bad_row(tmp_path):
    with pytest.raises(InputError, match="--decimal"):
        read_back(saved(tmp_path, "1;2;1,500\n2;3;7\n"), weight=3, skip_bad_rows=True)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("source,target,Amount\n1,2,3\n", "'Amount' was left unused"),
        ("1 2 3\n", "--weight 3"),
        ("src,dst\nZoë,Bo\n".encode("cp1252"), "Windows-1252"),
        ("src,dst\nŁukasz,Ola\n".encode("cp1250"), "pass --encoding"),
        ("cat,dog\nann,bo\ncy,di\n", "pass --header"),
        ("cat,dog\n1,2\n", "pass --no-header"),
        ("Zo\u00eb,Bo\nBo,Zoe\u0308\n", "look alike"),
        ("1,2e+00\n2,3e+00\n", "--numeric-ids"),
        ("1,2\n" * 9 + "2,unknown\n", "'unknown' is not"),
    ],
)
def test_a_guess_is_noted(tmp_path, content, note):
    assert note in read_back(saved(tmp_path, content)).notes


def test_numeric_ids(tmp_path):
    path = saved(tmp_path, f"1.0\t007\n2E+00\t{2**53 + 1}.0\n1 000\t-4.0\n1.5\t2\n")
    found = read_back(path, numeric_ids=True, skip_bad_rows=True)
    assert (found.rows, found.skipped) == ([(1, 7), (2, 2**53 + 1), (1000, -4)], 1)


@pytest.mark.parametrize("mark", ["\ufeff", ""])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unicode(tmp_path, encoding, mark):
    path = saved(tmp_path, f"{mark}src\tdst\r\né\t山😀\r\n".encode(encoding))
    assert read_back(path).rows == [("é", "山😀")]


def zipped(content):
    with zipfile.ZipFile(sink := io.BytesIO(), "w") as archive:
        archive.writestr("edges.csv", content)
    return sink.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda text: pa.compress(text, "zstd", asbytes=True)]
)
def test_compressed_streams_joined_end_to_end(tmp_path, pack):
    assert read_back(saved(tmp_path, pack(b"1,2\n") + pack(b"2,3\n"))).rows == PATH


def test_zip(tmp_path):
    assert read_back(saved(tmp_path, zipped("1,2\n2,3\n"))).rows == PATH


def test_parts_follow_the_first_but_keep_their_own_header(tmp_path):
    saved(tmp_path, "", "part-0.csv")
    saved(tmp_path, "n,src,dst\nx,1,2\n", "part-1.csv")
    saved(tmp_path, "x,2,3\n", "part-2.csv")
    saved(tmp_path, gzip.compress(b"dst;src\n4;3\n"), "part-3.csv.gz")
    saved(tmp_path, "n,src,dst\n", "part-4.csv")
    for litter in ("_SUCCESS", ".part-1.csv.crc", "README.md", "_temporary/part-9.csv"):
        saved(tmp_path, "8,9\n", litter)
    assert read_back(tmp_path).rows == [*PATH, (3, 4)]
    assert read_back(f"{tmp_path}/**/part-[12].csv").rows == PATH


def test_a_folder_of_different_tables_is_refused(tmp_path):
    saved(tmp_path, "1\t2\n", "edges.tsv")
    saved(tmp_path, "1\t0\n", "truth.tsv")
    with pytest.raises(InputError, match=r"truth\.tsv.*part of the edge table"):
        read_back(tmp_path)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"1 2\n2 3\n"))))
    found = read_back("-")
    assert (found.rows, found.source.name, found.source.fingerprint) == (PATH, "standard input", None)


@pytest.fixture
def small_splits(monkeypatch):
    monkeypatch.setattr(rows, "SPLIT_ROWS", 20)
    monkeypatch.setattr(stretches, "BLOCK_BYTES", 61)


@pytest.mark.parametrize(
    "bad", ["7", "7,8,9,10", ",8,1", "7,8,-1", "7,8,nan", "7,8,", '7,"8"9,"1', "7,\0,1", "#N/A,8,1"]
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_bad_rows_have_their_file_line_and_count(tmp_path, small_splits, bad, pack):
    lines = ["# made up", "src,dst,weight", *(f"{n},{n + 1},1" if n % 7 else "" for n in range(500))]
    good = [(n, n + 1, 1) for n in range(500) if n % 7]
    lines[400:400] = [bad]
    lines.append(bad)
    saved(tmp_path, "src,dst,weight\n", "a.csv")
    saved(tmp_path, pack("\r\n".join(lines).encode()), "b.csv")
    with pytest.raises(InputError, match=r"b\.csv, line 401: .* 2 rows .*--skip-bad-rows"):
        read_back(tmp_path, weight="weight")
    found = read_back(tmp_path, weight="weight", skip_bad_rows=True)
    assert (found.rows, found.skipped) == (good, 2)
    assert len(found.source.splits) > 10


def test_line_breaks_in_quotes_late_in_a_big_file(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "SPLIT_ROWS", 2000)
    note = "7,8,9\n" * 3000
    text = "src,dst,note\n" + f"1,2,{'x' * 200}\n" * 300 + f'2,3,"{note}"\n' * 300
    path = saved(tmp_path, text)
    with pytest.raises(InputError, match="--multiline"):
        read_back(path, skip_bad_rows=True)
    assert read_back(path, multiline=True).rows == [(1, 2)] * 300 + [(2, 3)] * 300


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(("before", "length"), [(0, 1 << 20), (0, 5 << 20), (400, 1 << 20), (1_100_000, 9 << 20)])
def test_the_limit_on_a_line(tmp_path, pack, before, length):
    path = saved(tmp_path, pack(b"1,2\n" * before + b"3," + b"x" * length + b"\n"))
    with pytest.raises(InputError, match=f"line {before + 1}: .*1 MiB"):
        read_back(path, skip_bad_rows=True)


def test_splits_of_a_file_are_small_to_send(tmp_path, small_splits):
    source = open_edges(saved(tmp_path, "100,200\n" * 5000))
    assert source.estimated_rows == 5000
    assert max(len(pickle.dumps(split)) for split in source.splits) < 2000


def test_the_fingerprint_follows_the_files_the_options_and_the_nodes(tmp_path):
    path = saved(tmp_path, "1,2,3\n")
    prints = [open_edges(path), open_edges(path, ReadOptions(weight=3)), open_edges(path, nodes=[9])]
    assert open_edges(path).fingerprint == prints[0].fingerprint
    prints.append(open_edges(saved(tmp_path, "1,2,34\n")))
    assert len({source.fingerprint for source in prints}) == 4


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"a": ["b"], "b": []}', "JSON"),
        ("<!DOCTYPE html><html>a b</html>", "HTML"),
        (bytes(range(256)), "neither text nor Parquet"),
        ("1\n2\n", "1 column"),
        ("1 2 3\n2 1\n3 1\n4 5 6 7\n", "adjacency list"),
        ("0,1,1,0\n1,0,1,0\n1,1,0,1\n", "matrix"),
    ],
)
def test_what_is_no_edge_table_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_back(saved(tmp_path, content))


def test_reading_text_imports_nothing_heavy(tmp_path):
    edges, nodes = saved(tmp_path, "src;dst;weight\né;b;0,5\n"), saved(tmp_path, "7\n", "nodes.txt")
    code = f"""
import sys
from commdet_spark.reading.options import ReadOptions
assert not {{"numpy", "pyarrow"}} & set(sys.modules)
from commdet_spark.reading.edges import open_edges
open_edges({str(edges)!r}, ReadOptions(weight="weight"), {str(nodes)!r}).splits[0].read()
assert not {{"pandas", "networkx", "scipy.sparse", "pyarrow.dataset"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
