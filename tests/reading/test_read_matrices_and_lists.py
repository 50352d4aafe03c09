import itertools
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from read_back import read_back, saved
from samples import EDGES, GRAPH, MATRIX, NAMES, delimited, pairs, weights

from commdet_spark import InputError
from commdet_spark.reading.formats import matrix
from commdet_spark.reading.recognition import opening
from commdet_spark.reading.text import grid


@pytest.mark.parametrize("delimiter", ",;\t| ")
@pytest.mark.parametrize("diagonal", ["0", "1", "", "-", "NA"])
def test_a_matrix_in_every_layout(tmp_path, delimiter, diagonal):
    for header, names, mark, title in itertools.product(
        ["", "full", "short"], [False, True], ".,", ["", "Who met whom\n\n"]
    ):
        if (header == "short" and not names) or (delimiter == " " and not diagonal):
            continue
        rows = [
            [diagonal if i == j else f"{value:g}".replace(".", mark) for j, value in enumerate(row)]
            for i, row in enumerate(MATRIX)
        ]
        rows = [[name] * names + row for name, row in zip(NAMES, rows, strict=True)]
        rows = [["who"] * (names and header == "full") + NAMES] * bool(header) + rows
        found = read_back(saved(tmp_path, title + delimited(rows, delimiter)), weight="weight")
        edges = [row for row in found.rows if row[0] != row[1]]
        assert {frozenset(row[:2]) for row in edges} == pairs(named=bool(header or names)), rows
        assert (weights(edges), len(found.nodes)) == (weights(EDGES), 6), rows


@pytest.mark.parametrize(
    ("text", "rows", "nodes"),
    [
        ("0 1 0\n1 0 0\n0 0 0\n", [(0, 1)], [0, 1, 2]),
        ("0,1,1,\n0,0,1,\n0,0,0,\n", [(0, 1), (0, 2), (1, 2)], [0, 1, 2]),
        (",a,b\na,0,1\nb,1,0\n", [("a", "b")], ["a", "b"]),
        (",c,a,b\na,1,0,0\nb,0,0,0\nc,0,0,1\n", [("a", "c"), ("c", "b")], ["a", "b", "c"]),
        (",a,b,c\na\nb,1\nc,0,1\n", [("b", "a"), ("c", "b")], ["a", "b", "c"]),
        ("1.0;2.0;3.0\n0.0;1.0;0.0\n1.0;0.0;0.0\n0.0;0.0;0.0\n", [(1, 2)], [1, 2, 3]),
        ("0 2 3\n2 0 1\n3 1 0\n", [(0, 1, 2), (0, 2, 3), (1, 2, 1)], [0, 1, 2]),
        ("5,7,9\n0,1,0\n1,0,1\n0,1,0\n", [(5, 7), (7, 9)], [5, 7, 9]),
        (",9,5,7\n9,0,1,0\n5,1,0,0\n7,0,0,0\n", [(9, 5)], [9, 5, 7]),
        ("0 1 2 3\n1 0 1 0\n2 1 0 0\n3 0 0 0\n", [(1, 2)], [1, 2, 3]),
        ('"V1" "V2" "V3"\n"1" 0 1 0\n"2" 1 0 0\n"3" 0 0 0\n', [(1, 2)], [1, 2, 3]),
        ('"","A.B","X7"\n"A B",FALSE,TRUE\n"7",TRUE,FALSE\n', [("A B", "7")], ["A B", "7"]),
        ('"Lee, A","Roe, B",Cy\n0,1,0\n1,0,0\n0,0,0\n', [("Lee, A", "Roe, B")], ["Lee, A", "Roe, B", "Cy"]),
        ("sep=;\n# made up\n0;2;0\n2;0;0\n\n0;0;0\n", [(0, 1, 2)], [0, 1, 2]),
    ],
)
def test_forms_of_a_matrix(tmp_path, text, rows, nodes):
    found = read_back(saved(tmp_path, text))
    assert (found.rows, found.nodes) == (rows, nodes)


@pytest.mark.parametrize("kind", ["symmetric", "dense", "named"])
def test_a_matrix_of_which_only_the_top_is_seen_at_first(tmp_path, monkeypatch, kind):
    for module, name in ((opening, "OPENING_BYTES"), (matrix, "OPENING_BYTES"), (grid, "_BLOCK_BYTES")):
        monkeypatch.setattr(module, name, 1 << 16)
    values = np.random.default_rng(1).integers(0, 900, (200, 200))
    values = values if kind == "dense" else values + values.T
    path = tmp_path / "m.csv"
    pd.DataFrame(values).to_csv(path, header=kind == "named", index=kind == "named")
    expected = values if kind == "dense" else np.triu(values)
    found = read_back(path, weight="weight").rows
    assert np.array_equal(found, np.column_stack([np.argwhere(expected), expected[expected > 0]]))
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match="199 rows and 200 columns"):
        read_back(path)


def test_zeros_can_prove_the_decimal_mark(tmp_path):
    text = "0,000;1,500;0,000\n1,500;0,000;0,000\n0,000;0,000;0,000\n"
    assert read_back(saved(tmp_path, text), weight="weight").rows == [(0, 1, 1.5)]


