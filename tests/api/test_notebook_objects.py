"""What a notebook holds goes in, and what it wants comes out."""

import collections
import re
import sys

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from graphs import clique, pairs, planted, table

from commdet_spark import InputError, assign, detect, evaluate, load

PAIRS = [*clique(range(4)), *clique(range(4, 7)), (0, 4)]
SETS = [{0, 1, 2, 3}, {4, 5, 6}]
NAMED = [(f"n{u}", f"n{v}") for u, v in PAIRS]
# A ring whose heavy edges decide the communities.
TRIPLES = [(0, 1, 9.5), (1, 2, 1), (2, 3, 9), (3, 0, 1)]
Edge = collections.namedtuple("Edge", "weight target source")


def stream(edges):
    return pa.RecordBatchReader.from_batches(edges.schema, edges.to_batches(3))


class OnlyAStream:
    def __init__(self, edges):
        self.__arrow_c_stream__ = stream(edges).__arrow_c_stream__


FORMS = {
    "list": list,
    "tuple": tuple,
    "set": set,
    "iterator": iter,
    "lists": lambda rows: [list(row) for row in rows],
    "arrays": lambda rows: list(np.array(rows)),
    "numpy": np.array,
    "numpy, by column": lambda rows: np.asfortranarray(np.array(rows)),
    "numpy objects": lambda rows: np.array(rows, object),
    "records": lambda rows: table(rows).to_pandas().to_records(index=False),
    "polars": lambda rows: pl.from_arrow(table(rows)),
    "lazy polars": lambda rows: pl.from_arrow(table(rows)).lazy(),
    "reader": lambda rows: stream(table(rows)),
    "stream": lambda rows: OnlyAStream(table(rows)),
    "igraph": lambda rows: igraph.Graph.TupleList(rows, weights=len(rows[0]) == 3),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_graph(form):
    make = FORMS[form]
    assert detect(make(PAIRS), "leiden").to_sets() == SETS
    assert detect(make(NAMED), "leiden").to_sets() == [{f"n{node}" for node in members} for members in SETS]
    weighted = detect(make(TRIPLES), "leiden", weight="weight")
    assert weighted.communities["internal_weight"].to_pylist() == [9.5, 9]
    assert detect(make(TRIPLES), "leiden").communities == weighted.communities
    unweighted = detect(make(TRIPLES), "leiden", weight=False)
    assert unweighted.summary["parameters"]["weight"] is None
    assert unweighted.communities["internal_weight"].to_pylist() == [1, 1]


@pytest.mark.parametrize(
    "edges",
    [
        [Edge(weight, v, u) for u, v, weight in TRIPLES],
        [(u, v, {"colour": "red", "weight": weight}) for u, v, weight in TRIPLES],
        np.array(TRIPLES).astype(str),
    ],
    ids=["named tuples", "attributes", "text"],
)
def test_weights_by_name(edges):
    assert detect(edges, "leiden", weight="weight").communities["internal_weight"].to_pylist() == [9.5, 9]


def test_further_kinds_of_pair_and_column():
    assert detect(nx.Graph(PAIRS).edges, "leiden").to_sets() == SETS
    assert detect(map(frozenset, PAIRS), "leiden").to_sets() == SETS
    assert detect(np.array(PAIRS, ">u2"), "leiden").to_sets() == SETS
    assert detect(np.array(PAIRS, np.int16)).membership["id"].type == pa.int16()
    categories = pl.from_arrow(table(NAMED)).cast(pl.Categorical)
    assert detect(categories).to_sets() == detect(NAMED).to_sets()
    assert detect([(2**64 - 1, 2**64 - 2), (1, 2)]).to_sets() == [{1, 2}, {2**64 - 1, 2**64 - 2}]
    assert detect(PAIRS, "leiden", nodes=pl.Series([9])).to_sets() == [*SETS, {9}]
    assert evaluate(detect(PAIRS, "leiden"), pl.DataFrame({"id": range(7), "label": list("aaaabbb")}))["nmi"] == 1


@pytest.mark.parametrize("edges", [[], iter(()), np.empty((0, 2)), igraph.Graph()], ids=type)
def test_no_edges(edges):
    result = detect(edges)
    assert result.to_sets() == [] and list(result.to_pandas()) == ["id", "community", "levels"]


def test_igraph_keeps_lone_vertices_and_goes_by_names_if_it_has_them():
    graph = igraph.Graph(8, PAIRS)
    assert detect(graph, "leiden").to_sets() == [*SETS, {7}]
    graph.vs["name"] = list("hgfedcba")
    assert detect(graph, "leiden").to_sets() == [set("hgfe"), set("dcb"), {"a"}]
    for name in ("h", None):
        graph.vs[7]["name"] = name
        with pytest.raises(InputError, match="node_names='id'"):
            detect(graph)
        assert detect(graph, "leiden", node_names="id").to_sets() == [*SETS, {7}]


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (5, "Cannot read edges from int"),
        (None, "Cannot read edges from NoneType"),
        ({1: [2, 3]}, "Cannot read edges from dict"),
        (b"edges.csv", "Cannot read edges from bytes"),
        ([1, 2], "item 1 is 1."),
        ([(1, 2), "ab"], "item 2 is 'ab'"),
        (iter(["ab", "cd"]), "item 1 is 'ab'"),
        ([{"src": 1, "dst": 2}], "item 1 is {"),
        ([(1,)], "item 1 is (1,)"),
        ([(1, 2, 3, 4)], "item 1 is (1, 2, 3, 4)"),
        ([{1, 2, 3}], "item 1 is {1, 2, 3}"),
        ([(1, 2), (2, 3, 0.5)], "item 1 has 2 values, but item 2"),
        ([(1, None)], "is null"),
        ([(1.5, 2)], "not a whole number"),
        ([((0, 1), (0, 2))], "ids are whole numbers or text"),
        ([(object(), 1)], "type object"),
        ([(True, False)], "ids are whole numbers or text"),
        (np.arange(6), "its shape is (6,)"),
        (np.array(3), "its shape is ()"),
        (np.zeros((2, 2, 2)), "its shape is (2, 2, 2)"),
        (np.array(PAIRS).T, "give array.T"),
        (np.ones((5, 5)), "scipy.sparse"),
        (1 - np.eye(3), "three edges or the adjacency matrix"),
        (np.array([[0, 1, 1], [0, 0, 1], [0, 0, 0]]), "three edges or the adjacency matrix"),
        (np.array([[1j, 2]]), "type complex"),
        (np.ma.masked_equal(PAIRS, 0), "masked"),
        (np.array([[2.0**60, 1]]), "held exactly"),
        (pl.Series([1, 2]), "not a table"),
        (pa.chunked_array([[1, 2]]), "not a table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_shape_or_type_is_explained(edges, message):
    with pytest.raises(InputError, match=re.escape(message)):
        detect(edges)


def test_pairs_have_no_weight():
    with pytest.raises(InputError, match="third value of a triple"):
        detect(PAIRS, weight="weight")


def test_sets_are_in_the_order_of_the_communities(tmp_path):
    edges = pairs(planted(400).edges)
    earlier = detect(edges).to_pandas().assign(community=lambda frame: 100 - frame.community)
    result = detect(edges, previous=earlier, output=tmp_path / "out")
    frame, order = result.to_pandas(), result.communities["community"].to_pylist()
    assert order != sorted(order) and pa.table(frame).to_pydict() == result.membership.to_pydict()
    assert (
        result.to_sets() == load(tmp_path / "out").to_sets() == [set(frame.id[frame.community == one]) for one in order]
    )


def test_an_assignment_keeps_whole_numbers_beside_its_nulls():
    placed = assign(detect(PAIRS, "iscd", k=2), [(10, 5), (11, 12), (13, 1)])
    assert placed.to_sets() == [{13}, {10}]
    assert placed.to_pandas()["community"].equals(pd.Series([1, None, None, 0], dtype="Int64"))


def test_to_pandas_says_what_it_lacks(monkeypatch):
    result = detect(PAIRS)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match="needs pandas"):
        result.to_pandas()


@pytest.mark.spark
def test_on_spark(spark):
    result = detect(iter(PAIRS), "leiden", engine="spark")
    assert result.to_sets() == SETS and result.to_pandas()["community"].tolist() == [0, 0, 0, 0, 1, 1, 1]
    assert detect(spark.createDataFrame(PAIRS, "dst long, src long").collect(), "leiden").to_sets() == SETS
