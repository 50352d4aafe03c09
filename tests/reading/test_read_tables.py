import pickle
import subprocess
import sys
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from read_back import read_back, saved

from commdet_spark import InputError, detect
from commdet_spark.reading import rows
from commdet_spark.reading.edges import open_edges
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.columns import EdgeRoles


def choose_columns(names, options, name):
    return EdgeRoles(options).by_name(names, name).columns


@pytest.fixture(params=["table", "parquet"])
def given(request, tmp_path):
    def make(**columns):
        if request.param == "table":
            return pa.table(columns)
        pq.write_table(pa.table(columns), tmp_path / "edges", row_group_size=1)
        return tmp_path / "edges"

    return make


@pytest.mark.parametrize(
    ("names", "ends"),
    [
        ("Id Target SOURCE Weight", "SOURCE Target"),
        ("id :TYPE :END_ID(User) name:START_ID(User)", "name:START_ID(User) :END_ID(User)"),
        ("~id source ~from ~to target", "~from ~to"),
        ("node1_id node2_id node1 node2", "node1 node2"),
        ("start end from_id to_id", "from_id to_id"),
        ("source_name target_name source_id target_id", "source_id target_id"),
        ("when from_account to_account", "from_account to_account"),
        ("score userB userA", "userA userB"),
        ("gamma_1 gamma_2 name_l name_r unique_id_l unique_id_r", "unique_id_l unique_id_r"),
        ("score name_L name_R", "name_L name_R"),
        ("user1 user2 city_l city_r", "user1 user2"),
        ("cat dog weight", "cat dog"),
        ("cat dog __index_level_0__", "cat dog"),
    ],
)
def test_usual_names(names, ends):
    chosen = choose_columns(names.split(), ReadOptions(), "t")
    assert [chosen["src"], chosen["dst"]] == ends.split()


@pytest.mark.parametrize("names", ["a c d", "dst weight", "src SRC dst", "lat1 lat2 city1 city2", "cat dog start end"])
def test_unsure_names_are_listed(names):
    with pytest.raises(InputError, match=f"'{names.split()[-1]}'.*--src and --dst"):
        choose_columns(names.split(), ReadOptions(), "t")


def test_named_columns():
    assert choose_columns(["to", "from", "N"], ReadOptions(src="to", weight="n"), "t") == {
        "src": "to",
        "dst": "from",
        "weight": "N",
    }
    with pytest.raises(InputError, match=r"no column 'w' for --weight.*'src', 'dst'"):
        choose_columns(["src", "dst"], ReadOptions(weight="w"), "t")
    with pytest.raises(InputError, match="different columns"):
        choose_columns(["src", "dst"], ReadOptions(weight="dst"), "t")


@pytest.mark.parametrize(
    "option", [{"delimiter": "ab"}, {"encoding": "hex"}, {"decimal": ";"}, {"header": "yes"}, {"skip_lines": -1}]
)
def test_bad_options(option):
    with pytest.raises(InputError, match="must be"):
        detect([(1, 2)], **option)


@pytest.mark.parametrize("value", [-1.5, ["tab"]])
@pytest.mark.parametrize(
    "name", sorted(vars(ReadOptions()).keys() - {"declared_weights", "earlier_columns", "inherited", "applied"})
)
def test_every_option_refuses_a_value_of_another_type(name, value):
    with pytest.raises(InputError, match=f"--{name.replace('_', '-')} must be"):
        detect([(1, 2)], **{"time": 3, name: [value] if name == "link_by" else value})


@pytest.mark.parametrize(
    ("src", "dst", "own"),
    [
        (pa.int32(), pa.int32(), pa.int32()),
        (pa.uint8(), pa.int8(), pa.int16()),
        (pa.uint64(), pa.uint64(), pa.uint64()),
        (pa.uint64(), pa.int32(), pa.int64()),
        (pa.float32(), pa.decimal128(38, 2), pa.int64()),
        (pa.large_string(), pa.large_string(), pa.large_string()),
        (pa.string(), pa.int32(), pa.string()),
        (pa.float64(), pa.string(), pa.string()),
    ],
)
def test_id_types(given, src, dst, own):
    found = read_back(given(src=pa.array([1, 2]).cast(src), dst=pa.array([2, 3]).cast(dst)))
    spell = int if pa.types.is_integer(own) else str
    assert (found.rows, found.id_type) == ([(spell(1), spell(2)), (spell(2), spell(3))], own)


def test_dictionaries_and_binary(given):
    names = pa.array(["7", "x"]).dictionary_encode()
    assert read_back(given(src=names, dst=["007", "7"])).rows == [("7", "007"), ("x", "7")]
    keys = pa.array([uuid.UUID(int=2**127).bytes], pa.binary(16))
    assert read_back(given(src=keys, dst=keys)).id_type == pa.binary(16)
    assert read_back(given(src=[b"\xff"], dst=["é"])).rows == [(b"\xff", "é".encode())]


@pytest.mark.parametrize("kind", [pa.uint64(), pa.decimal128(20, 0)])
def test_ids_past_int64_keep_their_order(given, kind):
    ids = [0, 2**63 - 1, 2**63, 2**64 - 1]
    edges = given(src=pa.array(ids, kind), dst=pa.array([1, 1, 1, 1], pa.int8()))
    found = read_back(edges, nodes=["5", str(2**64 - 2)])
    assert (found.rows, found.nodes, found.id_type) == ([(n, 1) for n in ids], [5, 2**64 - 2], pa.uint64())
    working = found.source.splits[0].read()[0]["src"].to_pylist()
    assert working == sorted(working)


