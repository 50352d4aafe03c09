"""Inputs that Spark's own readers open, and the engine's ways on a cluster, tried on the tests' local master."""

import os

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from deployment_support import BLOCK_EDGES, DETECT_JOB, as_labels, labels_in, local_labels, planted, run, write_parts

import commdet_spark
from commdet_spark.engines.base import apply_to_each
from commdet_spark.engines.spark import session
from commdet_spark.engines.spark.engine import SparkEngine
from commdet_spark.engines.spark.scheduling import dealing, plans, stages
from commdet_spark.engines.spark.scheduling.placement import Placement
from commdet_spark.engines.spark.scheduling.rdd_jobs import RddJobs
from commdet_spark.engines.spark.tables import frames
from commdet_spark.storage.spark import DeferredSession, active_session, setting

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
    monkeypatch.setattr(session, "is_on_this_machine", lambda _: False)


def edges_read(source, folder, **options):
    commdet_spark.convert(source, folder, engine="spark", **options)
    return sorted(map(tuple, map(dict.values, pq.read_table(folder / "edges").to_pylist())))


def test_orc_with_an_end_in_the_names_of_folders(spark, tmp_path):
    spark.createDataFrame([(1, 2), (1, 3), (4, 2)], "src int, dst int").write.partitionBy("src").orc(f"{tmp_path}/orc")
    assert edges_read(tmp_path / "orc", tmp_path / "out") == [(1, 2), (1, 3), (2, 4)]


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


def test_a_cluster_so_busy_that_no_task_finds_its_copies(as_on_a_cluster, tmp_path, monkeypatch):
    """The run turns to rows. Every job then shuffles, and plans would grow ever deeper."""
    depths, real = [], plans.Kept.__init__

    def keep(kept, frame, replicas=1, depth=0):
        real(kept, frame, replicas, depth)
        depths.append((depth, kept.depth))

    def miss(jobs, job, placement):
        replies = run(jobs, job, placement)
        for reply in replies if placement else ():
            reply.missing = list(placement.copies[reply.executor])[:1]
        return replies

    run = RddJobs.run
    monkeypatch.setattr(RddJobs, "run", miss)
    monkeypatch.setattr(dealing, "without_moving", lambda *_, **__: None)
    monkeypatch.setattr(Placement, "everywhere", lambda _: set())
    monkeypatch.setattr(plans.Kept, "__init__", keep)
    commdet_spark.detect(planted(), "da", engine="spark", block_edges=BLOCK_EDGES, output=tmp_path / "out")
    assert labels_in(tmp_path / "out") == local_labels(planted(), "da")
    assert (plans.DEEPEST_PLAN, 1) in depths


def test_what_every_executor_has_is_not_shuffled(as_on_a_cluster, monkeypatch):
    """A local master's one executor has a copy of each block, so only the pieces of an exchange travel as rows."""
    travelled, real = [], plans.addressed

    def addressed(frame, receivers):
        travelled.extend(receivers)
        return real(frame, receivers)

    def probe(engine, task, items, *shared):
        if task is apply_to_each and shared[0].__name__ == "_similarity_of_block":
            blocks.update(block for _, (block, _) in items)
        return fold(engine, task, items, *shared)

    blocks, fold = set(), SparkEngine.fold
    monkeypatch.setattr(stages, "ATTEMPTS_WITHOUT_ROWS", 0)
    monkeypatch.setattr(plans, "addressed", addressed)
    monkeypatch.setattr(SparkEngine, "fold", probe)
    result = commdet_spark.detect(planted(), "da", engine="spark", block_edges=BLOCK_EDGES)
    assert as_labels(result.arrow("membership")) == local_labels(planted(), "da")
    assert blocks and travelled and blocks.isdisjoint(travelled)


def test_a_deferred_session_starts_only_when_it_is_needed(spark, monkeypatch):
    monkeypatch.setattr(DeferredSession, "waiting", None)
    deferred = DeferredSession(spark.sparkContext)
    monkeypatch.setattr(session, "get_session", lambda *_, **__: deferred)
    result = commdet_spark.detect(TRIANGLES, engine="spark")
    assert result.summary["communities"] == 2 and setting(deferred, "spark.master") == "local[2]"
    assert DeferredSession.waiting is deferred
    assert result.membership.count() == 6
    assert DeferredSession.waiting is None and active_session() is spark


def test_an_output_that_would_go_with_the_drivers_container(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(session, "driver_is_remote", lambda _: True)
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
