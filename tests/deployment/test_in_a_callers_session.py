"""Inputs that only Spark has, and leaving a caller's session as it was found."""

import os
import sys

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from deployment_support import BLOCK_EDGES, PROGRAMS, as_labels, labels_in, local_labels, planted, run, write_parts

import commdet_spark
from commdet_spark.engines.spark import cluster
from commdet_spark.engines.spark import engine as spark_engine
from commdet_spark.engines.spark.driver import uploads
from commdet_spark.progress import Progress
from commdet_spark.storage.location import locate
from commdet_spark.storage.work_folder import WorkFolder

pytestmark = pytest.mark.spark


def spark_labels(edges, **options):
    result = commdet_spark.detect(edges, "mrlp", block_edges=BLOCK_EDGES, **options)
    assert result.summary["engine"] == "spark"
    return as_labels(result.arrow("membership"))


def write_partitioned(folder):
    edges = planted()
    pq.write_to_dataset(edges.append_column("day", pa.array(np.arange(len(edges)) % 3)), folder, partition_cols=["day"])
    return folder


@pytest.fixture(scope="module")
def mounted(spark, tmp_path_factory):
    """A folder that is also viewfs://lake/data, a file system of Hadoop's that Arrow does not know."""
    folder = tmp_path_factory.mktemp("lake")
    spark.conf.set("fs.viewfs.mounttable.lake.link./data", folder.as_uri())
    yield folder
    spark.conf.unset("fs.viewfs.mounttable.lake.link./data")


@pytest.mark.integration
def test_a_partitioned_catalog_table(spark, tmp_path):
    spark.read.parquet(str(write_partitioned(tmp_path / "edges"))).write.partitionBy("day").saveAsTable("follows")
    try:
        assert spark_labels("table:default.follows") == local_labels(planted())
    finally:
        spark.sql("drop table follows")
    with pytest.raises(commdet_spark.InputError, match="table:follows: Spark cannot open this"):
        commdet_spark.detect("table:follows")


@pytest.mark.slow
def test_a_partitioned_folder(spark, tmp_path):
    edges = write_partitioned(tmp_path / "edges")
    assert spark_labels(edges.as_uri(), engine="spark") == local_labels(edges) == local_labels(planted())


@pytest.mark.slow
def test_uris_that_only_spark_reads(mounted):
    write_partitioned(mounted / "edges")
    pyarrow.csv.write_csv(planted(), mounted / "edges.csv")
    for name in ("edges", "edges.csv"):
        assert spark_labels(f"viewfs://lake/data/{name}", engine="spark") == local_labels(planted())
    for uri in ("viewfs://lake/data/absent", "nothing:///edges"):
        with pytest.raises(commdet_spark.InputError, match=r"no such file|cannot open this file system"):
            commdet_spark.detect(uri, engine="spark")


@pytest.mark.integration
def test_a_frame_that_differs_each_time_is_read_once(spark, tmp_path):
    everything = planted()

    def draw(batches):
        for _ in batches:
            edges = everything.filter(np.random.default_rng().random(len(everything)) < 0.8)
            pq.write_table(edges, tmp_path / f"drawn-{os.urandom(8).hex()}.parquet")
            yield from edges.to_batches()

    frame = spark.range(0, 1, 1, 1).mapInArrow(draw, "src long, dst long")
    result = commdet_spark.detect(frame, "mrlp", block_edges=BLOCK_EDGES, output=tmp_path / "out")
    labels = dict(result.membership.collect())
    assert result.community_edges.count() > 0
    (drawn,) = tmp_path.glob("drawn-*")
    assert labels == labels_in(tmp_path / "out") == local_labels(drawn)


