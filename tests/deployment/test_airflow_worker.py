"""What the DAG's tasks do on a worker, with no scheduler: on local files, S3 and HDFS."""

import contextlib
import getpass
import hashlib
import json
import os
import re
import time
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest
from airflow_support import KEY, REGION, SECRET, TaskError, s3_server, start_worker
from deployment_support import ROOT, cluster, run
from pyarrow import fs

pytestmark = [pytest.mark.integration, pytest.mark.spark]

OLD, NEW = "2025-03-01", "2025-03-02"
SUMMARY = {"algorithm": "mrlp", "graph": {"nodes": 9}, "communities": 3, "modularity": 0.5}
CONVERGED = {"converged": True}


@pytest.fixture(scope="module")
def servers():
    """The worker's variables name one S3 server, and its connection `store` another."""
    with s3_server() as by_variables, s3_server() as by_connection:
        yield {"": by_variables, "store": by_connection}


@pytest.fixture(scope="module")
def worker(tmp_path_factory, servers):
    folder = tmp_path_factory.mktemp("worker")
    extra = {"endpoint_url": servers["store"][0], "region_name": REGION}
    connection = json.dumps({"conn_type": "aws", "login": KEY, "password": SECRET, "extra": extra})
    with start_worker(folder, servers[""][0], AIRFLOW_CONN_STORE=connection) as worker:
        yield worker


class Store:
    """A folder as the DAG names it, and as the test reaches it."""

    def __init__(self, worker, uri, client, path, conn_id=""):
        self.worker, self.uri, self.client, self.path, self.conn_id = worker, uri, client, path, conn_id

    def put(self, name, text=""):
        if isinstance(self.client, fs.LocalFileSystem):
            self.client.create_dir(os.path.dirname(f"{self.path}/{name}"))
        with self.client.open_output_stream(f"{self.path}/{name}") as file:
            file.write(text.encode())

    def tick(self):
        """Let the store's clock move on. S3's shows whole seconds."""
        time.sleep(1.05 if isinstance(self.client, fs.S3FileSystem) else 0.02)

    def read_json(self, name):
        return json.loads(self.client.open_input_file(f"{self.path}/{name}").read())

    def call(self, function, *arguments, edges="edges/date={day}", **settings):
        places = {"edges": f"{self.uri}/{edges}", "results": f"{self.uri}/results", "storage_conn_id": self.conn_id}
        return self.worker.call(function, *arguments, **places, **settings)

    def publish(self, day, summary=SUMMARY | CONVERGED, **settings):
        result = self.call("result_folder", day, **settings)
        self.put(f"{result.removeprefix(self.uri + '/')}/run.json", json.dumps(summary))
        self.call("publish", day, self.call("check", day, result, **settings))
        return {"day": day, "result": result, **SUMMARY}

    def waits(self, day, **settings):
        return self.call("reason_to_wait", day, **settings) or ""


@pytest.fixture
def store(request, worker, servers, tmp_path):
    kind = request.param
    if kind.startswith("s3"):
        conn_id, path = "store" if kind == "s3" else "", f"lake/{tmp_path.name}"
        return Store(worker, f"{kind}://{path}", servers[conn_id][1], path, conn_id)
    return Store(worker, str(tmp_path), fs.LocalFileSystem(), str(tmp_path))


def on(*kinds):
    return pytest.mark.parametrize("store", kinds, indirect=True)


def edges_of(spark, day):
    return spark.range(0, 8, 1, 1).selectExpr("id as src", "id + 1 as dst", f"'{day}' as date", "id % 2 as hour")


def write(frame, store, mode="append", levels=("date",), **options):
    frame.write.options(**options).partitionBy(*levels).parquet(f"{store.path}/edges", mode)


@contextlib.contextmanager
def writing(spark, store, day, **options):
    """A job whose first task has written its part of the day, while the second is held until the block ends."""
    gate = f"{store.path}/gate"
    rows = edges_of(spark, day)
    schema, collected = rows.schema, rows.collect()

    def hold_second(task, _):
        while task and not os.path.exists(gate):
            time.sleep(0.05)
        return collected

    frame = spark.createDataFrame(spark.sparkContext.parallelize([0, 1], 2).mapPartitionsWithIndex(hold_second), schema)

    def parts():
        found = (f"{folder}/{name}" for folder, _, names in os.walk(store.path) for name in names)
        return {path for path in found if path.endswith(".parquet") and "/attempt_" not in path}

    before = parts()
    with ThreadPoolExecutor(1) as background:
        job = background.submit(write, frame, store, **options)
        try:
            while not parts() - before:
                assert not job.done(), job.exception()
                time.sleep(0.05)
            yield
        finally:
            store.put("gate")
        job.result()
    os.remove(gate)


