"""An id means the same in every format, in every split and on both engines."""

import csv
import json
import random
import uuid

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import labels_of
from pyarrow import orc
from read_back import read_back, saved

from commdet_spark import InputError, assign, convert, detect, evaluate, export, load, report
from commdet_spark.reading import rows

ON_SPARK = [pytest.mark.spark, pytest.mark.integration]
FORMATS = ["csv", "jsonl", "parquet", "orc", "arrow", "pandas", pytest.param("frame", marks=ON_SPARK)]


@pytest.fixture(params=FORMATS)
def given(request, tmp_path):
    """Pairs of text, in a format."""

    def make(pairs, names=("src", "dst")):
        table, path = pa.table(list(map(list, zip(*pairs, strict=True))), list(names)), tmp_path / "edges"
        if request.param == "frame":
            return request.getfixturevalue("spark").createDataFrame(table.to_pandas())
        if request.param in ("arrow", "pandas"):
            return table if request.param == "arrow" else table.to_pandas()
        if request.param == "csv":
            with path.open("w", newline="") as file:
                csv.writer(file, quoting=csv.QUOTE_ALL).writerows([names, *pairs])
        elif request.param == "jsonl":
            path.write_text("".join(f"{json.dumps(row)}\n" for row in table.to_pylist()))
        else:
            (pq if request.param == "parquet" else orc).write_table(table, path)
        return path

    return make


@pytest.fixture
def nodes(tmp_path):
    def read(edges, **options):
        convert(edges, tmp_path / "out", overwrite=True, **options)
        return {str(node) for node in pq.read_table(tmp_path / "out/nodes")["id"].to_pylist()}

    return read


def test_markers_are_missing_ids(given, nodes):
    edges = given([("a", "b"), *(("b", marker) for marker in ("", " ", "\\N", "<NA>"))])
    with pytest.raises(InputError, match=r"an id is missing.*4 rows"):
        nodes(edges)
    assert nodes(edges, skip_bad_rows=True) == {"a", "b"}


def test_among_numbers_words_are_missing_and_zero_fractions_are_whole(given, nodes):
    edges = given([("1", "2.0"), (" 2 ", "3"), *(("1", word) for word in ("NULL", "NaN", "NA", "None"))])
    with pytest.raises(InputError, match=r"an id is missing.*--no-missing-words"):
        nodes(edges)
    assert nodes(edges, skip_bad_rows=True) == {"1", "2", "3"}


def test_among_names_a_word_is_a_name_until_it_is_a_hub(given, nodes):
    assert nodes(given([("US", "NA"), ("v", "2.0"), ("2", "US ")])) == {"US", "NA", "v", "2.0", "2"}
    edges = given([("a", "b"), *((f"n{number}", "NULL") for number in range(11))])
    with pytest.raises(InputError, match="'NULL' has 11 edges"):
        nodes(edges)
    assert len(nodes(edges, missing_words=False)) == 14
    assert nodes(edges, missing_words=True, skip_bad_rows=True) == {"a", "b"}


@pytest.mark.parametrize("seed", range(12))
def test_the_meaning_does_not_hang_on_how_the_rows_are_cut(seed, nodes, monkeypatch):
    rng = random.Random(seed)
    spellings = [*map(str, range(40)), "2.0", "NA", *["name"] * (seed % 2)]
    edges = pa.table({end: rng.choices(spellings, k=120) for end in ("src", "dst")})
    whole = nodes(edges, skip_bad_rows=True)
    monkeypatch.setattr(rows, "SPLIT_ROWS", 8)
    assert nodes(edges, skip_bad_rows=True) == whole


def test_several_ids_in_a_cell(given, nodes):
    edges = given([("a", "b; c"), ("b", "a;c"), ("c", "a")])
    with pytest.raises(InputError, match=r"several ids.*--split ';'.*--no-split"):
        nodes(edges)
    assert nodes(edges, split=";") == {"a", "b", "c"}
    assert len(nodes(edges, split=False)) == 5


def test_a_list_column_needs_no_flag(tmp_path):
    table = pa.table({"src": [1, 2, 9], "dst": [[2, 3], [3], []], "weight": [5, 6, 7]})
    pq.write_table(table, tmp_path / "edges.parquet")
    lines = saved(tmp_path, "".join(f"{json.dumps(row)}\n" for row in table.to_pylist()), "edges.jsonl")
    for edges in (table, table.to_pandas(), tmp_path / "edges.parquet", lines):
        found = read_back(edges)
        assert (found.rows, found.nodes) == ([(1, 2, 5), (1, 3, 5), (2, 3, 6)], [9])


