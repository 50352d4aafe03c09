import gzip

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from read_back import read_back, saved

from commdet_spark import InputError

GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{}<graph>{}</graph></graphml>'
MTX = "%%MatrixMarket matrix coordinate real general\n% a remark\n"


def undirected(rows):
    return sorted((*sorted(row[:2]), *row[2:]) for row in rows)


@pytest.fixture
def graph():
    graph = nx.Graph()
    graph.add_weighted_edges_from([("Zoë", "a b", 1e-9), ("a b", "007", 2.5), ("7", "7", 3.0)])
    graph.add_node("alone")
    return graph


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_pajek, None])
def test_what_networkx_writes(tmp_path, graph, write):
    if write:
        write(graph, tmp_path / "no-suffix")
    found = read_back(tmp_path / "no-suffix" if write else graph, weight="weight")
    assert undirected(found.rows) == undirected(graph.edges(data="weight"))
    assert found.nodes == list(graph)


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.coo_array])
def test_what_scipy_writes(tmp_path, form, symmetry):
    matrix = np.array([[0, 0, 0], [0.5, 0, 0], [0, 0, 0]])
    scipy.io.mmwrite(
        tmp_path / "m.mtx", form(matrix if symmetry == "general" else matrix + matrix.T), symmetry=symmetry
    )
    found = read_back(tmp_path / "m.mtx", weight="weight")
    assert (found.rows, found.nodes) == ([(2, 1, 0.5)], [1, 2, 3])


def test_sparse_matrices():
    symmetric = read_back(scipy.sparse.csr_array([[0, 2, 0], [2, 0, 0], [0, 0, 0]]), weight="weight")
    assert (symmetric.rows, symmetric.nodes) == ([(0, 1, 2)], [0, 1, 2])
    assert read_back(scipy.sparse.csc_matrix([[0, 2], [3, 0]]), weight="weight").rows == [(0, 1, 2), (1, 0, 3)]


@pytest.mark.parametrize(
    ("name", "text", "rows", "nodes"),
    [
        ("g.graph", "% c\n4 2 1\n2 5\n1 5 4 7\n\n2 7\n", [(1, 2, 5), (2, 4, 7)], [1, 2, 3, 4]),
        ("g.graph", "3 1 011 2\n9 9 2 5\n9 9 1 5\n9 9\n", [(1, 2, 5)], [1, 2, 3]),
        ("g", '*Vertices 3\r1 "x"\r2 "x"\r*Arcs\r1 2 2\r*Edges\r2 1 c Red\r', [(1, 2, 2), (2, 1, 1)], [1, 2, 3]),
        ("g", "*Network n\n*vertices 2\n*Matrix\n0 4\n0 0\n*Partition p\n*Vertices 2\n1\n1\n", [(1, 2, 4)], [1, 2]),
        (
            "g",
            'graph [ node [ id 5 label "é" ] node [ id 6 ] edge [ source 5 target 6 value 1e-3 ]\n'
            "edge [ source 5 target 6 value 2 ] ]",
            [(5, 6, 0.001), (5, 6, 2)],
            [5, 6],
        ),
        (
            "g",
            GRAPHML.format(
                '<key id="d0" for="edge" attr.name="Weight"><default>3</default></key>',
                '<node id="1"/><edge source="1" target="2"/><edge source="2" target="1"><data key="d0">4</data></edge>',
            ),
            [(1, 2, 3), (2, 1, 4)],
            [1, 2],
        ),
    ],
)
@pytest.mark.parametrize("save", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_forms_of_each_format(tmp_path, name, text, rows, nodes, save):
    found = read_back(saved(tmp_path, save(text), name), weight="weight")
    assert (found.rows, found.nodes) == (rows, nodes)


def test_pajek_lists_and_the_choice_of_names(tmp_path):
    path = saved(tmp_path, '*Vertices 3\n3 c\n1 "a a" 0.1 0.2\n2 b\n*Edgeslist\n1 2 3\n2\n')
    assert read_back(path).rows == [("a a", "b"), ("a a", "c")]
    assert read_back(path, node_names="id").rows == [(1, 2), (1, 3)]


def test_graphml_follows_its_declared_encoding(tmp_path):
    text = '<?xml version="1.0" encoding="windows-1251"?>' + GRAPHML.format("", '<node id="Иван&amp;"/>')
    assert read_back(saved(tmp_path, text.encode("cp1251"))).nodes == ["Иван&"]


@pytest.mark.parametrize("doctype", ['[<!ENTITY e "text">]', '[<!ENTITY e SYSTEM "other.txt">]', 'SYSTEM "other.txt"'])
def test_xml_entities_are_not_expanded(tmp_path, doctype):
    saved(tmp_path, '<!ENTITY e "text">', "other.txt")
    with pytest.raises(InputError, match="entities"):
        read_back(saved(tmp_path, f"<!DOCTYPE graphml {doctype}>" + GRAPHML.format("", '<node id="a&e;"/>')))


def test_bad_edges_can_be_skipped(tmp_path):
    path = saved(tmp_path, "*Vertices 2\n*Edges\n1 2 1\n1 3 1\n2 1 -1\n")
    with pytest.raises(InputError, match=r"line 4: .* 2 rows"):
        read_back(path, weight="weight")
    found = read_back(path, weight="weight", skip_bad_rows=True)
    assert (found.rows, found.skipped) == ([(1, 2, 1)], 2)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("g", MTX + "2 2 1\n1 2 1,5\n", "line 4"),
        ("g", MTX + "2 2 1\n1 3 1\n", "line 4"),
        ("g", MTX + "2 2 2\n1 2 1\n", "declares 2 entries but has 1"),
        ("g", MTX.replace("general", "symmetric") + "2 3 1\n1 2 1\n", "square"),
        ("g", MTX + "9999999999 9999999999 0\n", "limit"),
        ("g", "*Vertices 9999999999\n", "limit"),
        ("g.graph", "1 2\n2 3\n3 1\n", "--input-format text"),
        ("g.graph", "3 1\n2\n3\n", "both its ends"),
        ("g", "graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "undefined target"),
        ("g", GRAPHML.format("", "<hyperedge/>"), "hyperedge"),
    ],
)
def test_broken_graphs(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read_back(saved(tmp_path, text, name))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit(tmp_path, pack):
    with pytest.raises(InputError, match="at most 32 MiB"):
        read_back(saved(tmp_path, pack(b"graph [" + b" " * (32 << 20) + b"]")))


def test_objects_that_cannot_be_read(graph):
    for edges, options, cause in [
        (nx.grid_2d_graph(2, 2), {}, "whole numbers or text"),
        (graph, {"weight": "cost"}, "no attribute 'cost'.*'weight'"),
        (graph, {"src": "a"}, "no columns"),
        (scipy.sparse.eye(2, 3), {"bipartite": False}, "square"),
        (7, {}, "from int"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_back(edges, **options)
