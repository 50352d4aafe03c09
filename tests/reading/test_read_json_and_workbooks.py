import datetime
import gzip
import io
import json
import sys
import zipfile

import networkx as nx
import pytest
import xlsxwriter
from read_back import read_back, saved
from samples import EDGES, GRAPH, MATRIX, NAMES, pairs, weights, workbook

from commdet_spark import InputError, detect, export
from commdet_spark.reading import rows
from commdet_spark.reading.labels import read_labels
from commdet_spark.reading.text import stretches

PATH = [(1, 2), (2, 3)]


def lines(*records):
    return "".join((record if isinstance(record, str) else json.dumps(record)) + "\n" for record in records)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (lines({"src": 1, "dst": 2}), [(1, 2)]),
        (lines({"To": 2, "tags": [{"a": "}"}], "From": 1}, "", {"From": 2, "To": 3}), PATH),
        (lines({"src": 1.0, "dst": 2}, {"src": 2, "dst": 3.0}), PATH),
        (lines({"src": "1", "dst": "007"}), [("1", "007")]),
        (lines({"src": 1, "dst": "é"}, {"src": "é", "dst": 2}), [("1", "é"), ("é", "2")]),
        (lines({"src": 2**53 + 1, "dst": -(2**63)}), [(2**53 + 1, -(2**63))]),
        (lines({"src": 2**64 + 1, "dst": 2**64}), [(str(2**64 + 1), str(2**64))]),
        (lines({"src": 0.0, "dst": 1}, {"src": 2**53 + 1, "dst": 1}), [(0, 1), (2**53 + 1, 1)]),
    ],
)
def test_json_lines(tmp_path, text, expected):
    assert read_back(saved(tmp_path, text)).rows == expected


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "bad",
    [
        '{"src": 1, "dst"',
        "null",
        '{"src": 1, "w": 1}',
        '{"src": true, "dst": 1, "w": 1}',
        '{"src": 1.5, "dst": 1, "w": 1}',
        '{"src": 1, "dst": 2, "w": -1}',
        '{"src": 1, "dst": 2, "w": 1} {}',
        '{"src": "\\ud800", "dst": 2, "w": 1}',
    ],
)
def test_bad_json_lines_have_their_line_and_count(tmp_path, monkeypatch, pack, bad):
    monkeypatch.setattr(rows, "SPLIT_ROWS", 20)
    monkeypatch.setattr(stretches, "BLOCK_BYTES", 301)
    good = [{"src": n, "dst": n + 1, "w": n / 2} for n in range(200)]
    saved(tmp_path, pack(b""), "part-0.json")
    saved(tmp_path, pack(lines(*good[:150], bad, *good[150:]).encode()), "part-1.json")
    with pytest.raises(InputError, match=r"part-1\.json, line 151: .* 1 row .*--skip-bad-rows"):
        read_back(tmp_path, weight="w")
    found = read_back(tmp_path, weight="w", skip_bad_rows=True)
    assert ([(int(a), int(b), w) for a, b, w in found.rows], found.skipped) == (
        [tuple(one.values()) for one in good],
        1,
    )
    assert len(found.source.splits) > 5


@pytest.mark.parametrize("at", [0, 1])
def test_a_broken_opening_line_does_not_hide_json_lines(tmp_path, at):
    records = [{"src": 1, "dst": 2}, {"src": 2, "dst": 3}]
    records.insert(at, ['{"src": 1, "d', "cut off"][at])
    assert read_back(saved(tmp_path, lines(*records)), skip_bad_rows=True).rows == PATH


def test_nodes_and_labels_as_json_lines(tmp_path):
    path = saved(tmp_path, lines({"id": 7, "community": "a"}, {"id": 8}, {"id": 9, "community": "b"}), "n.jsonl")
    assert read_labels(path).to_pydict() == {"id": [7, 9], "label": ["a", "b"]}
    assert read_back(saved(tmp_path, "7 1\n"), path).nodes == [7, 8, 9]


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        ({"Nodes": [{"ID": 3}, {"ID": 2}, {"ID": 1}], "Edges": [{"From": 1, "To": 2}, {"From": 2, "To": 3}]}, PATH),
        ({"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}, [("b", "a")]),
        ({"nodes": [{"group": 1}, {"group": 1}], "links": [{"source": 1, "target": 0}]}, [(1, 0)]),
        ({"nodes": [{"key": "a"}, {"key": "b"}], "edges": [{"key": "e", "source": "a", "target": "b"}]}, [("a", "b")]),
        (nx.cytoscape_data(nx.Graph([("a", "b")])), [("a", "b")]),
        ({"graph": {"nodes": {"a": {}, "b": {}}, "edges": [{"source": "a", "target": "b"}]}}, [("a", "b")]),
        ([{"src": 1, "dst": 2}, {"src": 2, "dst": 3}], PATH),
        ([[1, 2], [2, 3]], PATH),
        ({"nodes": [], "links": []}, []),
    ],
)
@pytest.mark.parametrize("indent", [None, 0, 2])
def test_one_json_document(tmp_path, document, expected, indent):
    assert read_back(saved(tmp_path, json.dumps(document, indent=indent))).rows == expected


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (nx.adjacency_data(GRAPH), "no list named 'links'"),
        ({"nodes": [{"id": 1}, {"id": 2}], "links": [{"source": 0, "target": 1}]}, "not among the nodes"),
        ({"nodes": [{"id": 1}, {"id": "1"}], "links": []}, "of its own"),
        (nx.node_link_data(nx.grid_2d_graph(2, 2)), "whole number or text"),
    ],
)
def test_json_that_is_no_graph(tmp_path, document, cause):
    with pytest.raises(InputError, match=cause):
        read_back(saved(tmp_path, json.dumps(document)))