@on("local")
def test_a_table_that_spark_appends_to(spark, store):
    write(edges_of(spark, OLD), store)
    assert not os.path.exists(f"{store.path}/edges/date={OLD}/_SUCCESS")
    assert not store.waits(OLD)
    assert "does not exist" in store.waits(NEW)

    # This committer shows each task's files at once, beside the marker of the day before.
    with writing(spark, store, NEW, **{"mapreduce.fileoutputcommitter.algorithm.version": "2"}):
        assert "newer than any _SUCCESS" in store.waits(NEW)
    assert not store.waits(NEW)

    # The usual one shows nothing before the end, so only its staging folder tells that the day will grow.
    with writing(spark, store, NEW):
        assert store.waits(NEW).endswith("/edges/_temporary.")
        assert not store.waits(OLD)
    assert not store.waits(NEW)
    assert not store.waits(OLD)


@on("local")
def test_several_partition_levels(spark, store):
    write(edges_of(spark, OLD), store, levels=("hour", "date"))
    assert not store.waits(OLD, edges="edges/hour=1/date={day}/")
    assert "does not exist" in store.waits(NEW, edges="edges/hour=1/date={day}")

    write(edges_of(spark, OLD), store, "overwrite", levels=("date", "hour"))
    assert not store.waits(OLD)
    store.tick()
    store.put(f"edges/date={OLD}/hour=2/part-0.parquet")
    assert "newer than" in store.waits(OLD)
    assert not store.waits(OLD, edges="edges/date={day}/hour=1")


@on("local")
def test_dynamic_partition_overwrite_leaves_no_marker(spark, store):
    dynamic = {"mode": "overwrite", "partitionOverwriteMode": "dynamic"}
    write(edges_of(spark, OLD), store)
    write(edges_of(spark, NEW), store, **dynamic)
    assert 'set "ready_marker": ""' in store.waits(NEW)
    assert not store.waits(NEW, ready_marker="")
    with writing(spark, store, NEW, **dynamic):
        assert ".spark-staging-" in store.waits(NEW, ready_marker="")
        assert not store.waits(OLD, ready_marker="")
    assert not store.waits(NEW, ready_marker="")


@on("local")
def test_a_delta_partition_waits_for_its_commit(store):
    from deltalake import write_deltalake

    for day in (OLD, NEW):
        store.tick()
        rows = pa.table({"src": [1], "dst": [2], "date": [day]})
        write_deltalake(f"{store.path}/edges", rows, partition_by=["date"], mode="append")
    assert 'set "ready_marker": ""' in store.waits(NEW)
    assert not store.waits(NEW, ready_marker="")
    os.remove(f"{store.path}/edges/_delta_log/{1:020}.json")  # as just before the commit
    assert "newer than any commit" in store.waits(NEW, ready_marker="")
    assert not store.waits(OLD, ready_marker="")


@on("local")
def test_the_staging_folder_of_a_killed_job_does_not_hold_a_day_for_ever(store):
    staged = f"edges/.spark-staging-1/date={OLD}/part-1"
    store.put(f"edges/date={OLD}/part-0")
    store.put(staged)
    assert "A job is writing" in store.waits(OLD, ready_marker="")
    for name in (staged, "edges/.spark-staging-1"):
        os.utime(f"{store.path}/{name}", (time.time() - 7200,) * 2)
    assert not store.waits(OLD, ready_marker="")


@on("local", "s3", "s3a")
def test_markers(store):
    store.put("edges/_SUCCESS")
    store.client.create_dir(f"{store.path}/edges/date={OLD}")
    assert "holds no files" in store.waits(OLD)
    store.tick()
    store.put(f"edges/date={OLD}/part-0")
    assert "newer than" in store.waits(OLD)
    store.put("edges/_SUCCESS")
    assert not store.waits(OLD)
    assert "newer than any _DONE" in store.waits(OLD, ready_marker="_DONE")

    store.client.create_dir(f"{store.path}/edges/_temporary/0")  # a job that has not yet shown what it writes
    assert "A job is writing" in store.waits(OLD)
    store.put(f"edges/date={OLD}/_SUCCESS")
    assert not store.waits(OLD)

    store.put(f"plain/{OLD}/part-0")
    store.put("plain/_SUCCESS")
    assert "newer than any _SUCCESS" in store.waits(OLD, edges="plain/{day}")  # not a partition of that folder
    assert not store.waits(OLD, edges="plain/{day}/part-0", ready_marker="")


