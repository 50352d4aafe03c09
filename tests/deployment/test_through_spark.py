"""Inputs that Spark's own readers open, and the engine's ways on a cluster, tried on the tests' local master."""

import os
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from deployment_support import BLOCK_EDGES, DETECT_JOB, as_labels, local_labels, planted, run, write_parts
from pyarrow import orc

import commdet_spark
from commdet_spark.engines.spark import cluster
from commdet_spark.engines.spark.driver import plans
from commdet_spark.engines.spark.engine import SparkEngine
from commdet_spark.engines.spark.tables import frames
from commdet_spark.graph.groups import inner_degrees
from commdet_spark.graph.propagation import propagate
from commdet_spark.pipeline.context import running
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.storage.location import Location

pytestmark = [pytest.mark.integration, pytest.mark.spark]

TRIANGLES = pa.table({"src": [1, 2, 3, 4, 5, 6], "dst": [2, 3, 1, 5, 6, 4]})


@pytest.fixture
def store(spark, tmp_path):
    """`tmp_path`, under a URI that only Spark opens."""
    name = f"store{abs(hash(tmp_path))}"  # Hadoop keeps a file system for each name
    spark.conf.set(f"fs.viewfs.mounttable.{name}.link./data", tmp_path.as_uri())
    yield f"viewfs://{name}/data"
    spark.conf.unset(f"fs.viewfs.mounttable.{name}.link./data")


@pytest.fixture
def as_on_a_cluster(spark, monkeypatch):
    monkeypatch.setattr(cluster, "is_on_this_machine", lambda _: False)
    monkeypatch.setattr(cluster, "most_tasks", lambda _: None)


def edges_read(source, folder, **options):
    commdet_spark.convert(source, folder, engine="spark", **options)
    return sorted(map(tuple, map(dict.values, pq.read_table(folder / "edges").to_pylist())))


def test_orc_with_an_end_in_the_names_of_folders(spark, tmp_path):
    spark.createDataFrame([(1, 2), (1, 3), (4, 2)], "src int, dst int").write.partitionBy("src").orc(f"{tmp_path}/orc")
    assert edges_read(tmp_path / "orc", tmp_path / "out") == [(1, 2), (1, 3), (2, 4)]


@pytest.mark.parametrize("write", [pq.write_table, orc.write_table], ids=["parquet", "orc"])
@pytest.mark.parametrize(
    ("first", "second", "edges"),
    [
        ((1, 2, 3), (2, 3, 0.5), [(1, 2, 3.0), (2, 3, 0.5)]),
        ((1, 2, 1), ("001", "x", 1), [("001", "x", 1.0), ("1", "2", 1.0)]),
        ((np.int32(1), np.int32(2), 1), (2, 2**40, 1), [(1, 2, 1.0), (2, 2**40, 1.0)]),
    ],
)
def test_each_file_is_read_with_its_own_types(store, tmp_path, write, first, second, edges):
    (tmp_path / "edges").mkdir()
    for name, row in (("a", first), ("b", second)):
        write(pa.table([[value] for value in row], ["src", "dst", "weight"]), tmp_path / "edges" / name)
    assert edges_read(f"{store}/edges", tmp_path / "out") == edges
    assert edges_read(tmp_path / "edges", tmp_path / "by-arrow") == edges


def test_the_names_of_folders_keep_their_zeros(store, tmp_path):
    for name in ("007", "7"):
        (tmp_path / f"edges/src={name}").mkdir(parents=True)
        pq.write_table(pa.table({"dst": ["x"]}), tmp_path / f"edges/src={name}/part-0.parquet")
    assert edges_read(f"{store}/edges", tmp_path / "out") == [("007", "x"), ("7", "x")]


