"""Files and objects that declare two sides, or say whether their edges have a direction."""

import json

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse
from graphs import labels_of
from read_back import read_back, saved

from commdet_spark import InputError, detect
from commdet_spark.reading.labels import read_labels

MATRIX = np.array(
    [[2, 0, 1, 0, 0], [1, 1, 0, 0, 0], [0, 0, 0, 0, 0], [0, 3, 1, 0, 1], [0, 0, 0, 0, 4], [0, 1, 0, 0, 0]]
)
PEOPLE, EVENTS = ["ann", "bo", "cy", "Di Orr", "ed", "flo"], ["e1", "e2", "e3", "e4", "e5"]


def entries(matrix, rows=range(99), columns=range(99)):
    return sorted((rows[row], columns[column], matrix[row, column]) for row, column in np.argwhere(matrix))


def two_sides(edges, **options):
    found = read_back(edges, **options)
    assert found.source.kind == "bipartite"
    return sorted(found.rows)


@pytest.mark.parametrize("matrix", [MATRIX, np.sign(MATRIX), np.sign(MATRIX[:3]), np.sign(MATRIX[1:])])
@pytest.mark.parametrize(
    "style",
    [
        {},
        {"sep": ";"},
        {"sep": "\t", "index_label": "person"},
        {"sep": " ", "index_label": False},
        {"float_format": "%.1f"},
    ],
    ids=str,
)
def test_a_named_incidence_matrix(tmp_path, matrix, style):
    frame = pd.DataFrame(matrix, PEOPLE[: len(matrix)], EVENTS, float if "float_format" in style else None)
    expected = entries(matrix, PEOPLE, EVENTS)
    for above in ("", "Attendance in May\n\n"):
        path = saved(tmp_path, above + frame.to_csv(**style))
        assert two_sides(path, weight="weight") == expected
    assert detect(path, "leiden").summary["graph"]["nodes"] == sum(matrix.shape)


def test_incidence_matrices_in_other_forms(tmp_path):
    ones = np.sign(MATRIX)
    named = pd.DataFrame(ones, PEOPLE, EVENTS)
    for text, expected in (
        (pd.DataFrame(ones).to_csv(), entries(ones)),
        (pd.DataFrame(ones).to_csv(header=False, index=False, sep=" "), entries(ones)),
        (named.replace(0, "").to_csv(), entries(ones, PEOPLE, EVENTS)),
        ((named > 0).to_csv(), entries(ones, PEOPLE, EVENTS)),
        (named.to_csv(index=False), entries(ones, "012345", EVENTS)),
        (named.to_csv(header=False), entries(ones, PEOPLE, "01234")),
    ):
        assert two_sides(saved(tmp_path, text), weight="weight") == expected, text
    wide = np.random.default_rng(0).choice([0, 0, 0, 3, 5], (40, 12))
    np.savetxt(tmp_path / "wide.txt", wide)
    assert two_sides(tmp_path / "wide.txt", weight="weight") == entries(wide)
    dense = pd.DataFrame(MATRIX + 1, PEOPLE, EVENTS)
    expected = entries(MATRIX + 1, PEOPLE, EVENTS)
    assert two_sides(saved(tmp_path, dense.to_csv()), input_format="incidence", weight="weight") == expected
    assert two_sides(dense, input_format="incidence", weight="weight") == expected
    assert two_sides(named, weight="weight") == entries(ones, PEOPLE, EVENTS)
    assert two_sides(pd.crosstab(pd.Series([1, 1, 2], name="user"), pd.Series([1, 3, 2], name="item"))) == [
        *((1, 1), (1, 3), (2, 2))
    ]