@pytest.mark.integration
def test_jobs_have_descriptions_and_the_callers_comes_back(spark, tmp_path):
    context = spark.sparkContext
    context.setJobGroup("described", "the caller's own")
    try:
        spark_labels(write_parts(planted(), tmp_path / "edges"), engine="spark")
        assert context.getLocalProperty("spark.job.description") == "the caller's own"
    finally:
        for name in ("spark.jobGroup.id", "spark.job.description", "spark.job.interruptOnCancel"):
            context.setLocalProperty(name, None)
    context._jsc.sc().listenerBus().waitUntilEmpty()
    shown = context._jsc.sc().statusStore()
    descriptions = {
        shown.job(job).description().get() for job in context.statusTracker().getJobIdsForGroup("described")
    }
    assert all(description.startswith("commdet: ") for description in descriptions)
    assert len(descriptions) > 5
    assert any("pass 2" in description for description in descriptions)


@pytest.mark.integration
def test_a_model_may_be_larger_than_the_heap(tmp_path):
    run(sys.executable, PROGRAMS / "with_a_large_model.py", tmp_path, cwd=tmp_path)


@pytest.mark.slow
def test_another_master_than_the_running_one_is_refused(spark):
    with pytest.raises(commdet_spark.InputError, match=r"already running on local\[2\]"):
        commdet_spark.detect(planted(), master="local[7]")


@pytest.fixture
def broadcasts(spark, monkeypatch):
    """Every broadcast variable made. The engine works as on a cluster, and even a small graph's state is broadcast."""
    made, real = [], spark.sparkContext.broadcast
    monkeypatch.setattr(cluster, "is_on_this_machine", lambda _: False)
    monkeypatch.setattr(uploads, "INLINE_BYTES", 0)
    monkeypatch.setattr(spark.sparkContext, "broadcast", lambda value: made.append(real(value)) or made[-1])
    return made


def state_of(spark):
    context = spark.sparkContext
    return {
        "settings": dict(spark.sql("set").collect()),
        "tables": spark.catalog.listTables(),
        "cached": (
            spark._jsparkSession.sharedState().cacheManager().isEmpty(),
            context._jsc.getPersistentRDDs().size(),
        ),
        "jobs": (context.getLocalProperty("spark.job.description"), context.getJobTags()),
        "files": os.listdir(context._temp_dir),
        "checkpoints": context.getCheckpointDir(),
    }


@pytest.mark.slow
def test_fifty_calls_leave_nothing_behind(spark, broadcasts, tmp_path):
    frame = spark.createDataFrame([(1, 2), (2, 3), (3, 1), (4, 5), (5, 6), (6, 4)], "src long, dst long")
    before = state_of(spark)
    methods = [("mrlp", {}), ("iscd", {"k": 2}), ("nsa", {}), ("da", {}), ("leiden", {})] * 10
    for method, options in methods:
        assert commdet_spark.detect(frame, method, work_dir=tmp_path, **options).membership.count() == 6
    assert state_of(spark) == before
    assert len(broadcasts) > 50
    assert not any(variable._jbroadcast.isValid() for variable in broadcasts)
    assert os.listdir(tmp_path) == []


@pytest.mark.slow
def test_nothing_grows_over_200_passes(spark, broadcasts, tmp_path):
    """What would make a late pass slower than an early one: more stages, tasks, live broadcasts or files."""
    scratch = WorkFolder(locate(tmp_path), None, None, resume=False)
    engine = spark_engine.SparkEngine(spark, scratch, Progress(), None, None)
    state, costs, tracker = np.zeros(1000, np.int64), set(), spark.sparkContext.statusTracker()
    for _ in range(200):
        state = np.maximum.reduce(engine.map(np.add, [0, 1, 0, 0], state))
        spark.sparkContext._jsc.sc().listenerBus().waitUntilEmpty()
        of_job = tracker.getJobInfo(max(tracker.getJobIdsForGroup())).stageIds
        tasks = tuple(tracker.getStageInfo(stage).numTasks for stage in of_job)
        costs.add((tasks, len(list(tmp_path.rglob("*"))), broadcasts[-1]._jbroadcast.isValid()))
    engine.close()
    assert (state == 200).all()
    assert len(costs) == 1
    assert not costs.pop()[2]