def test_a_damaged_file_of_a_table_is_not_skipped(spark, tmp_path):
    spark.range(0, 8, 1, 2).selectExpr("id as src", "id + 1 as dst").write.saveAsTable("damaged", path=f"{tmp_path}/t")
    min((tmp_path / "t").glob("part-*")).write_bytes(b"cut short")
    spark.conf.set("spark.sql.files.ignoreCorruptFiles", "true")
    try:
        assert spark.table("damaged").count() == 4
        with pytest.raises(commdet_spark.CommdetError, match="part-"):
            commdet_spark.detect("table:damaged")
    finally:
        spark.conf.unset("spark.sql.files.ignoreCorruptFiles")
        spark.sql("drop table damaged")


def test_a_delta_table_without_its_deleted_rows(store, tmp_path):
    from deltalake import DeltaTable, write_deltalake

    write_deltalake(tmp_path / "delta", TRIANGLES.append_column("day", pa.array([1] * 6)), partition_by="day")
    DeltaTable(tmp_path / "delta").delete("src > 3")
    assert edges_read(f"{store}/delta/day=1", tmp_path / "out") == [(1, 2), (1, 3), (2, 3)]


def test_text_is_read_by_the_driver(store, as_on_a_cluster, tmp_path):
    pyarrow.csv.write_csv(TRIANGLES[:2], tmp_path / "edges [1].csv")
    assert edges_read(f"{store}/edges [1].csv", tmp_path / "out") == [(1, 2), (2, 3)]


@pytest.mark.parametrize(
    "ids", [pa.array([0, 2**63, 2**64 - 1], pa.uint64()), pa.array([b"ab", b"cd", b"ef"], pa.binary(2))], ids=["u", "b"]
)
def test_ids_keep_a_type_that_spark_lacks(store, tmp_path, ids):
    pq.write_table(pa.table({"src": ids[:2], "dst": ids[1:]}), tmp_path / "edges [1].parquet")
    commdet_spark.convert(f"{store}/edges [1].parquet", f"{store}/out", engine="spark")
    assert pq.read_table(tmp_path / "out/nodes")["id"].combine_chunks().equals(ids)


def test_a_file_that_spark_would_skip(store, tmp_path):
    for name in ("a.parquet", "_b.parquet"):
        pq.write_table(TRIANGLES, tmp_path / name)
    with pytest.raises(commdet_spark.InputError, match="leaves out 1 of these files"):
        commdet_spark.detect([f"{store}/a.parquet", f"{store}/_b.parquet"], engine="spark")


def test_files_that_change_while_spark_reads_them(store, tmp_path, monkeypatch):
    edges, real = write_parts(planted(), tmp_path / "edges"), SparkEngine.stage

    def stage(*arguments):
        tables = real(*arguments)
        pq.write_table(TRIANGLES, edges / "part-0.parquet")
        return tables

    monkeypatch.setattr(SparkEngine, "stage", stage)
    with pytest.raises(commdet_spark.InputError, match="changed"):
        commdet_spark.detect(f"{store}/edges", engine="spark")


def test_the_local_engine_on_a_frame(spark, as_on_a_cluster, tmp_path):
    frame = spark.read.parquet(str(write_parts(planted(), tmp_path / "edges")))
    result = commdet_spark.detect(frame, "mrlp", engine="local", block_edges=BLOCK_EDGES)
    assert as_labels(result.membership) == local_labels(planted())
    assert spark.sparkContext._jsc.getPersistentRDDs().size() == 0


def test_plans_stay_shallow_however_often_a_graph_is_collapsed(as_on_a_cluster, monkeypatch):
    depths, real = [], plans.PersistedFrame.__init__
    monkeypatch.setattr(
        plans.PersistedFrame, "__init__", lambda kept, *rest: real(kept, *rest) or depths.append(kept.depth)
    )
    monkeypatch.setattr("commdet_spark.graph.collapse.IN_PROCESS_BLOCKS", 0)
    result = commdet_spark.detect(planted(), "nsa", engine="spark", block_edges=BLOCK_EDGES)
    assert as_labels(result.arrow("membership")) == local_labels(planted(), "nsa")
    assert depths[plans.DEEPEST_PLAN - 1 :][:2] == [plans.DEEPEST_PLAN, 1]


