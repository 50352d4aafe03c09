"""Files that are left to Spark's reader."""

import pyarrow as pa
import pyarrow.orc as orc
import pyarrow.parquet as pq
import pytest
from read_back import read_back, saved
from stores import Store

from commdet_spark import InputError
from commdet_spark.reading import ReadOptions, open_edges
from commdet_spark.reading.files.input_file import NeedsSparkReader

EDGES = pa.table({"src": [1, 2], "dst": [2, 3]})


def needs(*arguments, **options):
    with pytest.raises(NeedsSparkReader, match="--engine spark") as caught:
        open_edges(*arguments, **options)
    return caught.value


@pytest.mark.parametrize("compression", ["uncompressed", "zlib", "zstd"])
def test_orc_is_told_by_its_content(tmp_path, compression):
    orc.write_table(EDGES, tmp_path / "000000_0", compression=compression)
    for options in (ReadOptions(), ReadOptions(input_format="orc")):
        needed = needs(tmp_path, options)
        assert (needed.format, [path.name for path in needed.paths], needed.base) == ("orc", ["000000_0"], None)


def test_what_only_looks_like_orc(tmp_path):
    assert read_back(saved(tmp_path, "ORC\tELF\nELF\tORC\n"), header=False).rows == [("ORC", "ELF"), ("ELF", "ORC")]
    orc.write_table(EDGES, tmp_path / "a.orc")
    with pytest.raises(InputError, match="cut short"):
        open_edges(saved(tmp_path, (tmp_path / "a.orc").read_bytes()[:-9], "a.orc"))


def test_orc_nodes_are_not_taken_for_the_edges(tmp_path):
    orc.write_table(pa.table({"id": [1]}), tmp_path / "nodes.orc")
    pq.write_table(EDGES, tmp_path / "edges.parquet")
    with pytest.raises(InputError, match=r"nodes\.orc: this is ORC") as caught:
        open_edges(tmp_path / "edges.parquet", nodes=tmp_path / "nodes.orc")
    assert not isinstance(caught.value, NeedsSparkReader)


def test_parquet_that_only_the_driver_opens(tmp_path):
    pq.write_to_dataset(pa.table({"src": range(20), "dst": range(20)}), tmp_path / "edges", partition_cols=["src"])
    saved(tmp_path, "id\n99\n", "nodes/part-0.csv")
    store = Store()
    folder = store.at(tmp_path, driver_only=True)
    needed = needs(folder, on_spark=True)
    assert (needed.format, len(needed.files), needed.paths) == ("parquet", 20, [file.location for file in needed.files])
    assert (needed.base.path, needed.nodes.path) == (str(tmp_path / "edges"), str(tmp_path / "nodes"))
    assert sum(kind == "open" for kind, _ in store.requests) == 1
    assert len(open_edges(folder).files) == len(open_edges(store.at(tmp_path), on_spark=True).files) == 20


@pytest.mark.spark
def test_spark_loads_what_the_error_describes(spark, tmp_path):
    spark.sql("select id as src, id + 1 as dst from range(2)").write.partitionBy("src").orc(str(tmp_path / "edges"))
    needed = needs(tmp_path / "edges")
    frame = spark.read.format(needed.format).load([path.path for path in needed.paths], basePath=needed.base.path)
    assert sorted(map(tuple, frame.select("src", "dst").collect())) == [(0, 1), (1, 2)]