def test_lists_at_both_ends_may_be_keys_of_several_parts(tmp_path):
    row = {"src": [0, 1], "dst": [0, 2]}
    for edges in (pa.Table.from_pylist([row]), saved(tmp_path, f"{json.dumps(row)}\n" * 2, "edges.jsonl")):
        with pytest.raises(InputError, match="ids are whole numbers or text"):
            read_back(edges)


@pytest.mark.parametrize("names", ["buyer_id product_id", "userId movieId", "patient_id doctor_id", "author paper"])
def test_two_things_are_not_merged_unasked(names):
    with pytest.raises(InputError, match=r"two kinds of node.*--bipartite"):
        detect(pa.table([[1, 2], [2, 3]], names.split()))
    assert len(detect(pa.table([[1, 2], [3, 4]], names.split())).membership) == 4


@pytest.mark.parametrize(
    "names",
    ["caller callee", "caller_id callee_id", "user_id friend_id", "payer_id payee_id", "employee_id manager_id"],
)
def test_roles_of_one_thing_are_one_kind(names):
    assert len(detect(pa.table([[1, 2], [2, 3]], names.split())).membership) == 3


@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=ON_SPARK)])
def test_types_give_the_graph_of_prefixed_ids(engine, request, monkeypatch):
    if engine == "spark":
        request.getfixturevalue("spark")
    monkeypatch.setattr(rows, "SPLIT_ROWS", 100)
    rng = random.Random(0)
    edges = pd.DataFrame({end: rng.choices(range(10, 70), k=500) for end in ("src", "dst")})
    edges = edges.assign(a=rng.choices("xyz", k=500), b=rng.choices("yz", k=500))
    typed = detect(edges, "leiden", src_type="a", dst_type="b", engine=engine, block_edges=200).arrow("membership")
    joined = pd.DataFrame({"src": edges.src.astype(str) + edges.a, "dst": edges.dst.astype(str) + edges.b})
    expected = labels_of(detect(joined, "leiden", block_edges=200))
    assert {f"{row['id']}{row['type']}": row["community"] for row in typed.to_pylist()} == expected


def test_types_last_through_every_command(tmp_path):
    text = "source_dataset_l,unique_id_l,source_dataset_r,unique_id_r\ncrm,1,shop,2\ncrm,2,shop,1\ncrm,3,shop,1\n"
    pairs = saved(tmp_path, text, "pairs.csv")
    first = detect(pairs, output=tmp_path / "first", format="csv")
    assert sorted(map(sorted, first.to_sets())) == [[("crm", 1), ("shop", 2)], [("crm", 2), ("crm", 3), ("shop", 1)]]
    convert(pairs, tmp_path / "clean")
    for previous in (tmp_path / "first", tmp_path / "first/membership.csv"):
        assert detect(tmp_path / "clean", previous=previous).membership == first.membership
    assert evaluate(first, load(tmp_path / "first").membership)["nmi"] == pytest.approx(1)
    later = saved(tmp_path, f"{text.splitlines()[0]}\nshop,3,crm,1\n", "later.csv")
    assert {"id": 3, "community": 1, "type": "shop"} in assign(first, later).membership.to_pylist()
    report(tmp_path / "first", tmp_path / "page.html")
    assert "1 (crm)" in (tmp_path / "page.html").read_text()
    export(tmp_path / "first", tmp_path / "nodes.gexf", level="nodes")
    assert (tmp_path / "nodes.gexf").read_text().count("<node ") == 5
    assert len(detect(pairs, src_type=False).membership) == 3


def test_uuids_come_back_as_uuids(tmp_path):
    keys = [uuid.UUID(int=number << 100) for number in (1, 2)]
    ids = pa.array([key.bytes for key in keys], pa.uuid())
    pq.write_table(pa.table({"src": ids[:1], "dst": ids[1:]}), tmp_path / "edges.parquet", store_schema=False)
    assert detect(tmp_path / "edges.parquet").membership["id"].to_pylist() == keys


def test_graphml_defaults_hold_where_they_are_declared(tmp_path):
    text = """<graphml><key id="w" for="edge" attr.name="weight" attr.type="double"><default>4</default></key>
    <graph edgedefault="directed"><node id="a"><graph edgedefault="undirected"><node id="c"/><node id="d"/>
    <edge source="c" target="d"><data key="w">2</data></edge></graph></node><node id="b"/>
    <edge source="a" target="b"/></graph></graphml>"""
    found = read_back(saved(tmp_path, text, "nested.graphml"), directed=True)
    assert sorted(found.rows) == [("a", "b", 4), ("c", "d", 2), ("d", "c", 2)]