@on("local")
def test_a_marker_given_as_a_path(store):
    store.put(f"edges/date={OLD}/part-0")
    store.put("flags/other")
    for marker in ("../../flags/done", f"{store.path}/flags/done"):
        assert store.waits(OLD, ready_marker=marker)
    store.put("flags/done")
    for marker in ("../../flags/done", f"{store.path}/flags/done"):
        assert not store.waits(OLD, ready_marker=marker)


@on("local", "s3", "s3a")
def test_a_result_is_named_by_the_files_that_are_read(store):
    def folder():
        return store.call("result_folder", OLD, arguments=[f"--config={store.uri}/detect.toml"])

    store.put(f"edges/date={OLD}/hour=0/part-0", "1 2")
    store.put("detect.toml", "seed = 1")
    first = folder()
    store.tick()
    for hidden in ("_SUCCESS", "_temporary/0/part-1"):
        store.put(f"edges/date={OLD}/{hidden}")
    store.put("detect.toml", "seed = 1")
    assert folder() == first

    store.put(f"edges/date={OLD}/hour=0/part-0", "1 3")
    second = folder()
    store.put("detect.toml", "seed = 2")
    assert len({first, second, folder()}) == 3


@on("local", "s3a")
def test_published_results_keep_their_names(store, tmp_path):
    """Another digest would compute every finished day again."""
    store.put(f"edges/date={OLD}/part-0", "1 2")
    if store.uri.startswith("s3a"):
        version = store.client.open_input_file(f"{store.path}/edges/date={OLD}/part-0").metadata()["ETag"].decode()
    else:
        version = str((tmp_path / f"edges/date={OLD}/part-0").stat().st_mtime)
    store.put(f"edges/date={OLD}/_SUCCESS")
    described = [f"{store.uri}/edges/date={OLD}", ["--seed", "1"], [[["/part-0", 3, version]]]]
    digest = hashlib.sha256(json.dumps(described).encode()).hexdigest()[:12]
    assert store.call("result_folder", OLD, arguments=["--seed", 1]) == f"{store.uri}/results/{OLD}/{digest}"


@on("local", "s3", "s3a")
def test_pointers(store):
    assert store.call("newest_published", NEW) is None
    store.publish(NEW, arguments=["a first try"])
    newest, backfilled = store.publish(NEW), store.publish(OLD)
    assert store.read_json(f"results/{NEW}/published.json") == store.read_json("results/latest.json") == newest
    assert store.call("newest_published", NEW) == backfilled
    found = store.client.get_file_info(fs.FileSelector(f"{store.path}/results", recursive=True))
    assert {file.base_name for file in found if file.is_file} == {"run.json", "published.json", "latest.json"}
    with pytest.raises(TaskError, match=r"has no run\.json"):
        store.call("check", NEW, store.call("result_folder", NEW, arguments=["x"]), arguments=["x"])


@on("local")
@pytest.mark.parametrize(
    "threshold", [{"min_nodes": 10}, {"min_communities": 4}, {"min_modularity": 0.6}, {"require_converged": True}]
)
def test_a_missed_threshold(store, threshold):
    store.publish(OLD, SUMMARY | {"converged": False})
    with pytest.raises(TaskError, match=f"AirflowFailException.*not published: {min(threshold).partition('_')[2]} is"):
        store.publish(OLD, SUMMARY | {"converged": False}, **threshold)


@on("local")
def test_a_reader_of_a_replaced_pointer_gets_the_whole_old_one(store, tmp_path):
    old = store.publish(OLD)
    with (tmp_path / "results/latest.json").open() as reader:
        new = store.publish(NEW)
        assert json.load(reader) == old
    assert store.read_json("results/latest.json") == new