WRITERS = {
    "gml": nx.generate_gml,
    "graphml": nx.generate_graphml,
    "gexf": nx.generate_gexf,
    "json": lambda graph: [json.dumps(nx.node_link_data(graph))],
    "object": None,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_weights_and_names_from_any_attribute(tmp_path, kind):
    graph = nx.Graph([("a", "b", {"cost": 2.5}), ("b", "c", {"cost": 4.0})])
    nx.set_node_attributes(graph, {"a": "x", "b": "y", "c": "z"}, "Title")
    nx.set_node_attributes(graph, "same", "team")
    given = saved(tmp_path, "\n".join(WRITERS[kind](graph))) if WRITERS[kind] else graph
    assert read_back(given, weight="cost", node_names="title").rows == [("x", "y", 2.5), ("y", "z", 4)]
    for attribute, cause in (("team", "'team' of its own"), ("age", "no attribute 'age'.*'Title'")):
        with pytest.raises(InputError, match=cause):
            read_back(given, node_names=attribute)


def test_gexf_as_gephi_writes_it(tmp_path):
    nodes = (
        '<nodes><node id="0" label="x"><nodes><node id="1" label="y"/></nodes></node><node id="2" label="{}"/></nodes>'
    )
    edges = '<edges><edge source="0" target="1" weight="3.0"/><edge source="1" target="2"/></edges>'
    text = f'<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph>{nodes}{edges}</graph></gexf>'
    assert read_back(saved(tmp_path, text.format("z")), weight="weight").rows == [("x", "y", 3), ("y", "z", 1)]
    assert read_back(saved(tmp_path, text.format("x"))).rows == [(0, 1, 3), (1, 2, 1)]


def test_our_own_export_is_read(tmp_path):
    graph = nx.relabel_nodes(GRAPH, {"ann": '<Zoë & "co">'})
    export(detect(graph, weight="weight"), tmp_path / "g.gexf")
    found = read_back(tmp_path / "g.gexf", weight="weight")
    assert (found.pairs, weights(found.rows)) == (set(map(frozenset, graph.edges)), weights(EDGES))


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("# from Infomap\n*Links\n1 2\n2 30\n", [(1, 2), (2, 30)]),
        ('*Vertices 2\n0 "a"\n7 "b"\n*Links 1\n0 7 1.5\n', [("a", "b", 1.5)]),
        ('*vertices\n1 "a"\n2 "x"\n*bipartite 2\n1 2\n', [("a", "x")]),
    ],
)
def test_pajek_as_infomap_has_it(tmp_path, text, rows):
    assert read_back(saved(tmp_path, text)).rows == rows


def test_a_workbook(tmp_path):
    table = [
        ["Calls in March"],
        [],
        ["When", "From", "To", "Weight"],
        *([datetime.date(2026, 3, 1), *edge] for edge in EDGES),
    ]
    found = read_back(saved(tmp_path, workbook(Sheet1=table, Sheet2=[])), weight="weight", decimal="comma")
    assert found.rows == EDGES
    assert read_back(saved(tmp_path, workbook(a=[["", 1, 10**15 + 1]], b=[])), src=1, dst=2).rows == [(1, 10**15 + 1)]
    square = [["", *NAMES], *([name, *row] for name, row in zip(NAMES, MATRIX.tolist(), strict=True))]
    assert read_back(saved(tmp_path, workbook(a=square))).pairs == pairs()
    with pytest.raises(InputError, match=r"g\.xlsx, line 5: an id is missing"):
        read_back(saved(tmp_path, workbook(a=[[], [], ["src", "dst"], [1, 2], ["", 3]]), "g.xlsx"))


def test_the_sheets_of_a_workbook(tmp_path):
    path = saved(tmp_path, workbook(Nodes=[["id"], [1], [9]], Edges=PATH))
    found = read_back(path, path)
    assert (found.rows, found.nodes) == (PATH, [1, 9])
    assert "'Edges' was read" in found.notes
    assert read_back(saved(tmp_path, workbook(Readme=[["About the calls"]], May=PATH), "g.xlsx")).rows == PATH
    with pytest.raises(InputError, match=r"no sheet 'May'.*'Nodes', 'Edges'"):
        read_back(path, sheet="May")


def test_an_open_document_sheet(tmp_path):
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    table = "".join(f"<table:table-row>{cell.format(a)}{cell.format(b)}</table:table-row>" for a, b in PATH)
    with zipfile.ZipFile(tmp_path / "g.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml", f'<office:spreadsheet><table:table table:name="a">{table}</table:table></office:spreadsheet>'
        )
    assert read_back(tmp_path / "g.ods").rows == PATH


@pytest.mark.parametrize(("row", "column"), [(1_000_000, 21), (1_000_000, 90), (1_048_575, 16_383)])
def test_a_stray_cell_far_out_is_refused(tmp_path, row, column):
    with xlsxwriter.Workbook(sink := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [1, 2])
        sheet.write(row, column, "x")
    with pytest.raises(InputError, match="cells"):
        read_back(saved(tmp_path, sink.getvalue()))


def test_a_workbook_without_its_library(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r"\[workbooks\]"):
        read_back(saved(tmp_path, workbook(a=PATH)))
