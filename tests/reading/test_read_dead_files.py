"""Folders without a table's log, in which writers leave dead files beside the live ones."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from read_back import read_back, saved

from commdet_spark import InputError
from commdet_spark.reading.edges import open_edges


def plain(path, src):
    path.parent.mkdir(exist_ok=True)
    pq.write_table(pa.table({"src": [src], "dst": [8]}), path)


def rows(edges):
    return read_back(edges).rows


def test_a_transactional_table_of_hive_is_refused(tmp_path):
    plain(tmp_path / "base_0000002/bucket_00000", 7)
    plain(tmp_path / "delta_0000001_0000001_0000/bucket_00000", 1)
    with pytest.raises(InputError, match=r"transactional table of Hive.*table:NAME"):
        open_edges(tmp_path)


def test_only_what_databricks_has_committed_is_read(tmp_path):
    for write in (1, 2, 3):
        plain(tmp_path / f"part-00000-tid-{write}-a.parquet", write)
        saved(tmp_path, "", f"_started_{write}")
    saved(tmp_path, json.dumps({"added": ["part-00000-tid-1-a.parquet"], "removed": []}), "_committed_1")
    assert rows(tmp_path) == [(1, 8)]
    replacing = {"added": ["part-00000-tid-2-a.parquet"], "removed": ["part-00000-tid-1-a.parquet"]}
    saved(tmp_path, json.dumps(replacing), "_committed_2")
    assert rows(tmp_path) == rows(f"{tmp_path}/*.parquet") == [(2, 8)]


def test_an_unfinished_copy_is_left_out(tmp_path):
    saved(tmp_path, "1,2\n", "a.csv")
    saved(tmp_path, "3,4\n", "b.csv._COPYING_")
    assert rows(tmp_path) == rows(f"{tmp_path}/*") == [(1, 2)]