def test_a_day_on_hdfs(servers, tmp_path):
    with cluster("yarn", tmp_path / "yarn") as running:
        [log] = running.folder.rglob("namenode.log")
        port = int(re.search(r"Jetty bound to port (\d+)", log.read_text())[1])
        node = json.dumps({"conn_type": "http", "host": "127.0.0.1", "port": port, "login": getpass.getuser()})

        def hadoop(*arguments):
            return run(running.folder / "bin/hadoop", "fs", *arguments)

        class Hdfs(Store):
            def put(self, name, text=""):
                (tmp_path / "file").write_text(text)
                hadoop("-mkdir", "-p", os.path.dirname(f"/{name}"))
                hadoop("-put", "-f", tmp_path / "file", f"/{name}")

        with start_worker(tmp_path, servers[""][0], AIRFLOW_CONN_WEBHDFS_DEFAULT=node) as worker:
            store = Hdfs(worker, "hdfs://", None, "")
            assert "does not exist" in store.waits(OLD)
            store.put(f"edges/date={OLD}/part-0", "1 2")
            assert "newer than any _SUCCESS" in store.waits(OLD)
            store.put("edges/_SUCCESS")
            assert not store.waits(OLD)
            older, newer = store.publish(OLD), store.publish(NEW)
            assert store.call("newest_published", NEW) == older
        hadoop("-get", "/results/latest.json", tmp_path)
        assert json.loads((tmp_path / "latest.json").read_text()) == newer


@on("local")
def test_a_log_is_read_up_to_the_end_of_the_day(store):
    settings = {"edges": "log", "arguments": ["--time=ts", "--window", "30d", "--require", "moved_share < 0.2"]}
    store.put(f"log/date={OLD}/part-0")
    store.tick()
    store.put("log/_SUCCESS")
    assert not store.waits(OLD, **settings) and f"date={NEW} does not exist" in store.waits(NEW, **settings)
    first = store.call("plan", OLD, **settings)
    assert first["arguments"][6:8] == ["--until", f"{NEW}T00:00:00Z"] and "_ratio" not in " ".join(first["arguments"])
    store.publish(OLD, **settings)
    store.put(f"log/date={NEW}/part-0")
    assert store.call("plan", OLD, **settings) == first
    assert {"moved_share < 0.2", "--require=edges_ratio > 0.5"} <= {*store.call("plan", NEW, **settings)["arguments"]}


def test_a_setting_that_is_unknown(worker):
    with pytest.raises(TaskError, match=r"AirflowFailException: The Variable commdet is wrong.*storage_through_spark"):
        worker.call("reason_to_wait", storage_through_spark=True)


def test_properties_are_read_as_spark_reads_them(worker, spark, tmp_path):
    unusual = tmp_path / "unusual.properties"
    lines = ["# a comment \\", "spark.a=1", "  ! nor is this = a setting", "spark.b : two words  ", "spark.c\t-Dx=1 é"]
    unusual.write_bytes("\r\n".join([*lines, "spark.empty", "spark.h = = x#y", "spark.a again"]).encode())
    jvm = spark.sparkContext._jvm
    for file in (unusual, *(ROOT / "conf").glob("*.properties")):
        pairs = jvm.org.apache.spark.util.Utils.getPropertiesFromFile(str(file)).toList()
        expected = {pairs.apply(place)._1(): pairs.apply(place)._2() for place in range(pairs.size())}
        assert worker.call("spark_conf", spark_properties=str(file)) == expected
    unusual.write_text("spark.a -Dx=1 \\\n  -Dy=2\n")
    with pytest.raises(TaskError, match=r"write spark\.a on one line"):
        worker.call("spark_conf", spark_properties=str(unusual))


@pytest.mark.parametrize(
    ("extra", "mode"), [({}, "cluster"), ({"deploy-mode": "client", "namespace": "ours"}, "client")]
)
def test_the_hook_knows_the_deploy_mode(servers, tmp_path, extra, mode):
    """Only the command is checked: no job starts."""
    connection = json.dumps({"conn_type": "spark", "host": "yarn", "extra": extra})
    (tmp_path / "spark.properties").write_text("spark.kubernetes.namespace default\nspark.submit.deployMode cluster\n")
    with start_worker(tmp_path, servers[""][0], AIRFLOW_CONN_SPARK_DEFAULT=connection) as worker:
        (tmp_path / "dry-run").touch()
        assert worker.call("detect", OLD, str(tmp_path), spark_properties=str(tmp_path / "spark.properties")) == mode
    job = (tmp_path / "submitted").read_text()
    assert f"--deploy-mode {mode}" in job
    assert ("namespace=default" in job) == (not extra)