def test_a_matrix_as_a_pandas_frame():
    named = nx.to_pandas_adjacency(GRAPH)
    for frame in (
        named,
        named[NAMES[::-1]],
        named.reset_index(),
        named.reset_index(drop=True),
        named.rename_axis("who"),
    ):
        found = read_back(frame, weight="weight")
        assert (found.pairs, weights(found.rows)) == (pairs(), weights(EDGES))
    assert read_back(pd.DataFrame(MATRIX > 0)).pairs == pairs(named=False)
    assert read_back(pd.DataFrame([[1, 2, 3], [2, 3, 1], [3, 1, 2]])).rows == [(1, 2), (2, 3), (3, 1)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("-1 0 0\n1 -1 0\n0 1 -1\n0 0 1\n", "incidence matrix"),
        (delimited(MATRIX[:-1]), "stray rows"),
        (delimited(MATRIX[1:]), "stray rows"),
        (delimited(MATRIX[:, 1:]), "stray rows"),
        ("a b c d\na 1 0 1\nb 1 1 0\nc 0 1 1\nd 1 0 1\n", "cells left out"),
        ("0\n1 0\n1 1 0\n0 0 1 0\n", "cells left out"),
        ("```\n" + delimited(MATRIX) + "```\n", "stray rows"),
        (delimited([*row, "seen"] for row in MATRIX), "stray rows"),
        (",a,b,Total\na,0,2,2\nb,2,0,2\nTotal,2,2,4\n", "totals"),
    ],
)
def test_what_is_no_adjacency_matrix_is_refused_by_name(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_back(saved(tmp_path, text), skip_bad_rows=True)


LISTS = {1: [2, 3, 14], 2: [3], 3: [14, 5], 14: [5], 5: [], 6: []}


@pytest.mark.parametrize(
    ("head", "between", "around"),
    [
        (" ", " ", ""),
        ("\t", "\t", ""),
        (",", ",", ""),
        (";", ";", ""),
        ("\t", " ", ""),
        ("\t", ",", ""),
        (": ", " ", ""),
        (": ", ", ", "[]"),
        (",", ";", ""),
        (",", ",", '""'),
    ],
)
@pytest.mark.parametrize("spell", [int, "n{}".format])
def test_adjacency_lists(tmp_path, head, between, around, spell):
    text = "".join(
        f"{spell(node)}{head}{around[:1]}{between.join(str(spell(other)) for other in others)}{around[1:]}\n"
        for node, others in LISTS.items()
    )
    rows = [(spell(node), spell(other)) for node, others in LISTS.items() for other in others]
    for top in ("", "# made up\n", "Friends of each\n\n"):
        found = read_back(saved(tmp_path, top + text, "g.adjlist"))
        assert (found.rows, set(found.nodes)) == (rows, set(map(spell, LISTS)))
        with pytest.raises(InputError, match="--input-format adjacency"):
            read_back(saved(tmp_path, top + text), skip_bad_rows=True)
        assert read_back(saved(tmp_path, top + text), input_format="adjacency").rows == rows


def test_lists_of_one_length_are_no_edge_table(tmp_path):
    rng = random.Random(0)
    nearest = [[node, *rng.sample([other for other in range(5000) if other != node], 4)] for node in range(400)]
    ring = [[node, (node + 1) % 9, (node - 1) % 9] for node in range(9)]
    for rows in (nearest, ring):
        with pytest.raises(InputError, match="--input-format adjacency"):
            read_back(saved(tmp_path, delimited(rows, " ")))


def test_adjacency_lists_with_quotes_tags_and_parts(tmp_path):
    saved(tmp_path, '# written by hand\n"Ann Lee" Bo "C ""y"""\n', "a.adjlist")
    saved(tmp_path, "#py #rs Bo\n", "b.adjlist")
    assert read_back(tmp_path).rows == [("Ann Lee", "Bo"), ("Ann Lee", 'C "y"'), ("#py", "#rs"), ("#py", "Bo")]


def test_what_networkx_writes_as_lists(tmp_path):
    nx.write_adjlist(GRAPH, tmp_path / "g.adjlist.gz")
    assert read_back(tmp_path / "g.adjlist.gz").pairs == pairs()
    nx.write_multiline_adjlist(GRAPH, tmp_path / "m.adjlist")
    with pytest.raises(InputError, match="multiline adjacency list"):
        read_back(tmp_path / "m.adjlist")


def test_sif(tmp_path):
    found = read_back(saved(tmp_path, "a b\tbinds to\tc\td\nc\tpp\td\nalone\n", "g.SIF"))
    assert (found.rows, found.nodes) == ([("a b", "c"), ("a b", "d"), ("c", "d")], ["a b", "c", "d", "alone"])
    with pytest.raises(InputError, match=r"line 3: .* SIF"):
        read_back(saved(tmp_path, "a pp b\nb pp c\nc pp\n", "g.sif"))
    assert read_back(saved(tmp_path, "a pp b\n", "g.sif"), src=1, dst=3).rows == [("a", "b")]


@pytest.mark.parametrize(
    "text", ["c x\np edge 4 2\ne 1 2\nc y\ne 2 3\n", "p tw 4 2\n1 2\n2 3\n", "P MAX 4 2\nN 1 S\nA 1 2 5\nA 2 3 1\n"]
)
def test_dimacs(tmp_path, text):
    found = read_back(saved(tmp_path, text), weight=False)
    assert (found.rows, found.nodes) == ([(1, 2), (2, 3)], [1, 2, 3, 4])
    with pytest.raises(InputError, match=r"DIMACS .* 7 edges"):
        read_back(saved(tmp_path, text.replace("4 2", "4 7")))


@pytest.mark.parametrize("end", ["\n", ""])
def test_a_first_part_of_one_line_is_no_title(tmp_path, end):
    saved(tmp_path, f"ann bo{end}", "a.adjlist")
    saved(tmp_path, "cy di ed\n", "b.adjlist")
    assert read_back(tmp_path).rows == [("ann", "bo"), ("cy", "di"), ("cy", "ed")]