def test_a_graph_has_a_partition_for_each_block_and_only_a_block_that_misses_is_read(as_on_a_cluster, spark):
    read, real = [], plans.rows_of
    with running(planted(), RunOptions.of({"engine": "spark", "block_edges": BLOCK_EDGES})) as opened:
        graph = opened.build().graph
        (kept,) = opened.engine._run.kept.values()
        assert kept.rows.is_cached and kept.rows.rdd.getNumPartitions() == len(graph.blocks) > 4
        (copy,) = on_executor(spark, f"*/{graph.blocks[2].name}")
        os.remove(copy)
        with mock.patch.object(plans, "rows_of", lambda kept, names: read.append(names) or real(kept, names)):
            for _ in range(2):
                assert np.array_equal(inner_degrees(graph, np.zeros(graph.nodes, np.int32)), graph.degrees)
    assert [[name for name in names if not name.startswith("#")] for names in read] == [[graph.blocks[2].name]]
    assert on_executor(spark, "commdet-*") == []


def test_a_worker_keeps_no_file_open_from_one_task_to_the_next(as_on_a_cluster):
    with running(planted(), RunOptions.of({"engine": "spark", "block_edges": BLOCK_EDGES})) as opened:
        graph = opened.build().graph

        def open_files():
            propagate(graph, 0, 3)
            return max(map(len, opened.engine.map(os.listdir, ["/proc/self/fd"] * 4)))

        assert open_files() + 2 >= open_files()


def on_executor(spark, pattern):
    disk = spark.sparkContext.range(1, numSlices=1).map(lambda _: os.environ["SPARK_LOCAL_DIRS"]).first()
    return list(Path(disk).glob(pattern))


def test_the_executors_write_a_large_membership(as_on_a_cluster, monkeypatch, tmp_path):
    expected = commdet_spark.detect(planted(), rounds=1)
    for module in ("tables", "table_parts"):
        monkeypatch.setattr(f"commdet_spark.results.{module}.ROWS_IN_A_PART", 100)
    written, real = [], Location.write_bytes
    monkeypatch.setattr(Location, "write_bytes", lambda file, content: written.append(file.path) or real(file, content))
    commdet_spark.detect(planted(), rounds=1, engine="spark", output=tmp_path / "out")
    stored = commdet_spark.load(tmp_path / "out")
    assert stored.membership.equals(expected.membership) and stored.summary["parts"]["membership"] == 12
    assert any("/communities/" in file for file in written) and not any("/membership/" in file for file in written)


def test_an_output_that_would_go_with_the_drivers_container(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "driver_is_remote", lambda _: True)
    monkeypatch.setattr(SparkEngine, "reaches", lambda *_: False)
    with pytest.raises(commdet_spark.InputError, match="would be lost"):
        commdet_spark.detect(TRIANGLES, engine="spark", output=tmp_path / "out")
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("engine", ["spark", "local"])
def test_an_output_that_would_go_with_the_drivers_pod(tmp_path, engine):
    """On Kubernetes the driver's own spark-submit is in client mode."""
    (tmp_path / "edges.csv").write_text("1,2\n")
    pod = ["spark-submit", "--master", "local[1]", "--conf", "spark.kubernetes.submitInDriver=true", DETECT_JOB]
    done = run(*pod, "edges.csv", "--output", "out", "--engine", engine, cwd=tmp_path, status=2)
    assert "would be lost" in done.stdout + done.stderr and os.listdir(tmp_path) == ["edges.csv"]


def test_a_table_too_large_for_a_plan(spark, monkeypatch):
    monkeypatch.setattr(frames, "IN_PLAN_BYTES", 0)
    result = commdet_spark.detect(TRIANGLES)
    assert sorted(row[:2] for row in result._frame("membership").collect()) == [
        (1, 0),
        (2, 0),
        (3, 0),
        (4, 1),
        (5, 1),
        (6, 1),
    ]