def test_a_pivoted_frame_is_not_always_two_sided():
    rows = pd.DataFrame({"edge": [1, 1, 2, 2], "end": list("uvuv"), "node": [5, 6, 6, 7]})
    assert read_back(rows.pivot(index="edge", columns="end", values="node")).rows == [(5, 6), (6, 7)]
    arcs = pd.DataFrame({"src": list("abcd"), "dst": list("bcda")})
    found = read_back(pd.crosstab(arcs.src, arcs.dst), directed=True)
    assert (found.source.kind, found.rows) == ("directed", list(zip("abcd", "bcda", strict=True)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",e1,e2,e3\nann,1,0,1\nann,0,1,1\n", "not every row"),
        (",e1,e2,e3\nann,1,0,1\nbo,0,1,1\nTotal,1,1,2\n", "last row of the matrix holds totals"),
        (",e1,e2,e3\nann,1,0,-1\nbo,0,1,1\n", "negative entries"),
        (",e1,e2,e3\nann,1,0,1\nbo,0,x,1\n", "not an incidence matrix"),
    ],
)
def test_a_broken_incidence_matrix(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_back(saved(tmp_path, text), input_format="incidence")


def test_sparse_matrices(tmp_path):
    for matrix, options in ((MATRIX, {}), (MATRIX.T, {}), (MATRIX[:5], {"bipartite": True})):
        assert two_sides(scipy.sparse.csr_array(matrix), weight="weight", **options) == entries(matrix)
        for stored in (matrix, scipy.sparse.coo_array(matrix)):
            scipy.io.mmwrite(tmp_path / "m.mtx", stored)
            from_one = range(1, 9)
            assert two_sides(tmp_path / "m.mtx", weight="weight", **options) == entries(matrix, from_one, from_one)
    assert len(labels_of(detect(scipy.sparse.csr_array(MATRIX), "leiden"))) == 11
    with pytest.raises(InputError, match="symmetric adjacency matrix"):
        read_back(adjacency := nx.to_scipy_sparse_array(nx.path_graph(4)), bipartite=True)
    for symmetry in ("general", "symmetric"):
        scipy.io.mmwrite(tmp_path / "m.mtx", adjacency, symmetry=symmetry)
        with pytest.raises(InputError, match="symmetric adjacency matrix"):
            read_back(tmp_path / "m.mtx", bipartite=True)


@pytest.mark.parametrize(
    ("text", "options", "rows"),
    [
        ("% bip unweighted\n% 2 2 1\n1 1\n2 1\n", {}, [(1, 1), (2, 1)]),
        ("% bip positive\n1 1 5 1100000000\n2 1 3 1100000007\n", {"weight": 3}, [(1, 1, 5), (2, 1, 3)]),
        ("rating,userId,movie,timestamp\n5,1,1,9\n3,2,1,7\n", {"bipartite": True}, [(1, 1), (2, 1)]),
        ("*Vertices 4 2\n*Edges\n1 3\n4 2\n", {}, [(1, 3), (2, 4)]),
        ("*Vertices 5 2\n*Matrix\n1 0 1\n0 1 0\n", {}, [(1, 3, 1), (1, 5, 1), (2, 4, 1)]),
        ("*Vertices 3\n*Bipartite 3\n1 3\n3 2\n", {}, [(1, 3), (2, 3)]),
        ("1 1 2 3\n2 1\n", {"bipartite": True, "input_format": "adjacency"}, [(1, 1), (1, 2), (1, 3), (2, 1)]),
        ("1 0 1\n1 1 0\n0 0 1\n", {"bipartite": True}, [(0, 0), (0, 2), (1, 0), (1, 1), (2, 2)]),
    ],
)
def test_files_with_two_sides(tmp_path, text, options, rows):
    assert two_sides(saved(tmp_path, text), **options) == rows


def test_a_graph_of_one_set_of_nodes_tells_its_sides_by_an_attribute(tmp_path):
    graph = nx.Graph([("x", "ann"), ("bo", "x"), ("bo", "y")])
    with pytest.raises(InputError, match="attribute 'bipartite'"):
        read_back(nx.path_graph(3), bipartite=True)
    graph.add_node("z")
    nx.set_node_attributes(graph, {node: int(len(node) == 1) for node in graph}, "bipartite")
    files = [saved(tmp_path, json.dumps(nx.node_link_data(graph, edges="links")), "g.json")]
    for suffix in ("gml", "graphml", "gexf"):
        files.append(tmp_path / f"g.{suffix}")
        getattr(nx, f"write_{suffix}")(graph, files[-1])
    other = igraph.Graph.TupleList(graph.edges)
    other.add_vertex("z")
    other.vs["type"] = [len(name) == 1 for name in other.vs["name"]]
    for edges in (graph, other, *files):
        assert two_sides(edges, bipartite=True) == [("ann", "x"), ("bo", "x"), ("bo", "y")]
        assert ("dst", "z") in labels_of(detect(edges, "leiden", bipartite=True))
        assert read_back(edges).source.kind == "undirected"


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_an_edge_that_is_declared_without_direction_is_an_arc_each_way(tmp_path, kind):
    graph = kind([(0, 1, {"weight": 2}), (2, 1, {"weight": 3})])
    files = [saved(tmp_path, json.dumps(nx.node_link_data(graph, edges="links")), "g.json")]
    for suffix in ("gml", "graphml", "gexf", "pajek"):
        files.append(tmp_path / f"g.{suffix}")
        getattr(nx, f"write_{suffix}")(graph, files[-1])
    matrix = nx.to_scipy_sparse_array(graph)
    files.append(saved(tmp_path, pd.DataFrame(matrix.toarray()).to_csv(), "g.csv"))
    for edges in (graph, igraph.Graph.from_networkx(graph), matrix, *files):
        rows = read_back(
            edges, directed=True, weight="weight", input_format="matrix" if edges is files[-1] else None
        ).rows
        assert sorted(rows) == sorted(graph.to_directed().edges(data="weight")), edges


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.net", "*Vertices 3\n*Arcs\n3 1\n*Edges\n1 2\n"),
        ("g.gr", "p edge 3 2\na 3 1\ne 1 2\n"),
        ("g.graph", "2 1\n2\n1\n"),
        ("g.mtx", "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n"),
    ],
)
def test_formats_that_mix_arcs_and_edges_or_have_no_arcs(tmp_path, name, text):
    found = read_back(saved(tmp_path, text, name), directed=True)
    assert sorted(found.rows) == [(1, 2), (2, 1), *([(3, 1)] if "3 1" in text else [])]
    assert "an arc each way" in found.notes


def test_a_column_named_side_counts_only_with_our_values(tmp_path):
    assert read_labels(saved(tmp_path, "id,side\n1,left\n2,right\n"))["label"].to_pylist() == ["left", "right"]
    for labels in (
        saved(tmp_path, "id,community,side\n1,0,left\n2,1,\n3,1\n"),
        pa.table({"id": [1, 2, 3], "community": [0, 1, 1], "side": [[1], None, [2]]}),
    ):
        assert read_labels(labels).to_pydict() == {"id": [1, 2, 3], "label": [0, 1, 1]}
    with pytest.raises(InputError, match="side of the node 2 is neither src nor dst"):
        read_labels(saved(tmp_path, "id,community,side\n1,0,src\n2,1,dts\n"))
