"""Input that is empty, too deep or too tightly packed, and text that a terminal would obey."""

import bz2
import gzip
import io
import re
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from read_back import read_back, saved
from samples import workbook

from commdet_spark import InputError, compare, convert, detect, load
from commdet_spark.cli import main
from commdet_spark.reading.files import compression
from commdet_spark.reading.tables import workbook as workbooks

NESTED = {
    "graphml": ('<graphml><graph><edge source="1" target="2">', "<a>", "", "</a>", "</edge></graph></graphml>"),
    "gexf": ('<gexf><graph><edges><edge source="1" target="2">', "<a>", "", "</a>", "</edge></edges></graph></gexf>"),
    "gml": ('graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] x "[[" ', "a [ ", "", "] ", "]"),
    "json": ('{"links": [{"source": 1, "target": 2}], "x": ', "[", '"\\"[["', "]", "}"),
    "jsonl": ('{"src": 1, "dst": 2}\n{"src": 1, "dst": 2, "x": ', '{"a":', "1", "}", "}\n"),
}


@pytest.mark.parametrize("kind", NESTED)
def test_the_limit_on_nesting(tmp_path, kind):
    before, opening, inner, closing, after = NESTED[kind]

    def nested(depth):
        return saved(tmp_path, before + opening * depth + inner + closing * depth + after)

    assert read_back(nested(250)).pairs == {frozenset((1, 2))}
    for depth in (257, 100_000):
        with pytest.raises(InputError, match="256 levels"):
            read_back(nested(depth), skip_bad_rows=True)


def test_the_limit_on_a_tag(tmp_path):
    text = '<graphml><graph><node id="a" note="{}"><data key="d">{}</data></node></graph></graphml>'
    assert read_back(saved(tmp_path, text.format("x" * (3 << 20), "x" * (11 << 20)))).nodes == ["a"]
    with pytest.raises(InputError, match="limit of 8 MiB"):
        read_back(saved(tmp_path, text.format("x" * (11 << 20), "")))


def zipped(content):
    with zipfile.ZipFile(sink := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("edges.txt", content)
    return sink.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, zipped, lambda text: pa.compress(text, "zstd", asbytes=True)]
)
def test_the_limit_on_unpacking(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(compression, "ALLOWANCE_MIB", 1)
    with pytest.raises(InputError, match="200 times its size"):
        read_back(saved(tmp_path, pack(b"1 2\n" * 300_000)))
    assert (
        len(read_back(saved(tmp_path, pack(b"".join(b"%d 2\n" % n for n in range(10**9, 10**9 + 90_000))))).rows)
        == 90_000
    )


def test_the_limit_on_a_workbook(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MOST_MIB", 1)
    with pytest.raises(InputError, match="at most 1 MiB when it is unpacked"):
        read_back(saved(tmp_path, workbook(a=[(1, 2)] * 20_000)))


@pytest.mark.parametrize(
    "content",
    [
        b"src,dst\n",
        b"",
        b" \r\n\t\n",
        b"\xef\xbb\xbf",
        b'""\n',
        b"# no rows\n",
        b"[]",
        gzip.compress(b""),
        workbook(a=[]),
    ],
    ids=range(9),
)
def test_an_empty_export_replaces_nothing(tmp_path, content):
    empty, good = saved(tmp_path, content), saved(tmp_path, "1 2\n", "good.txt")
    for run, folder in ((detect, "result"), (compare, "comparison"), (convert, "graph")):
        run(good, output=tmp_path / folder)
        before = {file: file.read_bytes() for file in (tmp_path / folder).rglob("*") if file.is_file()}
        with pytest.raises(InputError, match="it is empty"):
            run(empty, output=tmp_path / folder, overwrite=True)
        assert {file: file.read_bytes() for file in (tmp_path / folder).rglob("*") if file.is_file()} == before
    assert detect(empty, output=tmp_path / "new", overwrite=True).membership.num_rows == 0


def test_a_table_without_rows_is_an_empty_graph(tmp_path):
    pq.write_table(pa.table({"src": [1], "dst": [2]})[:0], tmp_path / "e.parquet")
    for empty in (tmp_path / "e.parquet", saved(tmp_path, "src,dst\n")):
        detect(empty, output=tmp_path / "out", overwrite=True)
        assert load(tmp_path / "out").membership.num_rows == 0


def test_a_terminal_is_sent_no_control_character(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    odd = "x\x1b[2J\x9b\u202e\ny"
    pq.write_table(pa.table({odd: [odd], f"{odd}b": ["b"], "weight": [-1]}), f"{odd}.parquet")
    commands = [
        ["detect", f"{odd}.parquet", "-o", odd],
        ["detect", f"{odd}.parquet", "-o", odd],
        ["detect", f"{odd}.parquet", "-o", "out", "--weight", "weight"],
        ["detect", odd + "?", "-o", "out"],
        ["convert", f"{odd}.parquet", "-o", f"{odd}2", "--json"],
        ["report", odd, "-o", f"{odd}.html"],
        ["export", odd, "-o", f"{odd}.gexf"],
        ["generate", "ring-of-cliques", "-o", f"{odd}3", "--cliques", "3", "--clique-size", "3"],
        ["detect", f"--{odd}"],
        [odd],
    ]
    for command in commands:
        with pytest.raises(SystemExit):
            raise SystemExit(main(command))
        printed = "".join(capsys.readouterr())
        assert r"x\x1b[2J\x9b\u202e\ny" in printed, command
        assert not re.search("[\x1b\x9b\u202e]|^y", printed, re.M), command