@pytest.mark.parametrize(
    ("src", "weight", "cause"),
    [
        ([1, None, None], [1, 1, 1], "is null"),
        ([1, 1.5, np.nan], [1, 1, 1], "1.5"),
        ([1, 2.0**53, np.inf], [1, 1, 1], "held exactly"),
        ([Decimal(1), Decimal("1.5"), Decimal(10**30)], [1, 1, 1], "1.5"),
        ([1, 2, 3], [1, -1, np.inf], "-1"),
        ([1, 2, 3], [1, None, np.nan], "weight is null"),
        ([1, 2, 3], ["1", "x", None], "'x'"),
    ],
)
def test_bad_rows(given, src, weight, cause):
    edges = given(src=src, dst=[9, 9, 9], weight=weight)
    with pytest.raises(InputError, match=f"row 2: .*{cause}.* 2 rows"):
        read_back(edges, weight="weight")
    found = read_back(edges, weight="weight", skip_bad_rows=True)
    assert (found.rows, found.skipped) == ([(1, 9, 1)], 2)


def test_columns_of_other_types_are_refused(given):
    with pytest.raises(InputError, match="'src' holds bool"):
        read_back(given(src=[True], dst=[1]))
    with pytest.raises(InputError, match="'w' holds list"):
        read_back(given(src=[1], dst=[1], w=[[1]]), weight="w")


@pytest.mark.parametrize(
    ("nodes", "expected", "own"),
    [
        (pa.array([9]), [9], pa.int32()),
        (["9"], [9], pa.int32()),
        (np.array([2**40]), [2**40], pa.int64()),
        (["9", "x"], ["9", "x"], pa.string()),
        (["09"], ["09"], pa.string()),
        (pd.DataFrame({"Label": ["x"], "Id": [9.0]}), [9], pa.int32()),
        ([], [], pa.int32()),
    ],
)
def test_nodes_widen_the_type_only_if_they_must(given, nodes, expected, own):
    found = read_back(given(src=pa.array([1], pa.int32()), dst=pa.array([2], pa.int32())), nodes)
    assert (found.nodes, found.id_type) == (expected, own)


def test_empty_tables(given):
    assert read_back(given(src=[], dst=[], weight=[]), weight="weight").rows == []
    assert read_back(given(src=[], dst=[]), nodes=["a"]).nodes == ["a"]


def test_pandas():
    assert read_back(pd.DataFrame([[1, 2, 0.5]]), weight="weight").rows == [(1, 2, 0.5)]
    mixed = pd.DataFrame({"src": [1, "a"], "dst": pd.Categorical(["b", "b"]), "other": [object(), 1]})
    assert read_back(mixed).rows == [("1", "b"), ("a", "b")]
    assert read_back(pd.DataFrame({"src": [1], "dst": [2], "n": [3]}).set_index(["src", "dst"])).rows == [(1, 2)]
    with pytest.raises(InputError, match="same digits"):
        read_back(pd.DataFrame({"src": [1, "1"], "dst": [2, 2]}))


@pytest.mark.parametrize("key", ["day", "src"])
def test_hive_partitions(tmp_path, key):
    pq.write_to_dataset(pa.table({"src": [1, 2], "dst": [2, 3], "day": ["a", "b"]}), tmp_path, partition_cols=[key])
    saved(tmp_path, "", "_SUCCESS")
    assert read_back(tmp_path).rows == [(1, 2), (2, 3)]


def test_folders_that_would_be_misread(tmp_path):
    pq.write_table(pa.table({"src": [1], "dst": [2]}), tmp_path / "a.parquet")
    saved(tmp_path, "", "b.parquet")
    with pytest.raises(InputError, match=r"b\.parquet: it has no bytes"):
        read_back(tmp_path)
    pq.write_table(pa.table({"id": [1], "age": [2]}), tmp_path / "b.parquet")
    with pytest.raises(InputError, match="not parts of one table"):
        read_back(tmp_path)
    saved(tmp_path, "{}", "_delta_log/0.json")
    with pytest.raises(InputError, match="Delta"):
        read_back(tmp_path)


def test_small_row_groups_and_files_share_a_split(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "SPLIT_ROWS", 800)
    table = pa.table({"src": range(4000), "dst": range(4000)})
    for part in range(10):
        pq.write_table(table.slice(400 * part, 400), tmp_path / f"{part}.parquet", row_group_size=50)
    assert [len(split.read()[0]["src"]) for split in open_edges(tmp_path).splits] == [800] * 5
    assert len(pickle.dumps(open_edges(table).splits[0])) < table.nbytes / 4


@pytest.mark.parametrize(
    ("name", "cause"), [("gone.csv", "no such file"), ("*.csv", "no file matches"), ("", "no data")]
)
def test_missing_input(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        open_edges(tmp_path / name)


def test_reading_parquet_imports_nothing_heavy(tmp_path):
    pq.write_table(pa.table({"a": [1], "b": [2]}), tmp_path / "edges")
    code = f"""
import sys
from commdet_spark.reading.edges import open_edges
open_edges({str(tmp_path / "edges")!r}).splits[0].read()
assert not {{"numba", "pandas", "networkx"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
