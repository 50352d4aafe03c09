"""An input that changes while it is read gives an error, never rows of two versions."""

import gzip
import os

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from read_back import saved
from stores import Store

from commdet_spark import InputError, detect
from commdet_spark.pipeline import inputs
from commdet_spark.reading.edges import open_edges
from commdet_spark.reading.files.changes import require_unchanged


def rewrite(path):
    """Other ids in as many bytes, which no reader can notice."""
    before = path.stat()
    path.write_text(path.read_text().replace("1", "9"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns + 2 * 10**9))


@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=pytest.mark.spark)])
def test_a_part_that_is_rewritten_in_mid_run(engine, request, tmp_path, monkeypatch):
    if engine == "spark":
        request.getfixturevalue("spark")
    parts = [saved(tmp_path, "1,2\n2,3\n", f"edges/part-{number}.csv") for number in range(2)]

    def open_then_rewrite(*arguments, **options):
        source = open_edges(*arguments, **options)
        rewrite(parts[1])
        return source

    monkeypatch.setattr(inputs, "open_edges", open_then_rewrite)
    with pytest.raises(InputError, match=r"part-1\.csv: it changed while the input was being read"):
        detect(tmp_path / "edges", engine=engine, output=tmp_path / "out")
    assert os.listdir(tmp_path) == ["edges"]


@pytest.mark.parametrize(("change", "message"), [(rewrite, "changed"), (os.remove, "was removed")])
def test_a_store_is_asked_once_for_a_folder(tmp_path, change, message):
    parts = [saved(tmp_path, "1,2\n", f"part-{number}.csv") for number in range(20)]
    store = Store()
    files = open_edges(store.at(tmp_path)).files
    store.requests.clear()
    require_unchanged(files)
    assert store.requests == [("list", str(tmp_path))]
    change(parts[7])
    with pytest.raises(InputError, match=rf"part-7\.csv: it {message}"):
        require_unchanged(files)


def test_a_source_names_its_files_and_its_copies(tmp_path):
    pq.write_table(pa.table({"src": [1], "dst": [2]}), tmp_path / "a.parquet")
    packed = saved(tmp_path, gzip.compress((tmp_path / "a.parquet").read_bytes()), "a.parquet.gz")
    original, copy = (source := open_edges(packed)).files
    assert (original.location.path, copy.modified) == (str(packed), None)
    assert pq.read_table(copy.location.path).num_rows == source.estimated_rows == 1
    assert not open_edges(pa.table({"src": [1], "dst": [2]})).files
